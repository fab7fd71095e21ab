"""Where Dagster keeps its history of runs."""

import os
from importlib.resources import files
from pathlib import Path

from arbowatch.files import write_atomic
from arbowatch.settings import Settings


def dagster_home(settings: Settings) -> Path:
    """``DAGSTER_HOME``, or else a folder beside the store."""
    beside = settings.data_dir.with_name(f"{settings.data_dir.name}-dagster")
    return Path(os.environ.get("DAGSTER_HOME") or beside)


def prepared_home(settings: Settings) -> Path:
    """`dagster_home`, with our ``dagster.yaml`` unless it has one."""
    home = dagster_home(settings)
    if not (home / "dagster.yaml").exists():
        write_atomic(home / "dagster.yaml", template("dagster.yaml"))
    return home


def template(name: str) -> str:
    """One of the files that commands write for the user."""
    return (files("arbowatch_orchestration") / "templates" / name).read_text(encoding="utf-8")
