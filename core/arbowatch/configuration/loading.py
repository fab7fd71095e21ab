"""Finds, reads and validates ``arbowatch.toml``."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from arbowatch.configuration.resolved_watch import Setup, available_models
from arbowatch.configuration.toml import read_toml
from arbowatch.errors import InputError
from arbowatch.registry import installed
from arbowatch.settings import Settings
from arbowatch.settings.base import validated

FILE = "arbowatch.toml"


def locate(path: Path | None = None) -> Path | None:
    """The settings file: `path`, else ``ARBOWATCH_CONFIG``, else one in the current folder."""
    named = path or os.environ.get("ARBOWATCH_CONFIG")
    if named:
        return Path(named)
    return Path(FILE) if Path(FILE).exists() else None


def load(path: Path | None = None) -> Settings:
    """The checked settings of the file that `locate` finds, or the defaults if there is none."""
    path = locate(path)
    remedy = "Check the path, or write one with `arbowatch init`."
    keys = _with_environment({} if path is None else read_toml(path, remedy))
    with blamed(path):
        folder = path.resolve().parent if path else Path.cwd()
        settings = validated(Settings, keys, context={"folder": folder})
        with blamed(path, "models"):
            _anchor_model_paths(settings, folder)
    for number, watch in enumerate(settings.watches, 1):
        setup = Setup(settings, watch)
        for key in ("country", "rules", "models", "covariate_sources", "source"):
            with blamed(path, f"watches[{number}].{key}"):
                if key != "source" or watch.cases is None:
                    getattr(setup, key)
    _check_source_names(settings, path)
    return settings


@contextmanager
def blamed(path: Path | None, key: str = "") -> Iterator[None]:
    """Add the settings file and `key` to an `InputError` that names no file of its own."""
    try:
        yield
    except InputError as error:
        if error.file is not None:
            raise
        place = error.place or key
        raise InputError(error.cause, file=path, place=place, remedy=error.remedy) from None


def _anchor_model_paths(settings: Settings, folder: Path) -> None:
    """Check each ``[models.NAME]`` table, and make its paths relative to the settings file."""
    models = available_models(settings)
    for name, table in settings.models.items():
        for key, value in getattr(models.get(name.lower()), "options", ()):
            if isinstance(value, Path) and key in table:
                table[key] = str(folder / value.expanduser())


def _with_environment(keys: dict[str, Any]) -> dict[str, Any]:
    """Lay over the file what differs between the machines that share it."""
    for key in ("data_dir", "out"):
        if value := os.environ.get(f"ARBOWATCH_{key.upper()}"):
            keys[key] = Path(value).absolute()
    for key in ("executor", "bulletin_url"):
        value = os.environ.get(f"ARBOWATCH_{key.upper()}")
        if value and isinstance(keys.setdefault("operations", {}), dict):
            keys["operations"][key] = value
    return keys


def _check_source_names(settings: Settings, path: Path | None) -> None:
    registry = installed()
    known = {source.name for country in registry.countries.values() for source in country.sources}
    known |= {*registry.sources, *registry.case_sources}
    if (unknown := set(settings.sources) - known) and not registry.broken:
        raise InputError(
            "there is no such source",
            file=path,
            place=f"sources.{min(unknown)}",
            remedy=f"Choose from {', '.join(sorted(known))}.",
        )
