"""A watch's past, season by season, as it would have looked at this time of each year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from arbowatch import Skip, Snapshot
from arbowatch_svm_markov import labels
from arbowatch_svm_markov.options import SvmOptions
from arbowatch_svm_markov.windows import SPAN_DAYS, Span, daily_weather

_RECENT_MONTHS = 4
_ENSO_MONTHS = 6


@dataclass(frozen=True)
class History:
    """Arrays of areas × seasons, whose last season is the one to forecast.

    Attributes:
        months_seen: How many months of each season's span may be looked at.
    """

    data: Snapshot
    span: Span
    seasons: np.ndarray
    labels: np.ndarray
    months_seen: int

    @classmethod
    def of(cls, data: Snapshot, options: SvmOptions, at: list[int] | None = None) -> "History":
        """`at` is the season to forecast and `months_seen`; by default those of the as-of date."""
        span = Span.of(data, options.last_month)
        target = span.target(data)
        after = data.calendar.shift(data.as_of, 1)
        target, seen = at or (target, min(span.calendar.between(span.first_day(target), after), 7))
        if options.labels:
            table = labels.read(options.labels, data).filter(pl.col("season") < target)
            seasons = np.arange(min(table["season"], default=target), target + 1)
            known = np.full((len(data.area_ids), len(seasons)), np.nan)
            known[table["area"], table["season"] - seasons[0]] = table["epidemic"]
        elif data.has("population"):
            seasons = np.arange(min(data.calendar.season_of(data.periods[0]), target), target + 1)
            known = labels.from_counts(data, seasons)
            known[:, -1] = np.nan
        else:
            raise Skip("Needs each area's population to tell which seasons were epidemic.")
        if np.isnan(known).all():
            raise Skip("Needs at least one whole season of counts.")
        return cls(data, span, seasons, known, seen)

    @property
    def areas(self) -> list[str]:
        """The areas, in the order of the rows."""
        return self.data.area_ids

    @cached_property
    def population(self) -> np.ndarray:
        """The latest population, 0 where unknown."""
        return np.nan_to_num(self.data.matrix("population")[:, -1])

    @cached_property
    def weather(self) -> np.ndarray:
        """See `daily_weather`."""
        return daily_weather(self.data, self.span, self.seasons.tolist())

    @cached_property
    def warmth(self) -> np.ndarray:
        """Degrees by which the months seen were warmer than the same days of earlier years."""
        days = round(SPAN_DAYS * self.months_seen / 7)
        anomalies = np.zeros(self.labels.shape)
        total, years = np.zeros((2, len(self.labels), days))
        for season in range(len(self.seasons)):
            temperature = self.weather[:, season, :days, 0]
            seen = np.isfinite(temperature)
            usable = seen & (years > 0)
            excess = (temperature - total / np.maximum(years, 1)).sum(axis=1, where=usable)
            # Over the whole span's days, so that a few warm days count for little.
            anomalies[:, season] = excess / SPAN_DAYS
            total, years = total + np.nan_to_num(temperature), years + seen
        return anomalies

    @cached_property
    def recent_incidence(self) -> np.ndarray:
        """Cases per 100,000 in the last four months seen before each season; NaN without counts."""
        middles = pl.Series(self.data.periods).to_frame("day")
        middles = middles.select(self.data.calendar.middle_expr(pl.first()))
        member = self._before(middles.to_series(), _RECENT_MONTHS)
        total, counted = labels.totals(labels.incidence(self.data), member)
        return total * member.sum(axis=0) / np.where(counted > 0, counted, np.nan)

    @cached_property
    def enso(self) -> np.ndarray:
        """The mean index of the last six months seen before each season; 0 where unknown."""
        table = self.data.enso
        names = [] if table is None else [c for c in ("nino34", "mei") if c in table.columns]
        if table is None or not names:
            return np.zeros(len(self.seasons))
        index = table[names[0]].cast(pl.Float64).to_numpy()[None]
        total, counted = labels.totals(index, self._before(table["period_start"], _ENSO_MONTHS))
        return (total / np.maximum(counted, 1))[0]

    def _before(self, days: pl.Series, months: int) -> np.ndarray:
        """Days × seasons: whether the day is in the last `months` seen before the season."""
        calendar = self.span.calendar
        starts = [self.span.first_day(season) for season in self.seasons.tolist()]
        stops = np.array([calendar.shift(day, self.months_seen) for day in starts], "M8[M]")
        month = days.to_numpy().astype("M8[M]")[:, None]
        return (month < stops) & (month >= stops - np.timedelta64(months, "M"))
