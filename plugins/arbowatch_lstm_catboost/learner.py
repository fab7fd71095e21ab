"""What the LSTM and CatBoost have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from arbowatch import State
from arbowatch_lstm_catboost.forms import Inputs


@dataclass(frozen=True)
class Learner(ABC):
    """A point forecaster for several horizons at once.

    Attributes:
        paper: Whether it takes the paper's form.
        effort: Multiplies the number of trees or of training steps.
    """

    paper: bool
    effort: float

    def iterations(self, usual: int) -> int:
        """The number of trees or steps at this effort."""
        return max(1, round(usual * self.effort))

    @abstractmethod
    def fit(self, inputs: Inputs, targets: np.ndarray, weights: np.ndarray, seed: int) -> State:
        """Learn `targets`, examples × horizons, in which NaN is unknown."""

    @abstractmethod
    def predict(self, state: State, inputs: Inputs) -> np.ndarray:
        """Examples × horizons."""

    @abstractmethod
    def explain(self, state: State, inputs: Inputs) -> np.ndarray:
        """SHAP values: examples × horizons × `inputs.drivers`."""
