"""A watch with its names resolved to a country, sources, models and alert rules."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from zoneinfo import ZoneInfo

from arbowatch.configuration.profiles import load_profile
from arbowatch.country import Country
from arbowatch.errors import InputError
from arbowatch.model import Model
from arbowatch.periods import Calendar
from arbowatch.registry import installed
from arbowatch.settings import Settings, Watch
from arbowatch.settings.alerts import AlertRules
from arbowatch.settings.base import validated
from arbowatch.sources import CaseSource, CovariateSource


def available_models(settings: Settings) -> dict[str, Model | type[Model]]:
    """The installed models, and those that ``[models.NAME]`` tables add by their `type`."""
    registry = installed()
    found: dict[str, Model | type[Model]] = dict(registry.models)
    for name, options in settings.models.items():
        # A plugin that broke must not take the whole installation with it.
        if not registry.broken or {name, str(options.get("type"))} & registry.models.keys():
            found[name.lower()] = registry.model(name, options)
    return found


@dataclass(frozen=True)
class Setup:
    """One watch under the settings, with its names looked up. `given` replaces its country."""

    settings: Settings
    watch: Watch
    given: Country | None = None

    @cached_property
    def country(self) -> Country:
        """The country: the `given` one, else a plugin's or a TOML profile's."""
        if self.given is not None:
            return self.given
        name = self.watch.country
        country = load_profile(name) if name.endswith(".toml") else installed().country(name)
        noun = self.watch.area_noun
        return replace(country, area_noun=noun) if noun else country

    @cached_property
    def rules(self) -> AlertRules:
        """The alert rules: the watch's keys override ``[alerts]``, which overrides the country."""
        keys = {**self.country.alerts, **self.settings.alerts, **self.watch.alerts}
        return validated(AlertRules, keys, under="alerts")

    @cached_property
    def models(self) -> dict[str, Model]:
        """The models of the weekly run, less any that a broken plugin may have offered."""
        known, names = available_models(self.settings), self.watch.models
        if names is None:
            names = tuple(name for name, model in known.items() if model.weekly)
        if installed().broken:
            names = tuple(name for name in names if name.lower() in known)
        return {model.name: model for model in map(self.model, names)}

    @cached_property
    def source(self) -> CaseSource:
        """Where the cases come from when no file is given."""
        known = {source.name: source for source in self.country.sources}
        if self.watch.source:
            known |= installed().case_sources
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
        """The bulletin's language: the watch's, else the country's."""
        return self.watch.language or self.country.language

    @property
    def time_zone(self) -> str:
        """The schedule's time zone: the watch's, else the country's."""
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
