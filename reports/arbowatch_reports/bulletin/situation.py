"""A week's counts, trend and ranked alerts, from which every section is written."""

import math
from collections.abc import Collection
from copy import copy
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from arbowatch.results import Week
from arbowatch_reports.common.i18n import plain

RANKS = {"red": 3, "orange": 2, "yellow": 1, "green": 0, "no_data": -1}
RANGE = (0.05, 0.5, 0.95)

_CLEAR_CHANGE = 1.15
# A total counts as complete while its missing areas have under this share of the cases.
_NEGLIGIBLE_SHARE = 0.05


@dataclass(frozen=True)
class Trend:
    """`change` is the growth of the `periods` up to `until` over those before them."""

    direction: Literal["rising", "falling", "stable", "unknown"]
    until: date
    periods: int
    change: float | None = None


@dataclass(frozen=True)
class Comparison:
    """Cases now and a year earlier; `at_least` if reports are still missing from `now`."""

    now: float | None
    before: float | None
    at_least: bool


class Situation:
    """A week's results for all its areas or, through `within`, for some.

    Attributes:
        alerts: The alerts of those areas, most urgent first, with `rank` and `previous_rank` of
            the level, `attention` (orange, red or warned) and `new` (it has just become so).
        horizon: The periods that a warning looks ahead.
        reported: Counts as areas × `periods`, NaN where an area has none.
        estimated: The same, corrected for late reports where the delays are known.
        uncorrected: Where reports are still arriving and nothing says how many.
        whole: Whether these are all the areas, so that the model of the total applies.
    """

    def __init__(self, week: Week) -> None:
        data = week.data
        self.week, self.calendar, self.as_of = week, data.calendar, data.as_of
        self.periods, self.horizon = data.periods, week.warning_periods
        self.alerts, self.whole = _ranked(week.alerts), True
        self._ids = np.array(data.area_ids)
        marked = week.nowcast.filter(method="incomplete", quantile=0.5)
        self.uncorrected = ~np.isnan(data.spread(marked, "value", self.periods))
        # The zeros of an area that fell silent are no counts.
        silent = data.spread(week.status.filter(level="no_data"), "cases", self.periods) == 0
        self.reported = np.where(silent, np.nan, data.matrix())
        estimate = data.spread(week.status, "estimate", self.periods)
        usable = ~np.isnan(estimate + self.reported) & ~self.uncorrected
        self.estimated = np.where(usable, estimate, self.reported)

    def within(self, areas: Collection[str]) -> "Situation":
        """Some of these areas, without going back to the week's tables."""
        part, kept = copy(self), np.isin(self._ids, list(areas))
        part._ids, part.whole = self._ids[kept], self.whole and bool(kept.all())
        part.reported, part.estimated = self.reported[kept], self.estimated[kept]
        part.uncorrected = self.uncorrected[kept]
        part.alerts = self.having(pl.col("area").is_in(list(areas)))
        for derived in ("partial", "trend", "total"):
            vars(part).pop(derived, None)
        return part

    def having(self, *conditions: pl.Expr | str, **values: object) -> pl.DataFrame:
        """The alerts that meet every condition."""
        return self.alerts.filter(*conditions, **values)

    @property
    def quiet(self) -> bool:
        """Whether no area needs attention."""
        return not self.alerts["attention"].any()

    @cached_property
    def partial(self) -> np.ndarray:
        """For each period, whether the total is short by reports that nobody has estimated."""
        return self._is_material(self.uncorrected | np.isnan(self.reported))

    @cached_property
    def trend(self) -> Trend:
        """The last three weeks against the three before, in the areas that reported in all six.

        Incomplete periods can show a rise and nothing else: otherwise the comparison steps back
        to the last complete ones.
        """
        last = len(self.periods) - 1
        latest = self._trend_until(last)
        if latest.direction == "rising" or not self.partial[last]:
            return latest
        complete = np.flatnonzero(~self.partial)
        if not len(complete) or last - complete[-1] > self.calendar.periods_in(13):
            return Trend("unknown", self.as_of, latest.periods)
        return self._trend_until(complete[-1])

    @property
    def ahead(self) -> date:
        """The last period that a warning looks at."""
        return self.calendar.shift(self.as_of, self.horizon)

    @cached_property
    def total(self) -> pl.DataFrame:
        """`Week.total`, its estimate the median of the joint draws: medians do not add up."""
        partial = pl.col("period_start").is_in(
            pl.Series(self.periods).filter(self.partial).implode()
        )
        # Counts that are only marked as incomplete have no estimate to replace.
        estimated = ~partial | (pl.col("estimate") > pl.col("cases"))
        joint = self.week.total_quantiles.filter(quantile=0.5).select("period_start", joint="value")
        return (
            self.week.total.join(joint, on="period_start", how="left", maintain_order="left")
            .with_columns(estimate=pl.coalesce(pl.when(estimated).then("joint"), "estimate"))
            .drop("joint")
        )

    def total_range(self, day: date) -> list[float] | None:
        """The total's median and 90% range in one period, where the week has them."""
        rows = self.week.total_quantiles.filter(
            pl.col("period_start") == day, pl.col("quantile").round(3).is_in(RANGE)
        )
        return rows.sort("quantile")["value"].to_list() if self.whole and rows.height == 3 else None

    def year_before(self, day: date) -> date:
        """The period of the same number a year earlier; week 53 is set against week 52."""
        year, number = self.calendar.year_and_number(day)
        return self.calendar.start_of(year - 1, min(number, self.calendar.per_year))

    def against_last_year(self, first: date, first_before: date) -> Comparison:
        """Cases from `first` until now, and in the same areas from `first_before` a year ago."""
        start = max(self.calendar.between(self.periods[0], first), 0)
        present = np.isfinite(self.reported[:, start:]).sum(axis=1) > 0
        if not present.any():
            return Comparison(None, None, at_least=True)
        before = self.reported_between(first_before, self.year_before(self.as_of), present)
        now = np.nansum(self.estimated[:, start:])
        if self.whole and not self.partial[-1]:
            total = self.total.filter(pl.col("period_start").is_between(first, self.as_of))
            now = total.select(pl.coalesce("estimate", "cases").sum()).item() or now
        short = first < self.periods[0] or self.partial[start:].any()
        return Comparison(float(now), before, bool(short))

    def reported_between(self, first: date, last: date, rows: np.ndarray) -> float | None:
        """The cases of some areas in a stretch of the past; None if the record has gaps."""
        start, stop = (self.calendar.between(self.periods[0], day) for day in (first, last))
        if start < 0 or stop >= len(self.periods):
            return None
        counts = self.reported[:, start : stop + 1]
        if self._is_material(np.isnan(counts) & rows[:, None]).mean() > _NEGLIGIBLE_SHARE:
            return None
        return float(np.nansum(counts[rows]))

    def _trend_until(self, last: int) -> Trend:
        length, until = self.calendar.periods_in(3), self.periods[last]
        first = last + 1 - 2 * length
        window = self.estimated[:, max(first, 0) : last + 1]
        steady = ~np.isnan(window).any(axis=1)
        if first < 0 or not steady.any():
            return Trend("unknown", until, length)
        before, now = window[steady, :length].sum(), window[steady, length:].sum()
        change = float(now / before - 1) if before else None
        # Two standard deviations of the difference of two Poisson counts.
        noise = 2 * math.sqrt(now + before)
        if now > max(before * _CLEAR_CHANGE, before + noise):
            return Trend("rising", until, length, change)
        if now + self._unreported_upper_bound(last, length) < min(
            before / _CLEAR_CHANGE, before - noise
        ):
            return Trend("falling", until, length, change)
        return Trend("stable", until, length, change)

    def _unreported_upper_bound(self, last: int, length: int) -> float:
        ranges = map(self.total_range, self.periods[last + 1 - length : last + 1])
        return sum(high - median for _, median, high in filter(None, ranges))

    def _is_material(self, missing: np.ndarray) -> np.ndarray:
        """For each column, whether the marked areas hold a real share of the last year's cases."""
        year = self.reported[:, -self.calendar.per_year :]
        counted = (~np.isnan(year)).sum(axis=1)
        weights = (np.nansum(year, axis=1) + 1) / np.maximum(counted, 1) * (counted > 0)
        return weights @ missing >= _NEGLIGIBLE_SHARE * weights.sum()


def _ranked(alerts: pl.DataFrame) -> pl.DataFrame:
    rank, previous = pl.col("rank"), pl.col("previous_rank")
    warned = pl.col("warning") & (rank < RANKS["red"])
    names = zip(alerts["name"], alerts["area"], strict=True)
    return (
        alerts.with_columns(
            pl.col("warning", "new_warning").fill_null(False),
            name=pl.Series(
                [plain(name or "") or plain(area) for name, area in names], dtype=pl.String
            ),
            region=pl.Series(
                [plain(name or "") or None for name in alerts["region"]], dtype=pl.String
            ),
            population=pl.when(pl.col("population") > 0).then("population").cast(pl.Float64),
            rank=pl.col("level").replace_strict(RANKS, return_dtype=pl.Int64),
            previous_rank=pl.col("previous_level")
            .cast(pl.String)
            .replace_strict(RANKS, default=-1, return_dtype=pl.Int64),
        )
        .with_columns(
            warned=warned,
            attention=warned | (rank >= RANKS["orange"]),
            new=(warned & pl.col("new_warning")) | ((rank >= RANKS["orange"]) & (rank > previous)),
        )
        .sort(
            ["new", "attention", "population", "estimate", "area"],
            descending=[True, True, True, True, False],
            nulls_last=True,
        )
    )
