"""The warning rule: an area is warned when `p_exceed` reaches `warning_probability`."""

import numpy as np
import polars as pl

from arbowatch import quantiles
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.draws import forecast_scores

_DRAWS = 2000


def is_warning(rules: AlertRules) -> pl.Expr:
    """The `warning` column of a table with `p_exceed`."""
    return (pl.col("p_exceed") >= rules.warning_probability).fill_null(False)


def p_exceed(
    data: Snapshot, forecasts: pl.DataFrame, thresholds: pl.DataFrame, rules: AlertRules
) -> np.ndarray:
    """For each area, P(cases > threshold in at least one period of the next `warning_weeks`).

    One model's quantiles give each period's own probability. A Gaussian copula with a random
    walk's correlation joins the periods. NaN where a forecast or the threshold is lacking.
    """
    calendar = data.calendar
    horizons = calendar.periods_in(rules.warning_weeks)
    periods = [calendar.shift(data.as_of, h + 1) for h in range(horizons)]
    values = quantiles.to_array(forecasts, data.area_ids, periods)
    # Counts are whole: to pass 10 or 10.7 is to reach 11, which smooth quantiles put above 10.5.
    counts = np.floor(data.spread(thresholds, "threshold", periods)) + 0.5
    limits = quantiles.score_of(values, counts)
    passed = np.zeros((len(limits), _DRAWS), dtype=bool)
    for limit, scores in zip(limits.T, forecast_scores(_DRAWS, horizons).T, strict=True):
        passed |= scores > limit[:, None]
    return np.where(np.isnan(limits).any(axis=1), np.nan, passed.mean(axis=1))
