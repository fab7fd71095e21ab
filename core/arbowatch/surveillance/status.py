"""Where each area stands in each period: corrected count, Rt, thresholds and level."""

import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import correction, levels, rt
from arbowatch.surveillance.reasons import REASONS
from arbowatch.surveillance.thresholds import COLUMNS

_DRAWS = 100
_UNCERTAIN_PERIODS = 12


def status(
    data: Snapshot, nowcast: pl.DataFrame, thresholds: pl.DataFrame, rules: AlertRules
) -> pl.DataFrame:
    """The `Week.status` table, for the periods of `thresholds` up to the as-of period."""
    first = thresholds["period_start"].min()
    periods = [period for period in data.periods if period >= first]  # type: ignore[operator]
    shown = np.s_[:, -len(periods) :]
    counts, estimate = data.matrix(), correction.estimates(data, nowcast)
    incomplete = correction.incomplete(data, nowcast)[shown]
    silent = levels.fell_silent(counts, data.calendar)[shown]
    growth = _transmission(data, nowcast, estimate, len(periods), rules)
    # Reports that are still to come can only raise Rt, so a value under 1 says nothing yet.
    untrusted = silent | (incomplete & ~(growth.value >= 1))
    growth = rt.Rt(*(np.where(untrusted, np.nan, part) for part in growth))
    limits = {name: data.spread(thresholds, name, periods) for name in COLUMNS}
    level, reason = levels.classify(
        levels.Indicators(
            estimate=estimate[shown],
            incomplete=incomplete,
            p_rt1=growth.p_above_one,
            preseason_threshold=limits["preseason_threshold"],
            threshold=limits["threshold"],
            receptive=levels.receptivity(data, rules)[shown],
            silent=silent,
            ever_reported=np.logical_or.accumulate(np.isfinite(counts), axis=1)[shown],
        ),
        rules,
        data.calendar,
    )
    return data.table(
        periods,
        cases=counts[shown],
        estimate=estimate[shown].round(1),
        incomplete=incomplete,
        incidence=(1e5 * estimate / data.matrix("population"))[shown].round(2),
        rt=growth.value.round(4),
        rt_low=growth.low.round(4),
        rt_high=growth.high.round(4),
        p_rt1=growth.p_above_one.round(5),
        **limits,
    ).with_columns(
        pl.col("cases").cast(pl.Int64),
        level=pl.Series(tables.LEVELS).gather(level.ravel()),
        reason_code=pl.Series(list(REASONS)).gather(reason.ravel()),
    )


def _transmission(
    data: Snapshot, nowcast: pl.DataFrame, estimate: np.ndarray, last: int, rules: AlertRules
) -> rt.Rt:
    step, mean, sd = data.calendar.step, rules.generation_mean, rules.generation_sd
    memory = rt.memory(mean, sd)
    whole = rt.estimate_rt(estimate[:, -last - memory :], step=step, mean=mean, sd=sd)
    growth = rt.Rt(*(part[:, -last:] for part in whole))
    # The spread of an `incomplete` period is a guess, not an estimate, so it moves no Rt.
    nowcast = nowcast.filter(pl.col("method") != "incomplete")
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
