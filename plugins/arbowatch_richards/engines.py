"""Least-squares fits of many cumulative curves, by the compiled engine or by lmfit."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, Literal

import numpy as np

from arbowatch_richards import curve
from arbowatch_richards.curve import Bounds

Engine = Literal["compiled", "lmfit"]
_CURVES_A_TASK = 1024


def fit_curves(
    observed: np.ndarray,
    bounds: Bounds,
    engine: Engine = "compiled",
    threads: int | None = None,
) -> np.ndarray:
    """Parameters for each row of cumulative cases. A short row is padded with NaN at its end.

    `threads` is for the compiled engine, and defaults to NUMBA_NUM_THREADS or every core.
    """
    observed = np.ascontiguousarray(observed, dtype=np.float64)
    if not len(observed):
        return np.empty((0, 4))
    lengths = np.isfinite(observed).sum(axis=1, dtype=np.int64)
    last = observed[np.arange(len(observed)), lengths - 1]
    gaps = np.isnan(observed[:, :-1]) & np.isfinite(observed[:, 1:])
    if observed.shape[1] > curve.LONGEST_SEASON or gaps.any() or not (last > 0).all():
        raise ValueError("each curve needs cases, no gaps and at most 53 weeks")
    if engine == "lmfit":
        rows = zip(observed, lengths, strict=True)
        return np.array([_fit_by_lmfit(row[:length], bounds) for row, length in rows])
    return _fit_compiled(observed, lengths, bounds, threads)


def _fit_compiled(
    observed: np.ndarray, lengths: np.ndarray, bounds: Bounds, threads: int | None
) -> np.ndarray:
    import numba

    from arbowatch_richards import kernel

    fitted = np.empty((len(observed), 4))
    box = np.array([(0, bounds.size_cap), bounds.growth, bounds.peak, bounds.gamma]).T
    grid = _grid(bounds)

    def fit_from(first: int) -> None:
        rows = slice(first, first + _CURVES_A_TASK)
        kernel.fit(observed[rows], lengths[rows], box.copy(), *grid, fitted[rows])

    # The kernel releases the GIL. Numba's own thread pool takes far longer to compile, and aborts
    # when two Python threads enter it.
    with ThreadPoolExecutor(threads or numba.config.NUMBA_NUM_THREADS) as pool:
        list(pool.map(fit_from, range(0, len(observed), _CURVES_A_TASK)))
    return fitted


@cache
def _grid(bounds: Bounds) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starting points, their curves, and each curve's sum of squares up to each week."""
    growth = np.r_[0.005, np.geomspace(0.03, 1, 8)].clip(*bounds.growth)
    grid = curve.unit_curves(growth, np.linspace(*bounds.peak, 15), bounds.gamma[0])
    shapes = curve.cumulative(grid, np.arange(curve.LONGEST_SEASON))
    return grid, shapes, np.ascontiguousarray(np.cumsum(shapes**2, axis=1).T)


def _fit_by_lmfit(observed: np.ndarray, bounds: Bounds) -> np.ndarray:
    """The paper's optimiser: differential evolution with lmfit's defaults, seeded."""
    import lmfit

    largest = bounds.size_cap * observed[-1]
    ranges = {
        "size": (min(1.0, largest / 2), largest),
        "growth": bounds.growth,
        "peak": bounds.peak,
        "gamma": bounds.gamma,
    }
    start = lmfit.Parameters()
    for name, (low, high) in ranges.items():
        start.add(name, value=(low + high) / 2, min=low, max=high)
    weeks = np.arange(len(observed))

    def residuals(parameters: Any) -> np.ndarray:
        size, growth, peak, gamma = (parameters[name].value for name in ranges)
        alpha = growth / (growth + gamma)
        remaining = (1 + alpha * np.exp(growth * (weeks - peak))) ** (-1 / alpha)
        return size * (1 - remaining) - observed

    result = lmfit.minimize(residuals, start, "differential_evolution", seed=0, calc_covar=False)
    return np.array([result.params[name].value for name in ranges])
