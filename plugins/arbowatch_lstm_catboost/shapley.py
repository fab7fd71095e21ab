"""Shapley values of a few groups of inputs, for a model that has no fast method of its own."""

from collections.abc import Callable

import numpy as np


def shapley(outputs: Callable[[np.ndarray], np.ndarray], groups: int, seed: int = 0) -> np.ndarray:
    """Each group's share of the difference between having all groups and having none.

    The groups are added one by one in a random order, and again in its reverse. The shares sum to
    the difference, and are exact unless three or more groups interact.

    Args:
        outputs: Takes sets × groups, true for a group that is present; gives sets × anything.
    """
    order = np.random.default_rng(seed).permutation(groups)
    forwards = np.tri(groups + 1, groups, -1, dtype=bool)[:, order]
    there, back = np.split(outputs(np.vstack([forwards, ~forwards])), 2)
    shares = (np.diff(there, axis=0) - np.diff(back, axis=0)) / 2
    return np.moveaxis(shares[order], 0, -1)
