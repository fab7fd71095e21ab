"""The moving epidemic method, in the form that Infodengue uses, for all areas at once."""

import numpy as np

_MIN_GAIN_PER_WEEK = 2.8
_Z_95 = 1.645


def epidemic_windows(seasons: np.ndarray, per_year: int) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the periods before and in each season's epidemic; the last axis is time.

    P(r) is the largest percentage of the season's total in r consecutive periods. After kernel
    smoothing, the epidemic is one period shorter than the first r that adds under 2.8 points a
    week, and lies where that length holds most (lozalojo/mem, fixed criterion).
    """
    length = seasons.shape[-1]
    running = np.zeros((*seasons.shape[:-1], length + 1))
    np.cumsum(np.nan_to_num(seasons), axis=-1, out=running[..., 1:])
    share, start = np.zeros_like(running), np.zeros(running.shape, dtype=int)
    for r in range(1, length + 1):
        # Rounded so that equal windows tie exactly, and the earliest wins.
        sums = np.round(running[..., r:] - running[..., :-r], 8)
        share[..., r], start[..., r] = sums.max(axis=-1), sums.argmax(axis=-1)
    share *= 100 / np.maximum(running[..., -1:], 1e-12)
    if per_year == 52:  # a bandwidth of one week is no smoothing at all on months
        share = share @ _local_linear_smoother(length + 1).T
    is_small = np.diff(share, axis=-1) < _MIN_GAIN_PER_WEEK * 52 / per_year
    duration = np.where(is_small.any(axis=-1), is_small.argmax(axis=-1), length).clip(1)[..., None]
    since_start = np.arange(length) - np.take_along_axis(start, duration, axis=-1)
    known = np.isfinite(seasons)
    return known & (since_start < 0), known & (since_start >= 0) & (since_start < duration)


def mem_thresholds(
    seasons: np.ndarray, before: np.ndarray, during: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pre-season and epidemic thresholds from areas × seasons × periods and the `used` seasons.

    Each is the upper limit of the pooled periods before, or in, the epidemics. Seasons that never
    pass the first pre-season threshold are dropped, and both are computed once more.
    """
    first = upper_limit(seasons, before & used[..., None])
    used = used & ~(np.nan_to_num(seasons).max(axis=-1) <= first[:, None])
    return (
        upper_limit(seasons, before & used[..., None]),
        upper_limit(seasons, during & used[..., None]),
    )


def upper_limit(values: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """U = exp(m + 1.645·s/√n) over each area's `pooled` values; NaN with fewer than two.

    m and s are the mean and the sample deviation of the logarithms. If a value is zero, 1 is
    added to all of them first and taken off afterwards.
    """
    axes = (1, 2)
    offset = (pooled & (values == 0)).any(axis=axes).astype(float)
    logs = np.log(np.where(pooled, values + offset[:, None, None], 1.0))
    n = pooled.sum(axis=axes).astype(float)
    n[n < 2] = np.nan
    mean = logs.sum(axis=axes) / n
    variance = (pooled * (logs - mean[:, None, None]) ** 2).sum(axis=axes) / (n - 1)
    return np.exp(mean + _Z_95 * np.sqrt(variance / n)) - offset


def _local_linear_smoother(points: int) -> np.ndarray:
    """The matrix of a local linear regression with a Gaussian kernel of bandwidth 1."""
    distance = np.arange(points) - np.arange(points)[:, None]
    kernel = np.exp(-0.5 * distance**2)
    first, second = ((kernel * distance**k).sum(axis=1, keepdims=True) for k in (1, 2))
    weights = kernel * (second - distance * first)
    return weights / weights.sum(axis=1, keepdims=True)
