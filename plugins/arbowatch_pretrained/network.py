"""A small multi-horizon quantile regression network, and its training, in NumPy.

Two hidden layers give, for each horizon, the median change in log(1 + cases) and the logs of the
gaps between neighbouring quantiles, so that quantiles cannot cross. A linear path from the inputs
to the median keeps the forecast sensible outside the range of the training data.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

KNOTS = np.array([0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99], dtype=np.float32)
"""The quantile levels that the network gives. The others are interpolated."""
KNOT_SCORES: np.ndarray = ndtri(KNOTS)

Parameters = dict[str, np.ndarray]

_MIDDLE = len(KNOTS) // 2
_BATCH = 256


def _gap_sums() -> np.ndarray:
    """Gaps × knots: adds the gaps up from the median. Gaps of 1 give a standard normal."""
    gap, knot = np.indices((len(KNOTS) - 1, len(KNOTS)))
    signs = ((gap >= _MIDDLE) & (knot > gap)).astype(int) - ((gap < _MIDDLE) & (knot <= gap))
    return (signs * np.diff(KNOT_SCORES)[:, None]).astype(np.float32)


_GAP_SUMS = _gap_sums()


@dataclass(frozen=True)
class Network:
    """The parameters of one network, and the horizons that it forecasts."""

    parameters: Parameters
    horizons: np.ndarray

    @classmethod
    def untrained(
        cls, inputs: int, widths: tuple[int, int], horizons: np.ndarray, rng: np.random.Generator
    ) -> Self:
        """A network that forecasts no change, with a normal error that grows with the horizon."""
        first, second = widths
        typical_error = np.log(0.3 * horizons**0.35)
        parameters = {
            "first": rng.normal(0, inputs**-0.5, (inputs, first)),
            "first_bias": np.zeros(first),
            "second": rng.normal(0, first**-0.5, (first, second)),
            "second_bias": np.zeros(second),
            "median": np.zeros((second, len(horizons))),
            "median_bias": np.zeros(len(horizons)),
            "gaps": np.zeros((second, len(horizons) * len(_GAP_SUMS))),
            "gaps_bias": typical_error.repeat(len(_GAP_SUMS)),
            "linear": np.zeros((inputs, len(horizons))),
        }
        return cls({name: value.astype(np.float32) for name, value in parameters.items()}, horizons)

    @classmethod
    def load(cls, file: Path, horizons: np.ndarray) -> Self:
        """Read what `save` wrote."""
        with np.load(file, allow_pickle=False) as arrays:
            return cls({name: arrays[name].astype(np.float32) for name in arrays.files}, horizons)

    def save(self, file: Path) -> None:
        """Write the parameters in half precision, which moves a forecast by about 0.1%."""
        halves: dict[str, Any] = {k: v.astype(np.float16) for k, v in self.parameters.items()}
        np.savez_compressed(file, **halves)

    def median(self, inputs: np.ndarray) -> np.ndarray:
        """Examples × horizons: the median change in log(1 + cases)."""
        return self.predict(inputs)[..., _MIDDLE]

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """Examples × horizons × `KNOTS`: quantiles of the change in log(1 + cases)."""
        return _Pass(self.parameters, inputs).quantiles

    def gradient(self, inputs: np.ndarray, changes: np.ndarray) -> Parameters:
        """The gradient of the pinball loss, summed over knots and averaged over examples.

        `changes` is examples × horizons, NaN where the outcome is unknown. A horizon h beyond 4
        has the weight (4 / h)^1.5, so that its larger errors do not crowd out the near ones.
        """
        forward = _Pass(self.parameters, inputs)
        weights = np.isfinite(changes) * np.minimum(4 / self.horizons, 1) ** 1.5 / len(inputs)
        too_high = forward.quantiles > changes[..., None]
        return forward.backward((too_high - KNOTS) * weights.astype(np.float32)[..., None])

    def trained(
        self,
        inputs: np.ndarray,
        changes: np.ndarray,
        rng: np.random.Generator,
        *,
        steps: int,
        rate: float,
        decay: float,
        prior: Parameters | None = None,
    ) -> Self:
        """A copy after `steps` of AdamW with a cosine schedule (Loshchilov and Hutter 2019).

        The weights decay towards zero or, if it is given, towards `prior`, so that fine-tuning
        keeps what pretraining learnt (L2-SP; Li, Grandvalet and Davoine 2018).
        """
        network = type(self)({k: v.copy() for k, v in self.parameters.items()}, self.horizons)
        mean = {name: np.zeros_like(value) for name, value in self.parameters.items()}
        square = {name: np.zeros_like(value) for name, value in self.parameters.items()}
        for step in range(1, steps + 1):
            batch = rng.integers(len(inputs), size=_BATCH)
            size = rate * min(20 * step / steps, 1) * float(1 + np.cos(np.pi * step / steps)) / 2
            correction = (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
            for name, slope in network.gradient(inputs[batch], changes[batch]).items():
                mean[name] += 0.1 * (slope - mean[name])
                square[name] += 0.01 * (slope**2 - square[name])
                value = network.parameters[name]
                if prior is not None:
                    value -= size * decay * (value - prior[name])
                elif value.ndim > 1:
                    value -= size * decay * value
                value -= size * correction * mean[name] / (np.sqrt(square[name]) + 1e-6)
        return network


class _Pass:
    """One forward pass, with the intermediate values that backpropagation needs."""

    def __init__(self, parameters: Parameters, inputs: np.ndarray) -> None:
        self._parameters, self._inputs = parameters, inputs
        self._first, self._first_slope = _silu(self._layer("first", inputs))
        self._second, self._second_slope = _silu(self._layer("second", self._first))
        median = self._layer("median", self._second) + inputs @ parameters["linear"]
        self._gaps = np.exp(np.minimum(self._layer("gaps", self._second), 2))
        offsets = self._gaps.reshape(-1, len(_GAP_SUMS)) @ _GAP_SUMS
        self.quantiles = median[..., None] + offsets.reshape(*median.shape, len(KNOTS))

    def backward(self, slope: np.ndarray) -> Parameters:
        """The gradient for each parameter, from that for `quantiles`."""
        weights, slope = self._parameters, slope.reshape(-1, len(KNOTS))
        median = (slope @ np.ones_like(KNOTS)).reshape(len(self._inputs), -1)
        gaps = (slope @ _GAP_SUMS.T).reshape(self._gaps.shape) * self._gaps
        second = (median @ weights["median"].T + gaps @ weights["gaps"].T) * self._second_slope
        first = second @ weights["second"].T * self._first_slope
        gradient = {"linear": self._inputs.T @ median}
        for name, inputs, outputs in (
            ("first", self._inputs, first),
            ("second", self._first, second),
            ("median", self._second, median),
            ("gaps", self._second, gaps),
        ):
            gradient |= {name: inputs.T @ outputs, f"{name}_bias": outputs.sum(axis=0)}
        return gradient

    def _layer(self, name: str, inputs: np.ndarray) -> np.ndarray:
        return inputs @ self._parameters[name] + self._parameters[f"{name}_bias"]


def _silu(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The activation x·sigmoid(x), and its derivative."""
    sigmoid = 0.5 + 0.5 * np.tanh(0.5 * values)
    result = values * sigmoid
    return result, sigmoid + result * (1 - sigmoid)
