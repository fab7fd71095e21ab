"""Whether cases are rising, falling or stable: one definition for an area and for any total."""

import numpy as np
from numpy.typing import ArrayLike

WEEKS = 3
"""The latest weeks, this many, are compared with as many before them."""

_CLEAR_CHANGE = 1.15


def direction(before: ArrayLike, now: ArrayLike, unreported: ArrayLike = 0) -> np.ndarray:
    """``rising``, ``falling`` or ``stable``, and ``unknown`` where a sum is NaN.

    A change must be at least 15%, and more than two standard deviations of the difference of two
    Poisson counts. In a big city a few percent is always significant, and in a village never.

    Args:
        before: The cases of the earlier `WEEKS`.
        now: The estimated cases of the latest `WEEKS`.
        unreported: How many more than `now` may yet be reported. A fall must hold even with them.
    """
    before, now = np.asarray(before, dtype=float), np.asarray(now, dtype=float)
    noise = 2 * np.sqrt(now + before)
    return np.select(
        [
            np.isnan(noise),
            now > np.maximum(before * _CLEAR_CHANGE, before + noise),
            now + np.asarray(unreported) < np.minimum(before / _CLEAR_CHANGE, before - noise),
        ],
        ["unknown", "rising", "falling"],
        "stable",
    )
