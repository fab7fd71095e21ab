"""SHAP values of a few groups of inputs by the permutation method, for any learner."""

import numpy as np


class Coalitions:
    """The sets of groups to run a model on: one random order of adding them, and its reverse.

    The shares sum to the difference between having all groups and having none. They are the exact
    Shapley values unless three or more groups interact, and tend to them in a mean over seeds.

    Attributes:
        present: Sets × groups.
        full: The row of `present` that has every group.
    """

    def __init__(self, groups: int, seed: int) -> None:
        self._turn = np.random.default_rng(seed).permutation(groups)
        forwards = self._turn < np.arange(groups + 1)[:, None]
        self.present = np.vstack([forwards, ~forwards[1:-1]])
        self.full = groups

    def shares(self, outputs: np.ndarray) -> np.ndarray:
        """From the outputs for `present`, sets × anything, to anything × groups."""
        # The rows are a round trip: each group is added in its turn, then taken away in its turn.
        added, taken = np.split(np.roll(outputs, -1, axis=0) - outputs, 2)
        return np.moveaxis(((added - taken) / 2)[self._turn], 0, -1)
