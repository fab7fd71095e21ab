import json

import pytest


@pytest.fixture
def write(tmp_path):
    """Writes text, bytes or JSON to a file, and returns its path."""

    def written(content, name="cases.csv"):
        if isinstance(content, dict | list):
            content = json.dumps(content)
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return written
