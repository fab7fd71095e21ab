"""Reads ``arbowatch.toml``, and turns the names in it into countries, sources and models."""

import difflib
import os
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, get_args
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ValidationError

from arbowatch.country import Country
from arbowatch.errors import InputError
from arbowatch.model import Model
from arbowatch.periods import Calendar
from arbowatch.profiles import load_profile
from arbowatch.registry import installed
from arbowatch.settings import Settings, Watch
from arbowatch.sources import CaseSource, CovariateSource
from arbowatch.surveillance.rules import AlertRules

__all__ = ["Setup", "load"]

FILE = "arbowatch.toml"
T = TypeVar("T", bound=BaseModel)


@dataclass(frozen=True)
class Setup:
    """One watch under the settings, with its names looked up. `given` replaces its country."""

    settings: Settings
    watch: Watch
    given: Country | None = None

    @cached_property
    def country(self) -> Country:
        """A plugin's, or that of a TOML profile."""
        if self.given is not None:
            return self.given
        name = self.watch.country
        return load_profile(name) if name.endswith(".toml") else installed().country(name)

    @cached_property
    def rules(self) -> AlertRules:
        """The country's defaults, under ``[alerts]``, under the watch's own."""
        keys = {**self.country.alerts, **self.settings.alerts, **self.watch.alerts}
        return validated(AlertRules, keys, under="alerts")

    @cached_property
    def models(self) -> dict[str, Model]:
        """Those of the weekly run, less any that a broken plugin may have offered."""
        known, names = installed().models, self.watch.models
        if names is None:
            names = tuple(name for name, model in known.items() if model.weekly)
        if installed().broken:
            names = tuple(name for name in names if name.lower() in known)
        return {model.name: model for model in map(self.model, names)}

    @cached_property
    def source(self) -> CaseSource:
        """Where the cases come from when no file is given."""
        known = {source.name: source for source in self.country.sources}
        if not known:
            raise InputError(
                f"the country {self.country.name} has no live source",
                remedy="Give a file with --cases, or with `cases` in the watch.",
            )
        name = self.watch.source or next(iter(known))
        if name not in known:
            raise InputError(
                f"{self.country.name} has no source called {name!r}",
                remedy=f"Choose from {', '.join(known)}.",
            )
        return known[name]

    @cached_property
    def covariate_sources(self) -> list[CovariateSource]:
        """The watch's sources of weather and ENSO, but for the tables that a file gives."""
        sources = map(installed().source, self.watch.covariate_sources)
        return [source for source in sources if getattr(self.watch, source.gives) is None]

    @property
    def language(self) -> str:
        """That of the bulletin."""
        return self.watch.language or self.country.language

    @property
    def time_zone(self) -> str:
        """That of the schedule."""
        return self.watch.time_zone or self.country.time_zone

    @property
    def weeks(self) -> Calendar:
        """The calendar of the runs, which are weekly also where the counts are monthly."""
        return self.country.calendar("week")

    def today(self) -> date:
        """The date in the watch's time zone."""
        return datetime.now(ZoneInfo(self.time_zone)).date()

    def model(self, name: str) -> Model:
        """Any installed model, with its options from ``[models.NAME]``."""
        return installed().model(name, self.settings.models.get(name.lower()))

    def warning_periods(self, calendar: Calendar) -> int:
        """How far ahead a warning looks."""
        return calendar.periods_in(self.rules.warning_weeks)

    def horizon(self, calendar: Calendar) -> int:
        """The periods to forecast: four weeks or three months, and as far as a warning looks."""
        usual = 4 if calendar.step == "week" else 3
        return max(self.watch.horizon or usual, self.warning_periods(calendar))


def locate(path: Path | None = None) -> Path | None:
    """The settings file: `path`, else ``ARBOWATCH_CONFIG``, else one in the current folder."""
    named = path or os.environ.get("ARBOWATCH_CONFIG")
    if named:
        return Path(named)
    return Path(FILE) if Path(FILE).exists() else None


def load(path: Path | None = None) -> Settings:
    """The checked settings of the file that `locate` finds, or the defaults if there is none."""
    path = locate(path)
    keys = _with_environment({} if path is None else _parsed(path))
    with blamed(path):
        folder = path.resolve().parent if path else Path.cwd()
        settings = validated(Settings, keys, context={"folder": folder})
        for name, options in settings.models.items():
            with blamed(path, f"models.{name}"):
                # A plugin that broke must not take the whole installation with it.
                if name in installed().models or not installed().broken:
                    installed().model(name, options)
    for number, watch in enumerate(settings.watches, 1):
        setup = Setup(settings, watch)
        for key in ("country", "rules", "models", "covariate_sources", "source"):
            with blamed(path, f"watches[{number}].{key}", own=watch.alerts):
                if key != "source" or watch.cases is None:
                    getattr(setup, key)
    _check_source_names(settings, path)
    return settings


def validated(
    table: type[T], keys: Mapping[str, Any], *, under: str = "", context: Any = None
) -> T:
    """`keys` as a `table`, or an `InputError` that names the first key at fault."""
    try:
        return table.model_validate(keys, context=context)
    except ValidationError as error:
        first = error.errors()[0]
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
    cause, remedy = first["msg"].removeprefix("Value error, "), "Correct it."
    if first["type"] == "extra_forbidden":
        known = _keys_at(table, first["loc"][:-1])
        close = difflib.get_close_matches(str(first["loc"][-1]), known, 1)
        cause = "there is no such key"
        remedy = f"Did you mean {close[0]}?" if close else f"The keys here: {', '.join(known)}."
    elif first["type"] == "missing":
        cause, remedy = "this key is needed", "Add it."
    raise InputError(cause, place=(under + "".join(parts)).lstrip("."), remedy=remedy)


@contextmanager
def blamed(path: Path | None, key: str = "", own: Collection[str] = ()) -> Iterator[None]:
    """Add the settings file and `key` to an `InputError` that names no file of its own.

    `own` are the alert rules that the watch under `key` sets itself.
    """
    try:
        yield
    except InputError as error:
        if error.file is not None:
            raise
        place = error.place or key
        if place.removeprefix("alerts.") in own:
            place = f"{key.partition('.')[0]}.{place}"
        raise InputError(error.cause, file=path, place=place, remedy=error.remedy) from None


def _parsed(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        remedy = "Check the path, or write one with `arbowatch init`."
        raise InputError(f"cannot be read ({error.strerror})", file=path, remedy=remedy) from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        remedy = "Correct it and save it as UTF-8."
        raise InputError(f"is not valid TOML: {error}", file=path, remedy=remedy) from None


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
    known |= set(registry.sources)
    if (unknown := set(settings.sources) - known) and not registry.broken:
        raise InputError(
            "there is no such source",
            file=path,
            place=f"sources.{min(unknown)}",
            remedy=f"Choose from {', '.join(sorted(known))}.",
        )


def _keys_at(table: type[BaseModel], place: tuple[int | str, ...]) -> list[str]:
    for part in place:
        if isinstance(part, str) and part in table.model_fields:
            table = next(_tables_in(table.model_fields[part].annotation), table)
    return list(table.model_fields)


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _tables_in(inner)
