"""Which Richards curves could have given the latest weeks: a posterior over a grid of curves.

Before its peak an epidemic does not fix its own curve, so projections and forecasts weigh many.
Each is fitted to the square roots of the weekly counts, older weeks counting less, and gets the
Student likelihood  (RSS + floor)^(−ν/2).  Weekly errors are correlated, so ν is well below the
number of weeks.
"""

from functools import cache

import numpy as np
from scipy.special import softmax

from arbowatch_richards import curve

WINDOW = 16
_HALF_LIFE = 8.0
_FREEDOM = 8.0
_LEAST_VARIANCE = 0.05

# Time runs from the latest week, so a negative peak lies behind.
GRID = curve.unit_curves(np.geomspace(0.06, 0.9, 11), np.arange(-30.0, 33.0), 0.3)


@cache
def shapes() -> np.ndarray:
    """Each curve's new cases, from the window's first week to a year on; 1 in the latest week."""
    new = curve.new_cases(GRID, np.arange(1 - WINDOW, curve.LONGEST_SEASON + 1))
    return new / new[:, WINDOW - 1 : WINDOW]


def windows(counts: np.ndarray, rows: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The `WINDOW` weeks of `counts[rows]` that end at the columns `last`."""
    columns = last[:, None] + np.arange(1 - WINDOW, 1)
    return np.where(columns >= 0, counts[rows[:, None], np.maximum(columns, 0)], np.nan)


def likelihood(window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows × curves: the log-likelihood, and the fitted cases in the latest week."""
    weights = np.isfinite(window) * 0.5 ** (np.arange(WINDOW)[::-1] / _HALF_LIFE)
    roots = np.sqrt(np.nan_to_num(window))
    past = shapes()[:, :WINDOW]
    product = (weights * roots) @ np.sqrt(past).T
    scale = product / (weights @ past.T)
    error = (weights * (roots**2 + _LEAST_VARIANCE)).sum(axis=1, keepdims=True) - scale * product
    return -_FREEDOM / 2 * np.log(error), scale**2


def posterior(log_density: np.ndarray) -> np.ndarray:
    """Weights that sum to 1 over the curves."""
    return softmax(log_density, axis=1)
