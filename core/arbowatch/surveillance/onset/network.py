"""Evaluates the onset model's fitted network with NumPy alone."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

MAX_WEEKS = 13
PARAMETERS = Path(__file__).with_name("parameters.npz")


@dataclass(frozen=True)
class OnsetNetwork:
    """An ensemble of multilayer perceptrons with rectified linear units.

    Attributes:
        features: The names of the inputs, in order.
        low, high: The range of each input in training. Inputs are clipped to it, because a
            network extrapolates without limit.
        layers: For each layer, members × (inputs + 1) × outputs; the last row is the bias.
    """

    features: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray
    layers: tuple[np.ndarray, ...]

    def log_odds(self, features: dict[str, np.ndarray]) -> np.ndarray:
        """The log odds of being above the threshold; the last axis is 1 to `MAX_WEEKS` weeks."""
        inputs = np.stack([features[name] for name in self.features], axis=-1, dtype=np.float32)
        values = inputs.clip(self.low, self.high).reshape(1, -1, len(self.features))
        for depth, layer in enumerate(self.layers):
            values = (np.maximum(values, 0) if depth else values) @ layer[:, :-1] + layer[:, -1:]
        # A longer span cannot be less likely than a shorter one.
        cumulative = np.maximum.accumulate(values.mean(axis=0), axis=-1)
        return cumulative.reshape(*inputs.shape[:-1], MAX_WEEKS)

    def save(self, path: Path) -> None:
        """Write the parameters as plain arrays."""
        np.savez(path, *self.layers, features=self.features, low=self.low, high=self.high)

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read what `save` wrote."""
        with np.load(path) as file:
            layers = tuple(file[name] for name in sorted(file) if name.startswith("arr_"))
            return cls(tuple(file["features"].tolist()), file["low"], file["high"], layers)


@cache
def fitted_network() -> OnsetNetwork:
    """The network that comes with the package."""
    return OnsetNetwork.load(PARAMETERS)
