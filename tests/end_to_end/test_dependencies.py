"""What the source imports is declared, and what is declared is used."""

import re
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
# One is started as a program, and the other is data for `zoneinfo`.
NEVER_IMPORTED = {"dagster-webserver", "tzdata"}


def normalised(requirements):
    return {re.sub(r"[_.]", "-", re.match(r"[\w.-]+", text)[0].lower()) for text in requirements}


def test_the_declared_dependencies_are_those_that_the_source_imports():
    folders = ("core", "plugins", "reports", "orchestration")
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    source = "\n".join(path.read_text(encoding="utf-8") for path in paths)
    lines = re.findall(r"(?m)^ *(?:from (\w+)[\w.]* import|import (\w+))", source)
    modules = {"".join(names) for names in lines}
    distributions = packages_distributions()
    installed = [distributions[module][0] for module in modules if module in distributions]
    imported = normalised(installed) - {"arbowatch"}
    extras = [
        r for name, rs in PROJECT["optional-dependencies"].items() if name != "dev" for r in rs
    ]
    assert imported - normalised([*PROJECT["dependencies"], *extras]) == set()
    assert normalised(PROJECT["dependencies"]) - imported - normalised(modules) == NEVER_IMPORTED
