import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference() -> Path:
    """The folder of real data, which is not part of the repository."""
    folder = os.environ.get("ARBOWATCH_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set ARBOWATCH_REFERENCE_DATA to the reference data's folder")
    return Path(folder).resolve()
