"""Base rates and Markov transitions, as areas × seasons, each from earlier seasons alone."""

import numpy as np

from arbowatch.arrays import lagged

_MIN_RUNS = 10
_PRIOR_YEARS = 2

PAPER_TRANSITIONS = {"001": 0.54, "110": 0.71, "0001": 0.72, "1110": 0.88}
"""The probability of each sequence's last season, given those before it; 1 is epidemic.

McGough et al. (2021) print that of 110, from 51 Brazilian cities in 2001-2011. The others are
counted in the same years of the 20 cities whose labels they published.
"""


def earlier(values: np.ndarray) -> np.ndarray:
    """The sum over the seasons before each."""
    return np.cumsum(values, axis=-1) - values


def base_rate(labels: np.ndarray) -> np.ndarray:
    """The area's share of epidemic seasons, with two seasons' worth of the watch's share."""
    yes, known = earlier(labels == 1), earlier(~np.isnan(labels))
    watch = (yes.sum(axis=0) + 1) / (known.sum(axis=0) + 2)
    return (yes + _PRIOR_YEARS * watch) / (known + _PRIOR_YEARS)


def switch_probability(labels: np.ndarray, *, paper: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The last season's state, and the chance that it ends after a run of two or three.

    These are the Markov transitions 001, 110, 0001 and 1110, counted over all areas. The longer
    run is used where both apply. NaN without a run, or with fewer than ten like it on record.
    With `paper`, they are `PAPER_TRANSITIONS` instead.
    """
    last = lagged(labels, 1)
    chance = np.full(labels.shape, np.nan)
    for state in (0, 1):
        run = last == state
        for order in (2, 3):
            run = run & (lagged(labels, order) == state)
            if paper:
                chance[run] = PAPER_TRANSITIONS[f"{state}" * order + f"{1 - state}"]
                continue
            seen = earlier((run & ~np.isnan(labels)).sum(axis=0))
            switched = earlier((run & (labels == 1 - state)).sum(axis=0))
            chance = np.where(run & (seen >= _MIN_RUNS), switched / np.maximum(seen, 1), chance)
    return last, chance
