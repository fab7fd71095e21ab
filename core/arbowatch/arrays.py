"""NumPy helpers for series with gaps. Time is the last axis, and a gap is NaN."""

from collections.abc import Sequence

import numpy as np

_BLOCK = 32


def nan_quantiles(values: np.ndarray, levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """`np.nanquantile` over the last axis, with the levels last and no loop over rows."""
    if values.shape[-1] == 0:
        return np.full((*values.shape[:-1], len(levels)), np.nan)
    ordered = np.sort(values, axis=-1)
    top = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0)
    rank = top * np.asarray(levels)
    below = np.floor(rank).astype(int)
    low = np.take_along_axis(ordered, below, -1)
    high = np.take_along_axis(ordered, np.minimum(below + 1, top), -1)
    return low + (rank - below) * (high - low)


def last_where(mask: np.ndarray) -> np.ndarray:
    """For each time, the latest index up to it where `mask` holds; -1 before the first."""
    return np.maximum.accumulate(np.where(mask, np.arange(mask.shape[-1]), -1), axis=-1)


def run_length(mask: np.ndarray) -> np.ndarray:
    """For each time, for how many periods in a row `mask` has held."""
    return np.arange(mask.shape[-1]) - last_where(~mask)


def forward_fill(values: np.ndarray, limit: int | None = None) -> np.ndarray:
    """Gaps filled with the last value, for at most `limit` periods."""
    source = last_where(~np.isnan(values))
    filled = np.take_along_axis(values, source.clip(0), -1)
    if limit is not None:
        filled[np.arange(values.shape[-1]) - source > limit] = np.nan
    return filled


def lagged(values: np.ndarray, periods: int = 1, fill: float = np.nan) -> np.ndarray:
    """The values of `periods` earlier."""
    shifted = np.full_like(values, fill)
    shifted[..., periods:] = values[..., : max(values.shape[-1] - periods, 0)]
    return shifted


def known_mean(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean of the values that are there; NaN, and no warning, where there is none."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)


def spread_rows(areas: int, size: int) -> np.ndarray:
    """The rows of about `size` areas, in runs of neighbouring codes spread over the list."""
    if areas <= size:
        return np.arange(areas)
    run = 10
    starts = np.linspace(0, areas - run, size // run).astype(int)
    return np.unique(starts[:, None] + np.arange(run))


def interpolation_weights(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Points × knots: the weights of linear interpolation, constant beyond the outer knots."""
    return np.stack([np.interp(points, knots, unit) for unit in np.eye(len(knots))], axis=-1)


def exponential_sums(values: np.ndarray, decay: float) -> np.ndarray:
    """The recursion y(t) = decay · y(t − 1) + x(t) from y = 0, for values without gaps.

    This is `scipy.signal.lfilter([1], [1, -decay], values)`, whose import takes over a second.
    Each block of periods is one matrix product, and passes its last sum on to the next.
    """
    lags = np.arange(_BLOCK) - np.arange(-1, _BLOCK)[:, None]
    weights = np.where(lags >= 0, decay ** lags.clip(0), 0.0)
    sums = np.empty(values.shape)
    for start in range(0, values.shape[-1], _BLOCK):
        block = values[..., start : start + _BLOCK]
        size = block.shape[-1]
        part = block @ weights[1 : size + 1, :size]
        if start:
            part += sums[..., start - 1, None] * weights[0, :size]
        sums[..., start : start + size] = part
    return sums
