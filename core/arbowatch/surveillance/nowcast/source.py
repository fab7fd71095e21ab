"""The nowcast from a source's own estimate and 95% interval."""

import numpy as np

from arbowatch.quantiles import NORMAL_SCORES

_BOUND_SCORE = 1.959964


def is_corrected(
    counts: np.ndarray, estimate: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Where the source does more than repeat the count."""
    return (np.abs(estimate - counts) > 1e-6) | (high > low)


def from_source(
    counts: np.ndarray, estimate: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Quantiles through the estimate and its bounds, normal in log(1 + cases) on each side.

    A missing bound mirrors the other, and is at least as far off as the correction warrants. So
    an estimate that equals its count, with no bound beyond it, is certain.
    """
    estimate = np.maximum(np.where(np.isnan(estimate), counts, estimate), 0)
    centre = np.log1p(estimate)
    below = (centre - np.log1p(np.maximum(low, 0))) / _BOUND_SCORE
    above = (np.log1p(np.maximum(high, 0)) - centre) / _BOUND_SCORE
    # A bound on the wrong side of its estimate is as good as none.
    below, above = (np.where(side >= 0, side, np.nan) for side in (below, above))
    pending = np.abs(estimate - counts)
    usual = np.minimum(np.sqrt((0.4 * pending) ** 2 + pending) / (estimate + 1), 1.0)
    above = np.where(np.isnan(above), np.fmax(below, usual), above)
    below = np.where(np.isnan(below), np.fmin(above, usual), below)
    deviation = np.where(NORMAL_SCORES < 0, below[..., None], above[..., None])
    values = estimate[..., None] + (estimate[..., None] + 1) * np.expm1(NORMAL_SCORES * deviation)
    return np.maximum(values, np.fmin(np.minimum(counts, estimate), low)[..., None])
