"""The status table: each area's corrected count, Rt, trend, thresholds and level by period."""

from datetime import date

import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.arrays import lagged
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import correction, exceedance, levels, rt, trend
from arbowatch.surveillance.intensity import with_intensity
from arbowatch.surveillance.reasons import REASONS
from arbowatch.surveillance.thresholds import COLUMNS

_DRAWS = 100
_UNCERTAIN_PERIODS = 12
_KEY = ["area", "period_start"]
_ALL_NORMAL = pl.DataFrame(
    schema={
        "area": pl.String,
        "period_start": pl.Date,
        "reporting": pl.String,
        "behind_since": pl.Date,
    }
)


def status(
    data: Snapshot,
    nowcast: pl.DataFrame,
    thresholds: pl.DataFrame,
    rules: AlertRules,
    reporting: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The `Week.status` table, for the periods of `thresholds` up to the as-of period.

    `data` has the counts as reported. `reporting` is the table of reporting health; an area and
    period that it does not list is normal.
    """
    first = thresholds["period_start"].min()
    periods = [period for period in data.periods if period >= first]  # type: ignore[operator]
    shown = np.s_[:, -len(periods) :]
    reporting = _ALL_NORMAL if reporting is None else reporting.select(_ALL_NORMAL.columns)
    behind, silent = (
        data.spread(reporting.with_columns(flag=condition), "flag", data.periods) == 1
        for condition in (pl.col("reporting") != "normal", pl.col("reporting") == "silent")
    )
    counts, estimate = data.matrix(), correction.estimates(data, nowcast)
    incomplete = correction.incomplete(data, nowcast)

    growth = _transmission(data, nowcast, estimate, len(periods), rules)
    # Reports that are still to come can only raise Rt, so a value under 1 says nothing yet.
    untrusted = silent[shown] | ((incomplete | behind)[shown] & ~(growth.value >= 1))
    growth = rt.Rt(*(np.where(untrusted, np.nan, part) for part in growth))

    limits = {
        name: data.spread(thresholds, name, periods)
        if name in thresholds.columns
        else np.full(estimate[shown].shape, np.nan)
        for name in COLUMNS
    }
    month = data.calendar.periods_in(exceedance.MONTH_WEEKS)
    month_estimate = exceedance.month_totals(estimate, month)[shown]
    level, reason = levels.classify(
        levels.Indicators(
            estimate=estimate[shown],
            month_estimate=month_estimate,
            p_rt1=growth.p_above_one,
            preseason_threshold=limits["preseason_threshold"],
            threshold=limits["threshold"],
            month_threshold=limits["month_threshold"],
            receptive=levels.receptivity(data, rules)[shown],
            incomplete=incomplete[shown],
            behind=behind[shown],
            silent=silent[shown],
            has_count=np.isfinite(counts)[shown],
            ever_reported=np.logical_or.accumulate(np.isfinite(counts), axis=1)[shown],
        ),
        rules,
        data.calendar,
    )
    share = exceedance.threshold_share(
        estimate[shown],
        exceedance.period_limit(limits["threshold"], rules.min_cases),
        month_estimate,
        limits["month_threshold"],
    )
    trends = _trends(data, nowcast, np.where(silent | np.isnan(counts), np.nan, estimate), periods)
    is_unknown = (
        (incomplete[shown] & (trends != "rising")) | behind[shown] | (level == levels.NO_DATA)
    )
    table = (
        data.table(
            periods,
            cases=counts[shown],
            estimate=estimate[shown].round(1),
            incomplete=incomplete[shown],
            incidence=(1e5 * estimate / data.matrix("population"))[shown].round(2),
            rt=growth.value.round(4),
            rt_low=growth.low.round(4),
            rt_high=growth.high.round(4),
            p_rt1=growth.p_above_one.round(5),
            **limits,
            month_estimate=month_estimate.round(1),
            threshold_share=share.round(6),
        )
        .with_columns(
            pl.col("cases").cast(pl.Int64),
            level=pl.Series(tables.LEVELS).gather(level.ravel()),
            reason_code=pl.Series(list(REASONS)).gather(reason.ravel()),
            trend=pl.Series(np.where(is_unknown, "unknown", trends).ravel()),
        )
        .join(reporting, on=_KEY, how="left", maintain_order="left")
        .with_columns(pl.col("reporting").fill_null("normal"))
    )
    return with_intensity(data, table)


def _trends(
    data: Snapshot, nowcast: pl.DataFrame, estimate: np.ndarray, periods: list[date]
) -> np.ndarray:
    """`trend.direction` in each of the latest `periods`; a fall allows for the nowcast's spread."""
    length = data.calendar.periods_in(trend.WEEKS)
    span = data.periods[-len(periods) - 2 * length :]
    estimate = estimate[:, -len(span) :]
    high = data.spread(nowcast.filter(pl.col("quantile") == 0.95), "value", span)
    now, unreported = (
        np.sum([lagged(values, lag) for lag in range(length)], axis=0)
        for values in (estimate, np.nan_to_num(high - estimate))
    )
    return trend.direction(lagged(now, length), now, unreported)[:, -len(periods) :]


def _transmission(
    data: Snapshot, nowcast: pl.DataFrame, estimate: np.ndarray, last: int, rules: AlertRules
) -> rt.Rt:
    """Rt of the `last` periods, with the nowcast's uncertainty in its interval and P(Rt>1)."""
    step, (mean, sd) = data.calendar.step, rules.generation_time(data.disease)
    memory = rt.memory(mean, sd)
    whole = rt.estimate_rt(estimate[:, -last - memory :], step=step, mean=mean, sd=sd)
    growth = rt.Rt(*(part[:, -last:] for part in whole))
    periods = correction.uncertain_periods(data, nowcast)[-min(last, _UNCERTAIN_PERIODS) :]
    if not periods:
        return growth
    drawn = correction.count_draws(data, nowcast, periods, _DRAWS)
    paths = np.repeat(estimate[:, None, -len(periods) - memory :], _DRAWS, axis=1)
    recent = paths[..., -len(periods) :]
    np.copyto(recent, drawn, where=np.isfinite(drawn) & np.isfinite(recent))
    mixed = rt.rt_from_draws(paths, len(periods), step=step, mean=mean, sd=sd)
    for part, update in zip(growth[1:], mixed[1:], strict=True):
        part[:, -len(periods) :] = update
    return growth
