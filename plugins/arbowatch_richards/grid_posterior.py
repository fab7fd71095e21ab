"""A posterior over a grid of Richards curves, given the latest weeks.

Before its peak an epidemic does not identify its curve, so projections average over many.
Each is fitted to the square roots of the weekly counts, older weeks counting less, and gets the
Student likelihood  (RSS + floor)^(−ν/2).  Weekly errors are correlated, so ν is well below the
number of weeks.
"""

from functools import cached_property

import numpy as np

from arbowatch_richards import curve

WINDOW = 16
_HALF_LIFE = 8.0
_DEGREES_OF_FREEDOM = 8.0
_MIN_VARIANCE = 0.05


class Grid:
    """Curves of `growth_rates` different b, with a peak in each week around the latest one.

    Attributes:
        curves: Their parameters. Time runs from the latest week, so a negative peak lies behind.
        misfit: Raises the likelihood's floor by this share of the cases. Without it, large and
            smooth counts single out one curve of the grid.
    """

    def __init__(self, growth_rates: int, misfit: float = 0.0) -> None:
        growth = np.geomspace(0.06, 0.9, growth_rates)
        self.curves = curve.unit_curves(growth, np.arange(-30.0, 33.0), 0.3)
        self.misfit = misfit

    @cached_property
    def _shapes(self) -> np.ndarray:
        new = curve.new_cases(self.curves, np.arange(1 - WINDOW, curve.LONGEST_SEASON))
        return new / new[:, WINDOW - 1 : WINDOW]

    @property
    def future(self) -> np.ndarray:
        """Each curve's new cases for a year, as multiples of the first: the latest week's."""
        return self._shapes[:, WINDOW - 1 :]

    def likelihood(self, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows × curves: the log-likelihood, and the fitted cases in the latest week."""
        weights = np.isfinite(window) * 0.5 ** (np.arange(WINDOW)[::-1] / _HALF_LIFE)
        roots = np.sqrt(np.nan_to_num(window))
        past = self._shapes[:, :WINDOW]
        product = (weights * roots) @ np.sqrt(past).T
        scale = product / (weights @ past.T)
        squares = (1 + self.misfit) * roots**2 + _MIN_VARIANCE
        error = (weights * squares).sum(axis=1, keepdims=True) - scale * product
        return -_DEGREES_OF_FREEDOM / 2 * np.log(error), scale**2


def windows(counts: np.ndarray, rows: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The `WINDOW` weeks of `counts[rows]` that end at the columns `last`."""
    columns = last[:, None] + np.arange(1 - WINDOW, 1)
    return np.where(columns >= 0, counts[rows[:, None], np.maximum(columns, 0)], np.nan)
