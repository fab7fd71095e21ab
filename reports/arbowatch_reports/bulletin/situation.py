"""A week's counts, trend and ranked alerts, from which every section is written."""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from arbowatch.arrays import forward_fill
from arbowatch.forecasting.seasonal_models import SeasonalModels
from arbowatch.registry import ENSEMBLE
from arbowatch.results import Week
from arbowatch.snapshot import OUTCOME_COLUMNS
from arbowatch.surveillance import trend
from arbowatch.surveillance.intensity import with_intensity
from arbowatch_reports.bulletin.ranking import rank_alerts
from arbowatch_reports.common.i18n import plain

RANGE = (0.05, 0.5, 0.95)

# A total counts as complete while its missing areas have under this share of the cases.
_NEGLIGIBLE_SHARE = 0.05
_MIN_SCORED_FORECASTS = 20
_GRADES = ("intensity", "weeks_in_alert")


@dataclass(frozen=True)
class Trend:
    """A `trend.direction`; `change` is the growth of the `periods` up to `until`."""

    direction: str
    until: date
    periods: int
    change: float | None = None


@dataclass(frozen=True)
class Comparison:
    """Cases now and a year earlier.

    Attributes:
        at_least: Whether reports are still missing from `now`.
        rough: Whether much of `now` is an estimate for areas that are behind.
    """

    now: float | None
    before: float | None
    at_least: bool
    rough: bool = False


class Situation:
    """A week's results for all its areas or, through `within`, for some.

    Attributes:
        alerts: The alerts of those areas, most urgent first. Added to them are the `state` to
            show; `rank` and `previous_rank` of the level; `warned` (and not red), `behind` (in
            reporting) and `was_behind`, `attention` (orange, red or warned) and `new` (it has
            just become so); `short` (the latest count is a lower bound); `recent_cases`,
            `recent_incidence` and `recent_short` of the last four weeks; the median `forecast`; and
            `season_cases`, `season_deaths` and `season_severe_cases`, as reported.
        horizon: The periods that a warning looks ahead.
        has_skill: False if the forecasts have done worse than a simple baseline.
        forecasts: The ensemble's; None if there are none, or without skill.
        reported: Counts as areas × `periods`, NaN where an area has none.
        estimated: The same, corrected for late reports where the delays are known.
        uncorrected: Where reports are still arriving and nothing says how many.
        behind: Where reports are slow, stalled or catching up, so that `estimated` is a guess.
        whole: Whether these are all the areas, so that the model of the total applies.
    """

    def __init__(self, week: Week) -> None:
        data, status = week.data, week.status
        self.week, self.calendar, self.as_of = week, data.calendar, data.as_of
        self.periods, self.horizon, self.whole = data.periods, week.warning_periods, True
        self._ids = np.array(data.area_ids)
        run, self.has_skill = week.runs.get(ENSEMBLE), _has_skill(week)
        self.forecasts = run.prediction.forecasts if run and self.has_skill else None

        def where(rows: pl.DataFrame) -> np.ndarray:
            return data.spread(rows.with_columns(found=1), "found", self.periods) == 1

        reporting = pl.col("reporting") if "reporting" in status.columns else pl.lit("normal")
        self.behind = where(status.filter(reporting.is_in(["slow", "stalled", "catching_up"])))
        # The zeros of an area that fell silent are no counts.
        silent = where(status.filter(level="no_data", cases=0)) & ~self.behind
        self.reported = np.where(silent, np.nan, data.matrix())
        estimate = data.spread(status, "estimate", self.periods)
        self.uncorrected = where(week.nowcast.filter(method="incomplete", quantile=0.5))
        self.uncorrected |= self.behind & np.isnan(estimate)
        usable = ~np.isnan(estimate + self.reported) & ~self.uncorrected
        self.estimated = np.where(usable, estimate, self.reported)
        alerts = _alerts_with_intensity(week).join(self._recent_counts(), on="area")
        self.alerts = rank_alerts(alerts, self.forecasts, self.horizon).with_columns(
            short=pl.col("short") & (pl.col("estimate") <= pl.col("cases")).fill_null(False),
            recent_incidence=pl.when(pl.col("rank") >= 0).then(
                1e5 * pl.col("recent_cases") / pl.col("population")
            ),
        )

    @classmethod
    def of(cls, week: Week) -> "Situation":
        """Made once for a week's bulletins, mail and site, and freed with the week."""
        if "_situation" not in vars(week):
            vars(week)["_situation"] = cls(week)
        return vars(week)["_situation"]

    @cached_property
    def seasonal_models(self) -> SeasonalModels:
        """The models that speak of the season, with their records."""
        return SeasonalModels(self.week.runs, self.week.data)

    def within(self, areas: Collection[str]) -> "Situation":
        """Some of these areas, without going back to the week's tables."""
        part, kept = copy(self), np.isin(self._ids, list(areas))
        part._ids, part.whole = self._ids[kept], self.whole and bool(kept.all())
        part.reported, part.estimated = self.reported[kept], self.estimated[kept]
        part.uncorrected, part.behind = self.uncorrected[kept], self.behind[kept]
        part.alerts = self.having(pl.col("area").is_in(list(areas)))
        for derived in ("partial", "delayed", "trend", "total"):
            vars(part).pop(derived, None)
        return part

    def count(self, *conditions: pl.Expr | str, **values: object) -> int:
        """The number of areas whose alert meets every condition."""
        return self.having(*conditions, **values).height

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
    def delayed(self) -> np.ndarray:
        """For each period, whether a material share of the areas' reports are behind."""
        return self._is_material(self.behind)

    @property
    def is_corrected(self) -> bool:
        """Whether the correction for late reports changed any recent count."""
        recent = np.s_[:, -self.calendar.per_year :]
        return bool((np.abs(self.estimated[recent] - self.reported[recent]) >= 0.5).any())

    @cached_property
    def trend(self) -> Trend:
        """The last three weeks against the three before, in the areas that reported in all six.

        Periods that are incomplete or behind can show a rise and nothing else: otherwise the
        comparison steps back to the last complete ones.
        """
        last = len(self.periods) - 1
        latest = self._trend_until(last)
        provisional = self.partial | self.delayed
        if latest.direction == "rising" or not provisional[last]:
            return latest
        complete = np.flatnonzero(~provisional)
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
            pl.Series(self.periods).filter(self.partial & ~self.delayed).implode()
        )
        # Counts that are only marked as incomplete have no estimate to replace.
        estimated = ~partial | (pl.col("estimate") > pl.col("cases"))
        joint = self.week.total_quantiles.filter(quantile=0.5).select("period_start", joint="value")
        return (
            self.week.total.join(joint, on="period_start", how="left", maintain_order="left")
            .with_columns(estimate=pl.coalesce(pl.when(estimated).then("joint"), "estimate"))
            .drop("joint")
        )

    @cached_property
    def sums(self) -> dict[str, dict[str, Any]]:
        """The alert of each region as a whole, by its name, and that of `WHOLE_WATCH`."""
        tables = self.week.aggregates
        if not tables:
            return {}
        ahead = tables["quantiles"].filter(pl.col("horizon") > 0) if self.has_skill else None
        alerts = rank_alerts(tables["alerts"].with_columns(new_warning=False), ahead, self.horizon)
        return {plain(row["area"]): row for row in alerts.iter_rows(named=True)}

    @property
    def total_quantiles(self) -> pl.DataFrame:
        """`Week.total_quantiles`, less the forecasts if they have shown no skill."""
        return self.week.total_quantiles.filter((pl.col("horizon") <= 0) | self.has_skill)

    def season_sum(self, column: str, years_ago: int = 0) -> np.ndarray:
        """Each area's sum of a column of the cases table from the season's start; NaN if unknown.

        An earlier season is summed up to the same period as this one.
        """
        calendar, data = self.calendar, self.week.data
        first = calendar.season_start(calendar.season_of(self.as_of) - years_ago)
        start = calendar.between(self.periods[0], first)
        length = calendar.between(calendar.season_start(calendar.season_of(self.as_of)), self.as_of)
        counts = data.matrix(column)[np.isin(data.area_ids, self._ids)]
        if years_ago and start < 0:
            return np.full(len(counts), np.nan)
        counts = counts[:, max(start, 0) : start + length + 1]
        return np.where(np.isnan(counts).all(axis=1), np.nan, np.nansum(counts, axis=1))

    def total_range(self, day: date) -> list[float] | None:
        """The total's median and 90% range in one period, where the week has them."""
        rows = self.total_quantiles.filter(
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
        if self.whole and (self.delayed[-1] or not self.partial[-1]):
            total = self.total.filter(pl.col("period_start").is_between(first, self.as_of))
            now = total.select(pl.coalesce("estimate", "cases").sum()).item() or now
        short = first < self.periods[0] or self.partial[start:].any()
        # An estimate for areas that are behind may be too high, so it is no lower bound.
        is_guess = self.delayed[-1] and not self.uncorrected[self.behind[:, -1], -1].all()
        return Comparison(float(now), before, bool(short and not is_guess), bool(is_guess))

    def reported_between(self, first: date, last: date, rows: np.ndarray) -> float | None:
        """The cases of some areas in a stretch of the past; None if the record has gaps."""
        start, stop = (self.calendar.between(self.periods[0], day) for day in (first, last))
        if start < 0 or stop >= len(self.periods):
            return None
        counts = self.reported[:, start : stop + 1]
        if self._is_material(np.isnan(counts) & rows[:, None]).mean() > _NEGLIGIBLE_SHARE:
            return None
        return float(np.nansum(counts[rows]))

    def _recent_counts(self) -> pl.DataFrame:
        recent = np.s_[:, -self.calendar.periods_in(4) :]
        counts, uncorrected = self.estimated[recent], self.uncorrected[recent]
        last_complete = forward_fill(np.where(uncorrected, np.nan, counts))[:, -1]
        columns = {
            "area": self._ids.tolist(),
            "short": uncorrected[:, -1],
            "was_behind": self.behind[:, -2:-1].any(axis=1),
            # An incomplete count must not move an area down the ranking.
            "current": np.fmax(counts[:, -1], last_complete),
            "recent_cases": np.nansum(counts, axis=1),
            "recent_short": (np.isnan(counts) | uncorrected).any(axis=1),
            **{f"season_{name}": self.season_sum(name) for name in ("cases", *OUTCOME_COLUMNS)},
        }
        return pl.DataFrame(columns, nan_to_null=True)

    def _trend_until(self, last: int) -> Trend:
        length, until = self.calendar.periods_in(trend.WEEKS), self.periods[last]
        first = last + 1 - 2 * length
        shown = np.s_[:, max(first, 0) : last + 1]
        # While reports are behind, only those that have arrived can show a rise.
        counts = np.where(self.behind[shown], self.reported[shown], self.estimated[shown])
        window = counts if self.delayed[last] else self.estimated[shown]
        steady = ~np.isnan(window).any(axis=1)
        if first < 0 or not steady.any():
            return Trend("unknown", until, length)
        before, now = window[steady, :length].sum(), window[steady, length:].sum()
        change = float(now / before - 1) if before else None
        direction = trend.direction(before, now, self._unreported_upper_bound(last, length))
        return Trend(str(direction), until, length, change)

    def _unreported_upper_bound(self, last: int, length: int) -> float:
        ranges = map(self.total_range, self.periods[last + 1 - length : last + 1])
        return sum(high - median for _, median, high in filter(None, ranges))

    def _is_material(self, missing: np.ndarray) -> np.ndarray:
        """For each column, whether the marked areas hold a real share of recent years' cases."""
        # Over one year, an area that fell silent after its peak would be weighed by that peak.
        years = self.reported[:, -3 * self.calendar.per_year :]
        counted = (~np.isnan(years)).sum(axis=1)
        weights = (np.nansum(years, axis=1) + 1) / np.maximum(counted, 1) * (counted > 0)
        return weights @ missing >= _NEGLIGIBLE_SHARE * weights.sum()


def _has_skill(week: Week) -> bool:
    """False once the record shows that the ensemble does worse than its simple baseline."""
    summary = week.track_record.get("summary")
    if summary is None or summary.is_empty():
        return True
    # An ensemble of the baseline alone has nothing to be compared with.
    members = [name for name, run in week.runs.items() if run.prediction.forecasts is not None]
    if "baseline" in summary.columns and set(members) <= {ENSEMBLE, *summary["baseline"]}:
        return True
    worse = (pl.col("relative_wis").round(2) > 1) & (pl.col("forecasts") >= _MIN_SCORED_FORECASTS)
    return summary.filter(worse, model=ENSEMBLE).is_empty()


def _alerts_with_intensity(week: Week) -> pl.DataFrame:
    """Weeks stored by earlier releases lack the intensity, which their status is enough to give."""
    if "intensity" in week.alerts.columns:
        return week.alerts
    graded = with_intensity(week.data, week.status.drop(_GRADES, strict=False))
    latest = graded.filter(period_start=week.data.as_of).select("area", *_GRADES)
    return week.alerts.join(latest, on="area", how="left")
