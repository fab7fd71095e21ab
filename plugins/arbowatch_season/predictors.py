"""The predictors of the season's quantile regression. Levels are on the scale of log(1 + cases)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from arbowatch.arrays import known_mean, nan_quantiles
from arbowatch.quantiles import LEVELS
from arbowatch_season.history import History

CLIMATOLOGIES = ("same_weeks", "peak_weeks", "watch", "recent_years")
COVARIATES = (
    "anomaly_2_weeks",
    "anomaly_8_weeks",
    "watch_anomaly_2_weeks",
    "watch_last_year",
    "watch_two_years_ago",
    "watch_three_years_ago",
    "immunity_short",
    "immunity_long",
    "enso_expected",
    "enso_recent",
    "enso_last_year",
)
# The weight of a year relative to the one after it.
_PROFILE_DECAY = 0.85
_IMMUNITY_DECAYS = (0.3, 0.8)
# The square root of the yearly cases per 100 people at which immunity has no effect.
_NEUTRAL_IMMUNITY = 0.5
# The share of a year's periods that must have a count for its total to be used.
_MIN_COUNTED = 0.75
_MIN_YEARS = 2
_MAX_YEARS = 12
# The volatility's prior: this mean square, with the weight of so many years.
_PRIOR_VARIANCE, _PRIOR_YEARS = 0.6, 2
# A disease's arrival is one vast rise, which says little of its later years.
_MAX_VOLATILITY = 1.0
_MAX_COVARIATE = 4.0
_ENSO_TREND_MONTHS = 3
_MAX_ENSO_LEAD_MONTHS = 23


@dataclass(frozen=True, kw_only=True)
class Predictors:
    """The inputs of `regression.log_quantiles`; the leading axes are areas × horizons.

    Attributes:
        profile: The area's smoothed seasonal mean; NaN for an area that cannot be forecast.
        climatologies: … × `CLIMATOLOGIES` × quantile levels, as anomalies from `profile`.
        covariates: … × `COVARIATES`; zero where one is not known.
        volatility: How far the watch's years have risen above those before them.
        lead: The horizon in years.
    """

    profile: np.ndarray
    climatologies: np.ndarray
    covariates: np.ndarray
    volatility: np.ndarray
    lead: np.ndarray


def build(history: History, horizons: np.ndarray) -> Predictors:
    """The predictors for `horizons`, of which 1 is the period after the origin."""
    logs, phase = np.log1p(history.counts), (horizons - 1) % history.per_year
    profile = seasonal_profile(history)
    anomalies = logs - profile[:, None]
    weights = area_weights(profile)
    yearly = yearly_means(history)
    volatility = min(_volatility(np.log1p(yearly), weights), _MAX_VOLATILITY)

    # ENSO and immunity act in proportion to how much the watch's years differ.
    by_area = np.column_stack(
        [
            _recent_cases(anomalies[:, 0], np.log1p(yearly), weights),
            volatility * _immunity(yearly * history.per_year, history.population),
        ]
    )
    by_horizon = volatility * _enso(history.enso, horizons / history.per_year)
    shape = (len(logs), len(horizons))
    covariates = np.concatenate(
        [
            np.broadcast_to(by_area[:, None], (*shape, by_area.shape[1])),
            np.broadcast_to(by_horizon, (*shape, by_horizon.shape[1])),
        ],
        axis=-1,
        dtype=np.float32,
    )
    return Predictors(
        profile=profile[:, phase],
        climatologies=_climatologies(logs, profile, weights, phase),
        covariates=np.nan_to_num(covariates).clip(-_MAX_COVARIATE, _MAX_COVARIATE),
        volatility=np.broadcast_to(volatility, shape),
        lead=np.broadcast_to(horizons / history.per_year, shape),
    )


def seasonal_profile(history: History) -> np.ndarray:
    """Areas × the periods of the coming year: a smoothed mean that favours recent years.

    It is NaN for an area with fewer than two years of counts, or with none in the last year.
    """
    logs = np.log1p(history.counts)
    weights = np.isfinite(logs) * _PROFILE_DECAY ** np.arange(logs.shape[1])[:, None]
    total, weight = (
        gaussian_filter1d(np.nansum(part, axis=1), history.per_year / 23, axis=1, mode="wrap")
        for part in (logs * weights, weights)
    )
    usable = np.isfinite(yearly_means(history)).sum(axis=1) >= _MIN_YEARS
    usable &= np.isfinite(logs[:, 0]).any(axis=1) & (weight > 0).all(axis=1)
    return total / np.where(usable[:, None], weight, np.nan)


def yearly_means(history: History) -> np.ndarray:
    """Areas × years of the mean cases a period; NaN for a year with too few counts."""
    counted = np.isfinite(history.counts).mean(axis=2) >= _MIN_COUNTED
    return np.where(counted, known_mean(history.counts, axis=2), np.nan)


def area_weights(profile: np.ndarray) -> np.ndarray:
    """Each area's weight in a mean over the watch: its mean log count, so quiet ones count less."""
    size = np.nan_to_num(profile.mean(axis=1) + 0.05)
    return size / max(size.sum(), 1e-9)


def _discounted_mean(values: np.ndarray, decay: float) -> np.ndarray:
    """The mean of areas × years, in which each year weighs `decay` times the one after it."""
    weights = np.isfinite(values) * decay ** np.arange(values.shape[1])
    total = weights.sum(axis=1)
    return np.nansum(values * weights, axis=1) / np.where(total > 0, total, np.nan)


def _volatility(levels: np.ndarray, weights: np.ndarray) -> float:
    """The upper semi-deviation of each year's level from the mean of the years before it."""
    years = range(max(min(levels.shape[1] - _MIN_YEARS, _MAX_YEARS), 1))
    surprises = np.column_stack(
        [levels[:, k] - _discounted_mean(levels[:, k + 1 :], _PROFILE_DECAY) for k in years]
    )
    squares = np.nansum(surprises.clip(0) ** 2, axis=1) + _PRIOR_YEARS * _PRIOR_VARIANCE
    return float(weights @ np.sqrt(squares / (np.isfinite(surprises).sum(axis=1) + _PRIOR_YEARS)))


def _recent_cases(last_year: np.ndarray, levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The area's latest anomalies, then the watch's latest anomaly and its last three years."""
    month = round(last_year.shape[1] / 13)
    latest = known_mean(last_year[:, -max(month // 2, 1) :], axis=1)
    two_months = known_mean(last_year[:, -2 * month :], axis=1)
    years = levels - _discounted_mean(levels, _PROFILE_DECAY)[:, None]
    years = np.pad(years, ((0, 0), (0, 2)))[:, :3]
    watch = weights @ np.nan_to_num(np.column_stack([latest, years]))
    return np.column_stack([latest, two_months, np.tile(watch, (len(latest), 1))])


def _immunity(totals: np.ndarray, population: np.ndarray) -> np.ndarray:
    """The square root of recent years' incidence, with a short memory and with a long one."""
    recent = np.column_stack([_discounted_mean(totals, decay) for decay in _IMMUNITY_DECAYS])
    return np.sqrt(100 * recent / population[:, None]) - _NEUTRAL_IMMUNITY


def _enso(index: np.ndarray | None, leads: np.ndarray) -> np.ndarray:
    """Horizons × the index in the 5 months before the target, the last 5, and 8 to 15 months ago.

    Months to come are regressed on the newest month and the one a quarter before it, over the same
    calendar months of earlier years, because ENSO's persistence depends on the time of year.
    """
    if index is None:
        return np.zeros((len(leads), 3))
    newest = int(np.flatnonzero(np.isfinite(index))[-1])
    targets = len(index) - 1 - newest + np.round(12 * leads).astype(int)
    past = 16
    series = np.full(past + max(targets.max(), _MAX_ENSO_LEAD_MONTHS) + newest + 2, np.nan)
    now = past + newest
    series[past : now + 1] = index[: newest + 1]
    origins = np.arange(now, past - 1, -12)
    x = np.column_stack([series[origins], series[origins - _ENSO_TREND_MONTHS]])
    outcomes = series[origins[:, None] + np.arange(1, _MAX_ENSO_LEAD_MONTHS + 1)]
    for lead, y in enumerate(outcomes.T, 1):
        known = np.isfinite(x.sum(axis=1) + y)
        slopes = np.linalg.solve(x[known].T @ x[known] + np.eye(2), x[known].T @ y[known])
        series[now + lead] = x[0] @ slopes
    series = np.nan_to_num(series)
    expected = series[now + targets[:, None] + np.arange(-5, 0)].mean(axis=1)
    recent, last_year = series[now - 4 : now + 1].mean(), series[now - 15 : now - 7].mean()
    return np.column_stack(np.broadcast_arrays(expected, recent, last_year))


def _climatologies(
    logs: np.ndarray, profile: np.ndarray, weights: np.ndarray, phase: np.ndarray
) -> np.ndarray:
    """Four empirical distributions of the anomaly at each of the periods `phase`.

    They come from the same week ± 2 of eight years; the area's 24 busiest weeks of twelve years;
    the same time of year in all areas; and the same time of year in the last four years.
    """
    areas, _, per_year = logs.shape
    month = round(per_year / 13)
    logs, profile = logs[:, :_MAX_YEARS].astype(np.float32), profile.astype(np.float32)
    anomalies = logs - profile[:, None]
    periods, which = np.unique(phase, return_inverse=True)

    def around(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        near = values[:, :, (periods[:, None] + offsets) % per_year].transpose(0, 2, 1, 3)
        return nan_quantiles(near.reshape(areas, len(periods), -1), LEVELS)

    weeks, months = np.arange(-(month // 2), month // 2 + 1), np.array([-month, 0, month])
    busiest = np.argsort(-np.nan_to_num(profile[:, ::month]), axis=1, kind="stable")[:, :6]
    at_peak = np.take_along_axis(anomalies[:, :, ::month], busiest[:, None], axis=2)
    parts = np.broadcast_arrays(
        around(logs[:, :8], weeks) - profile[:, periods, None],
        nan_quantiles(at_peak.reshape(areas, 1, -1), LEVELS),
        np.tensordot(weights, np.nan_to_num(around(anomalies, months)), 1),
        around(logs[:, :4], months) - profile[:, periods, None],
    )
    return np.nan_to_num(np.stack(parts, axis=2, dtype=np.float32), copy=False)[:, which]
