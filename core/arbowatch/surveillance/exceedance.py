"""What it means to be above the epidemic threshold, and a forecast's probability of it.

An area is above its threshold in a period if its cases pass both `threshold` and `min_cases`, or
if those of the last four weeks pass `month_threshold`. Levels, `p_exceed` and the warnings' scores
all use this one definition.
"""

import numpy as np

from arbowatch import quantiles
from arbowatch.arrays import lagged
from arbowatch.surveillance.draws import forecast_scores

MONTH_WEEKS = 4
_DRAWS = 2000
_AREAS_AT_ONCE = 250


def period_limit(threshold: np.ndarray, min_cases: float) -> np.ndarray:
    """The count that one period must pass."""
    return np.maximum(threshold, min_cases)


def month_totals(cases: np.ndarray, month: int) -> np.ndarray:
    """The cases of the `month` periods that end at each period; a missing count adds nothing."""
    running = np.nancumsum(cases, axis=-1)
    return np.where(np.isnan(cases), np.nan, running - lagged(running, month, 0)).round(6)


def threshold_share(
    cases: np.ndarray, limit: np.ndarray, month_cases: np.ndarray, month_threshold: np.ndarray
) -> np.ndarray:
    """Cases as a share of the threshold, by the period or by the month, whichever is larger.

    An area is above its threshold where this is above 1. NaN without a count or any threshold.
    """
    # A limit under one case is passed by the first case, and must not divide by zero.
    return np.fmax(cases / np.maximum(limit, 0.5), month_cases / np.maximum(month_threshold, 0.5))


def forecast_probability(
    forecasts: np.ndarray, limit: np.ndarray, month_threshold: np.ndarray, recent: np.ndarray
) -> np.ndarray:
    """For each area, the probability of being above the threshold in at least one forecast period.

    The quantiles give each period's marginal distribution, and a Gaussian copula with a random
    walk's correlation joins the periods. NaN where a forecast or the threshold is missing.

    Args:
        forecasts: Areas × horizons × quantile levels.
        limit: Areas × horizons, from `period_limit`.
        month_threshold: Areas × horizons; NaN where an area has none.
        recent: Areas × the latest periods that share a month with the first forecast.
    """
    scores = forecast_scores(_DRAWS, forecasts.shape[1])
    # Counts are whole: to pass 10 or 10.7 is to reach 11, which smooth quantiles put above 10.5.
    limit_scores = quantiles.score_of(forecasts, np.floor(limit) + 0.5)
    passed = np.zeros((len(forecasts), _DRAWS), dtype=bool)
    for limit_score, score in zip(limit_scores.T, scores.T, strict=True):
        passed |= score > limit_score[:, None]
    undefined = np.isnan(limit_scores).any(axis=1)

    def passes_month(areas: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """Areas × draws, from `paths` of areas × horizons × draws."""
        counts = [*np.nan_to_num(recent[areas]).T[..., None], *paths.round().transpose(1, 0, 2)]
        is_above = np.zeros((len(areas), paths.shape[2]), dtype=bool)
        for horizon, threshold in enumerate(month_threshold[areas].T):
            total = np.round(sum(counts[horizon : horizon + recent.shape[1] + 1]), 6)
            is_above |= total > threshold[:, None]
        return is_above

    # Drawing whole paths is the cost, so it is done only where the highest quantiles get there.
    known = np.flatnonzero(~undefined)
    near = known[passes_month(known, forecasts[known, :, -1:])[:, 0]]
    for start in range(0, len(near), _AREAS_AT_ONCE):
        areas = near[start : start + _AREAS_AT_ONCE]
        paths = quantiles.at_scores(forecasts[areas], scores.T)
        passed[areas] |= passes_month(areas, paths)
    return np.where(undefined, np.nan, passed.mean(axis=1))
