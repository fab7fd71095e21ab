import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[3] / "docs"
# The docs' `pip install` builds for real, but offline and into the test's own folder.
PIP = 'pip() { "$PYTHON" -m pip "$@" --no-index --no-deps --no-build-isolation -t "$SITE"; }\n'


class Reader:
    """Follows a section of the docs in an empty folder, outside the repository."""

    def __init__(self, root):
        self.folder, self.site = root / "work", root / "site"
        self.folder.mkdir()
        self.site.mkdir()
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("ARBOWATCH_")}
        self.environment |= {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHON": sys.executable,
            "PYTHONPATH": str(self.site),
            "SITE": str(self.site),
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        }

    def save_files(self, page, heading):
        """Save each block that opens with a file's name, and return the shell blocks."""
        text = (DOCS / page).read_text(encoding="utf-8")
        section = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
        script = ""
        for language, block in re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL):
            if language == "sh":
                script += block
                continue
            path = self.folder / block.splitlines()[0].removeprefix("# ")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(block, encoding="utf-8")
        return script

    def follow(self, page, heading):
        """Save a section's files, and run its shell blocks."""
        script = self.save_files(page, heading)
        if "pip install" in script:
            pytest.importorskip("pip")
        done = subprocess.run(
            ["sh", "-e", "-c", PIP + script],
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    def add_plugin(self, name, code):
        """What installing a plugin of one module leaves behind."""
        (self.site / f"plugin_{name}.py").write_text(code)
        self.add_entry_point(name, f"plugin_{name}")

    def add_entry_point(self, name, module):
        about = self.site / f"plugin_{name}-1.dist-info"
        about.mkdir()
        (about / "METADATA").write_text(f"Name: plugin-{name}\nVersion: 1\n")
        (about / "entry_points.txt").write_text(f"[arbowatch]\n{name} = {module}\n")


@pytest.fixture
def reader(tmp_path):
    return Reader(tmp_path)
