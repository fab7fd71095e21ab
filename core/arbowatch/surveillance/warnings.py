"""The warning rule: an area is warned when `p_exceed` reaches `warning_probability`.

`p_exceed` is the probability that the area is above its epidemic threshold in at least one period
of the next `warning_weeks`; `exceedance` defines "above". It pools two estimates of that
probability, the forecast's and the onset model's.
"""

import numpy as np
import polars as pl
from scipy.special import expit, logit

from arbowatch import quantiles
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import exceedance
from arbowatch.surveillance.exceedance import MONTH_WEEKS
from arbowatch.surveillance.onset.predict import onset_probability

FORECAST_WEIGHT = 0.4
# A forecast's quantiles say little beyond their outer levels.
_FORECAST_RANGE = (0.01, 0.999)
_MIN_RECORD_YEARS = 0.5


def with_warnings(
    alerts: pl.DataFrame, rules: AlertRules, previous: pl.DataFrame | None
) -> pl.DataFrame:
    """Add `warning` and `new_warning` to a table of `status`'s columns and `p_exceed`.

    `previous` has the `area` and `warning` of the run before. An area that is behind in reporting
    can be warned from its estimate, but a low probability there would be false comfort, so it
    becomes null. So does that of an area with no current count.
    """
    warning = (pl.col("p_exceed") >= rules.warning_probability).fill_null(False)
    has_estimate = pl.col("estimate").is_not_null() & (pl.col("reporting") != "silent")
    is_shown = has_estimate & (warning | (pl.col("reporting") == "normal"))
    warned_before = [] if previous is None else previous.filter("warning")["area"].to_list()
    return alerts.with_columns(p_exceed=pl.when(is_shown).then("p_exceed")).with_columns(
        warning=warning,
        new_warning=warning & (pl.col("level") != "red") & ~pl.col("area").is_in(warned_before),
    )


def with_tolerance(rules: AlertRules, tradeoff: pl.DataFrame | None) -> AlertRules:
    """`rules` with the lowest `warning_probability` that kept within `false_alarms_per_year`.

    `tradeoff` is `warning_scores.tradeoff` of the watch's own track record. Without that setting,
    or with under half a year of record, the rules stay as they are.
    """
    if rules.false_alarms_per_year is None or tradeoff is None:
        return rules
    known = tradeoff.filter(pl.col("years") >= _MIN_RECORD_YEARS).sort("warning_probability")
    if known.is_empty():
        return rules
    bearable = known.filter(pl.col("false_alarms_per_area_year") <= rules.false_alarms_per_year)
    chosen = known.tail(1) if bearable.is_empty() else bearable
    return rules.model_copy(update={"warning_probability": chosen["warning_probability"][0]})


def p_exceed(
    data: Snapshot,
    status: pl.DataFrame,
    thresholds: pl.DataFrame,
    forecasts: pl.DataFrame,
    rules: AlertRules,
    nowcast: pl.DataFrame | None = None,
) -> np.ndarray:
    """For each area, from one model's `forecasts`; NaN without a threshold or a whole forecast."""
    calendar = data.calendar
    ahead = [
        calendar.shift(data.as_of, h + 1) for h in range(calendar.periods_in(rules.warning_weeks))
    ]
    limit = exceedance.period_limit(data.spread(thresholds, "threshold", ahead), rules.min_cases)
    month_threshold = data.spread(thresholds, "month_threshold", ahead)
    month = calendar.periods_in(MONTH_WEEKS)
    before = [calendar.shift(data.as_of, lag) for lag in range(2 - month, 1)]
    from_forecast = exceedance.forecast_probability(
        quantiles.to_array(forecasts, data.area_ids, ahead),
        limit,
        month_threshold,
        data.spread(status, "estimate", before),
    )
    if calendar.step != "week" or not rules.uses_onset_model:
        return from_forecast
    from_onset_model = onset_probability(
        data, status, nowcast, limit.mean(axis=1), month_threshold.mean(axis=1)
    )
    return pooled(from_forecast, from_onset_model[:, rules.warning_weeks - 1])


def pooled(from_forecast: np.ndarray, from_onset_model: np.ndarray) -> np.ndarray:
    """The weighted mean of the two log odds, as a probability; the forecast's where it is alone.

    The result is at least 2p - 1 for the forecast's p. So a forecast that is all but sure of an
    epidemic gives a warning, also when it knows something that the counts do not show.
    """
    forecast_log_odds = logit(from_forecast.clip(*_FORECAST_RANGE))
    onset_log_odds = logit(from_onset_model.clip(1e-6, 1 - 1e-6))
    mean = expit(FORECAST_WEIGHT * forecast_log_odds + (1 - FORECAST_WEIGHT) * onset_log_odds)
    return np.where(np.isnan(mean), from_forecast, np.maximum(mean, 2 * from_forecast - 1))
