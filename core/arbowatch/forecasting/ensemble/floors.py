"""The least uncertainty that a forecast may state, whatever its members and their record say."""

import numpy as np

from arbowatch.arrays import forward_fill
from arbowatch.periods import Calendar
from arbowatch.quantiles import MEDIAN, NORMAL_SCORES, at_least_poisson

# An area is in a first epidemic when its latest count is about its highest, is at least this many
# cases, and is at least twice any count from before the last `_RISE_WEEKS`.
MIN_EPIDEMIC_CASES = 5
_RISE_WEEKS = 8
_WIDENING_WEEKS = 4


def apply_floors(values: np.ndarray, counts: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Widen areas × horizons × levels to counting noise, and upward in a first epidemic.

    An area's own past says nothing about how far a first epidemic can rise. There each upper
    quantile of log(1 + cases) is at least z·σ above the median m, for its normal score z, with
    σ = (0.22 + 0.9 / √(1 + m)) · √weeks for up to four weeks ahead. That is about the spread above
    the median that followed such weeks in the reference panels.
    """
    median = values[..., MEDIAN, None]
    weeks = np.arange(1, values.shape[1] + 1)[:, None] * 52 / calendar.per_year
    sigma = (0.22 + 0.9 / np.sqrt(1 + median)) * np.sqrt(np.minimum(weeks, _WIDENING_WEEKS))
    least = np.expm1(np.log1p(median) + NORMAL_SCORES * sigma)
    opened = in_first_epidemic(counts, calendar)[:, None, None] & (NORMAL_SCORES > 0)
    return at_least_poisson(np.where(opened, np.maximum(values, least), values))


def in_first_epidemic(counts: np.ndarray, calendar: Calendar) -> np.ndarray:
    """For each area, whether it has just risen far above all of its past."""
    latest = forward_fill(counts)[:, -1]
    highest, before = (
        np.fmax.reduce(past, axis=1, initial=0)
        for past in (counts, counts[:, : -calendar.periods_in(_RISE_WEEKS)])
    )
    # Counting noise can put one week of a rise a little under the week before it.
    is_highest = latest >= highest - 2 * np.sqrt(highest)
    return is_highest & (latest >= np.maximum(2 * before, MIN_EPIDEMIC_CASES))
