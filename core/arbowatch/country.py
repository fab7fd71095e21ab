"""What a country plugin declares."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from arbowatch.periods import Calendar, Step, WeekStart
from arbowatch.reading.layout import Layout
from arbowatch.settings.area_nouns import AreaNoun
from arbowatch.sources import CaseSource


class _Unstated(int):
    """Week 1 as a default. It reads as the number, and can be told from a week 1 that is stated."""


@dataclass(frozen=True, kw_only=True)
class Country:
    """A country's conventions. All but the name have the defaults of `generic`.

    Attributes:
        name: What ``--country`` takes.
        title: The name that readers see.
        season_start_week: Leave it out to have each watch learn it from its counts.
        peak_months: The months of high transmission, in season order; empty to learn them.
        epidemic_year_incidence: Cases per 100,000 in a season that make it epidemic.
        share_reported: The share of a week's cases that is usually reported by its end, a week
            later, and so on. The nowcast uses it until a watch's own downloads teach the delays.
        normalise_area: Turns a text column of area codes as files spell them into our ids.
        parent_area: Turns a column of ids into those of a coarser level, by the level's name.
        region_names: Parts of the country, by the start of their areas' ids. A watch whose areas
            all lie in one is named after it.
        area_noun: What readers call the areas: a kind such as ``municipality``, or the singular,
            the plural and the gender in each language.
        area_noun_by_length: The same by the length of the ids, where `area_noun` is not given.
        layouts: File layouts to recognise, besides the ones that core knows.
        sources: Live sources of cases; the first is the default.
        alerts: Defaults for the keys of ``[alerts]`` in ``arbowatch.toml``.
        exports: Formats of national systems that take this country's area codes, which are then
            written by default.
        published_enso_tests: For the atlas, a published p-value of El Niño's effect on the peak
            week, by disease and region; 0 stands for "under 0.0001".
        simulated: Whether every output must say that the data is simulated.
    """

    name: str
    title: str = ""
    language: str = "en"
    time_zone: str = "UTC"
    week_start: WeekStart = "sunday"
    season_start_week: int = _Unstated(1)
    peak_months: tuple[int, ...] = ()
    epidemic_year_incidence: float = 100.0
    share_reported: tuple[float, ...] = ()
    normalise_area: Callable[[pl.Expr], pl.Expr] | None = None
    parent_area: Mapping[str, Callable[[pl.Expr], pl.Expr]] = field(default_factory=dict)
    region_names: Mapping[str, str] = field(default_factory=dict)
    area_noun: AreaNoun = ""
    area_noun_by_length: Mapping[int, AreaNoun] = field(default_factory=dict)
    layouts: tuple[Layout, ...] = ()
    sources: tuple[CaseSource, ...] = ()
    alerts: Mapping[str, Any] = field(default_factory=dict)
    exports: tuple[str, ...] = ()
    published_enso_tests: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    simulated: bool = False

    @property
    def states_season(self) -> bool:
        """Whether `season_start_week` was given."""
        return not isinstance(self.season_start_week, _Unstated)

    def area_noun_for(self, areas: Iterable[str]) -> AreaNoun:
        """What these areas are called; empty if the country does not say, or if they are mixed."""
        lengths = set(map(len, areas)) & set(self.area_noun_by_length)
        by_length = self.area_noun_by_length[lengths.pop()] if len(lengths) == 1 else ""
        return self.area_noun or by_length

    def calendar(self, step: Step = "week") -> Calendar:
        """The country's calendar at a time step."""
        return Calendar(step, self.week_start, int(self.season_start_week))


GENERIC = Country(name="generic")
