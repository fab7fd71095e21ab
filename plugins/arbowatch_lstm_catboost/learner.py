"""What the LSTM and CatBoost have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from arbowatch import State
from arbowatch_lstm_catboost.forms import Inputs

_PENALTY = 0.3
_BEND = 0.5


@dataclass(frozen=True)
class Learner(ABC):
    """A point forecaster for several horizons at once.

    In the operational form it learns what a ridge regression leaves over. Trees cannot carry a
    trend beyond the steepest that they have seen, and a network may carry it anywhere; a line
    keeps both sensible in an epidemic larger than any before.

    Attributes:
        paper: Whether it takes the paper's form, which has no such line.
        effort: Multiplies the number of trees or of training steps.
        line_share: How much of the line's forecast it starts from.
    """

    paper: bool
    effort: float
    line_share: ClassVar[float]

    def fit(self, inputs: Inputs, targets: np.ndarray, weights: np.ndarray, seed: int) -> State:
        """Learn `targets`, examples × horizons, in which NaN is unknown."""
        terms = _terms(inputs)
        slopes = np.zeros((terms.shape[1], targets.shape[1]))
        if not self.paper:
            slopes = _robust_ridge(terms, targets, weights)
        line = terms @ slopes
        return {"line": slopes} | self._fit(inputs, line, targets, weights, seed)

    def predict(self, state: State, inputs: Inputs) -> np.ndarray:
        """Examples × horizons."""
        line = _terms(inputs) @ state["line"]
        return self.line_share * line + self._predict(state, inputs, line)

    def _iterations(self, usual: int) -> int:
        return max(1, round(usual * self.effort))

    @abstractmethod
    def _fit(
        self, inputs: Inputs, line: np.ndarray, targets: np.ndarray, weights: np.ndarray, seed: int
    ) -> State:
        """Fit the residuals of `line_share` of the ridge regression `line`."""

    @abstractmethod
    def _predict(self, state: State, inputs: Inputs, line: np.ndarray) -> np.ndarray:
        """What to add to that share of the ridge regression."""


def calm(errors: np.ndarray) -> np.ndarray:
    """Huber's weights: an example far from its forecast, as in a lapse of reports, counts less."""
    near = np.nan_to_num(errors[:, :4])
    return _BEND / np.maximum(np.sqrt((near**2).mean(axis=1)), _BEND)


def _terms(inputs: Inputs) -> np.ndarray:
    """Each predictor twice, for a slope in small counts and one in large, then the intercept."""
    noise = inputs.noise[:, None]
    return np.hstack([inputs.table * noise, inputs.table * (1 - noise), np.ones_like(noise)])


def _robust_ridge(terms: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Terms × horizons, by reweighted least squares; an unknown target takes its last fit."""
    penalty = np.diag([*[_PENALTY] * (terms.shape[1] - 1), 1e-9])
    shares, line = weights, np.zeros(targets.shape)
    for _ in range(3):
        weighted = terms.T * (shares / shares.sum())
        filled = np.where(np.isnan(targets), line, targets)
        slopes = np.linalg.solve(weighted @ terms + penalty, weighted @ filled)
        line = terms @ slopes
        shares = weights * calm(targets - line)
    return slopes
