"""A watch's past, season by season, as it would have looked at this time of each year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from arbowatch import Skip, Snapshot
from arbowatch.tables import enso_index
from arbowatch_svm_markov import labels
from arbowatch_svm_markov.options import SvmOptions
from arbowatch_svm_markov.windows import SPAN_DAYS, SPAN_MONTHS, Span, daily_weather

_WARMTH_DAYS = 92
_ENSO_MONTHS = 6


@dataclass(frozen=True)
class History:
    """Arrays of areas × seasons, whose last season is the one to forecast.

    Attributes:
        months_seen: How many months from the start of each season's span may be looked at.
        paper_transitions: Whether the Markov rule takes the paper's probabilities.
    """

    data: Snapshot
    span: Span
    seasons: np.ndarray
    labels: np.ndarray
    months_seen: int
    paper_transitions: bool

    @classmethod
    def of(cls, data: Snapshot, options: SvmOptions, at: list[int] | None = None) -> "History":
        """`at` is the season to forecast and `months_seen`; by default those of the as-of date."""
        span = Span.of(data, options.last_month)
        target = span.target(data)
        after = data.calendar.shift(data.as_of, 1)
        target, seen = at or (target, span.calendar.between(span.first_day(target), after))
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
        transitions = options.transitions or ("paper" if len(known) == 1 else "watch")
        return cls(data, span, seasons, known, seen, transitions == "paper")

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

    @property
    def span_months_seen(self) -> int:
        """`months_seen`, up to the end of the span."""
        return min(self.months_seen, SPAN_MONTHS)

    @cached_property
    def warmth(self) -> np.ndarray:
        """Degrees by which the span's last three months were warmer than in earlier years.

        Days that are not seen yet count as usual ones.
        """
        days = round(SPAN_DAYS * self.span_months_seen / SPAN_MONTHS)
        temperatures = self.weather[:, :, SPAN_DAYS - _WARMTH_DAYS : days, 0]
        anomalies = np.zeros(self.labels.shape)
        total, years = np.zeros((2, *temperatures[:, 0].shape))
        for season, temperature in enumerate(temperatures.swapaxes(0, 1)):
            seen = np.isfinite(temperature)
            usable = seen & (years > 0)
            excess = (temperature - total / np.maximum(years, 1)).sum(axis=1, where=usable)
            anomalies[:, season] = excess / _WARMTH_DAYS
            total, years = total + np.nan_to_num(temperature), years + seen
        return anomalies

    def incidence(self, months: int, seen: int) -> np.ndarray:
        """Cases per 100,000 in the last `months` of the `seen`; NaN without counts."""
        return self._incidence(self._before(self._middles, months, seen))

    @cached_property
    def incidence_so_far(self) -> np.ndarray:
        """Cases per 100,000 from each season's start to the end of the months seen."""
        member = self._before(self._middles, 12, self.months_seen)
        return self._incidence(member & labels.membership(self.data, self.seasons))

    @cached_property
    def enso(self) -> np.ndarray:
        """The mean index of the last six months seen before each season; 0 where unknown."""
        table = self.data.enso
        if table is None or (name := enso_index(table)) is None:
            return np.zeros(len(self.seasons))
        index = table[name].cast(pl.Float64).to_numpy()[None]
        member = self._before(table["period_start"], _ENSO_MONTHS, self.span_months_seen)
        total, counted = labels.totals(index, member)
        return (total / np.maximum(counted, 1))[0]

    @cached_property
    def _middles(self) -> pl.Series:
        days = pl.Series(self.data.periods).to_frame("day")
        return days.select(self.data.calendar.middle_expr(pl.first())).to_series()

    def _incidence(self, member: np.ndarray) -> np.ndarray:
        total, counted = labels.totals(labels.incidence(self.data), member)
        return total * member.sum(axis=0) / np.where(counted > 0, counted, np.nan)

    def _before(self, days: pl.Series, months: int, seen: int) -> np.ndarray:
        """Days × seasons: whether the day is in the last `months` of the first `seen`."""
        calendar = self.span.calendar
        starts = [self.span.first_day(season) for season in self.seasons.tolist()]
        stops = np.array([calendar.shift(day, seen) for day in starts], "M8[M]")
        month = days.to_numpy().astype("M8[M]")[:, None]
        return (month < stops) & (month >= stops - np.timedelta64(months, "M"))
