"""Recalibrates the pooled forecast from its past probability integral transforms (PIT).

Each quantile is read off at the level at which that share of past outcomes fell (Kuleshov, Fenner
and Ermon 2018), shrunk towards no change. Each side of the median is fitted apart. The median
stays, since an epidemic's last surprise says little about the sign of its next.
"""

import numpy as np
from scipy.special import ndtr

from arbowatch import quantiles
from arbowatch.arrays import interpolation_weights
from arbowatch.forecasting.ensemble.history import PastForecasts
from arbowatch.forecasting.ensemble.pooling import pool
from arbowatch.quantiles import LEVELS, MEDIAN, NORMAL_SCORES

# The forecast as it stands counts as this many independent, calibrated outcomes.
PRIOR_OUTCOMES = 100.0
# The areas of one origin err together, so they count as at most this many outcomes.
OUTCOMES_PER_ORIGIN = 10.0

# The medians around which recalibration is fitted, and the grid of absolute normal scores.
_SIZE_KNOTS = np.log1p([2.0, 10.0, 100.0])
_Z_GRID = np.linspace(0, 5, 51)


def recalibrate(pooled: np.ndarray, past: PastForecasts | None, weights: np.ndarray) -> np.ndarray:
    """Areas × horizons × levels in cases, from the `pooled` quantiles of log(1 + cases)."""
    z_values = np.broadcast_to(NORMAL_SCORES, (len(weights), len(_SIZE_KNOTS), len(LEVELS)))
    if past is not None and (sizable := (past.logs[..., MEDIAN] > _SIZE_KNOTS[0]).any(1)).any():
        z_values = _fit_z_values(past.filter(sizable), weights)
    sizes = interpolation_weights(np.nan_to_num(pooled[..., MEDIAN]), _SIZE_KNOTS)
    return quantiles.at_scores(np.expm1(pooled), np.einsum("ahs,hsq->ahq", sizes, z_values))


def _fit_z_values(past: PastForecasts, weights: np.ndarray) -> np.ndarray:
    """Horizons × size knots × levels: the normal score at which each quantile is read off."""
    pooled = np.nan_to_num(pool(past.logs, weights[past.horizon]))
    pit_scores = quantiles.score_of(np.expm1(pooled), past.observed)
    sizes = interpolation_weights(pooled[:, MEDIAN], _SIZE_KNOTS)
    # Among a case or two, the PIT of a whole count says more about rounding than the forecast.
    sizes[:, 0] = 0
    per_origin = past.sum_by_age(sizes)[past.horizon, past.age]
    worth = sizes * past.decay()[past.age, None] / (1 + per_origin / OUTCOMES_PER_ORIGIN)
    histogram = np.zeros((past.horizons, 2, len(_Z_GRID), len(_SIZE_KNOTS)))
    bins = np.searchsorted(_Z_GRID, np.abs(pit_scores)).clip(1, len(_Z_GRID) - 1)
    np.add.at(histogram, (past.horizon, (pit_scores > 0).astype(int), bins), worth)
    within = np.einsum("hk,kzds->zhsd", past.horizon_kernels()[1], histogram).cumsum(axis=-1)
    within += PRIOR_OUTCOMES * (ndtr(_Z_GRID) - 0.5)
    below, above = np.apply_along_axis(
        lambda mass: np.interp(np.abs(2 * LEVELS - 1), mass / mass[-1], _Z_GRID), -1, within
    )
    return np.where(LEVELS < 0.5, -below, above)
