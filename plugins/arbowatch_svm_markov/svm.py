"""One window's support vector machine, through scikit-learn's libsvm.

A season needs thousands of tiny fits, and `SVC` spends longer on checking its input than libsvm
on solving. So this calls the routine under `SVC` with a kernel matrix; a test holds them equal.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import polars as pl


class Hyperparameters(NamedTuple):
    """What is tuned. ``rbf`` is exp(−γ|x − y|²) and ``sigmoid`` is tanh(γ x·y + coef0)."""

    kernel: str
    gamma: float
    coef0: float
    cost: float

    def gram(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The kernel between each of `left`'s rows and each of `right`'s."""
        if self.kernel == "sigmoid":
            matrix = (self.gamma * left) @ right.T
            matrix += self.coef0
            return np.tanh(matrix, out=matrix)
        matrix = (2 * self.gamma * left) @ right.T
        matrix -= self.gamma * (left**2).sum(axis=1)[:, None]
        matrix -= self.gamma * (right**2).sum(axis=1)
        return np.exp(matrix, out=matrix)


def solve(
    gram: np.ndarray, labels: np.ndarray, cost: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The support rows, their weights and the intercept; a positive decision means label 1."""
    from sklearn.svm import _libsvm

    if labels.min() == labels.max():
        return np.empty(0, int), np.empty(0), 2 * float(labels[0]) - 1
    _libsvm.set_verbosity_wrap(0)
    rows, _, _, weights, intercept, *_ = _libsvm.fit(
        gram, labels, kernel="precomputed", C=cost, tol=1e-2, shrinking=0, max_iter=100_000
    )
    return rows, -weights[0], -float(intercept[0])


def standardiser(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and spread of each feature; a constant feature keeps its scale."""
    spread = points.std(axis=0)
    return points.mean(axis=0), np.where(spread > 1e-6, spread, 1.0)


@dataclass(frozen=True)
class Classifier:
    """A fitted classifier with Platt's `slope` and `offset`."""

    window: int
    setting: Hyperparameters
    centre: np.ndarray
    spread: np.ndarray
    support: np.ndarray
    weights: np.ndarray
    intercept: float
    slope: float = 1.0
    offset: float = 0.0

    @classmethod
    def train(
        cls,
        window: int,
        setting: Hyperparameters,
        points: np.ndarray,
        labels: np.ndarray,
        *platt: float,
    ) -> Self:
        """Fit to points × features, which are standardised first."""
        centre, spread = standardiser(points)
        scaled = (points - centre) / spread
        # libsvm keeps its kernel in single precision too, and the exponentials are far quicker so.
        single = scaled.astype(np.float32)
        gram = setting.gram(single, single).astype(float)
        rows, weights, intercept = solve(gram, labels, setting.cost)
        return cls(int(window), setting, centre, spread, scaled[rows], weights, intercept, *platt)

    def decide(self, points: np.ndarray) -> np.ndarray:
        """The decision value of each point, in the precision of `points`."""
        kind = points.dtype
        scaled = ((points - self.centre) / self.spread).astype(kind)
        gram = self.setting.gram(scaled, self.support.astype(kind))
        return gram @ self.weights.astype(kind) + self.intercept


_ARRAYS = ("centre", "spread", "support", "weights")
_NUMBERS = ("intercept", "slope", "offset")
_SCHEMA = pl.Schema(
    {"key": pl.String, "window": pl.Int64, "kernel": pl.String}
    | dict.fromkeys((*Hyperparameters._fields[1:], *_NUMBERS), pl.Float64)
    | dict.fromkeys(_ARRAYS, pl.List(pl.Float64))
)


def to_frame(classifiers: Iterable[tuple[str, Classifier]]) -> pl.DataFrame:
    """Machines as a table for the store, each under the key of what it was fitted to."""
    rows = [
        {"key": key, "window": classifier.window}
        | classifier.setting._asdict()
        | {name: getattr(classifier, name) for name in _NUMBERS}
        | {name: getattr(classifier, name).ravel().tolist() for name in _ARRAYS}
        for key, classifier in classifiers
    ]
    return pl.DataFrame(rows, schema=_SCHEMA)


def from_frame(frame: pl.DataFrame) -> Iterator[tuple[str, Classifier]]:
    """The inverse of `to_frame`."""
    for row in frame.iter_rows(named=True):
        centre, spread, support, weights = (np.array(row[name]) for name in _ARRAYS)
        setting = Hyperparameters(*(row[name] for name in Hyperparameters._fields))
        arrays = centre, spread, support.reshape(-1, 2), weights
        numbers = {name: row[name] for name in _NUMBERS}
        yield row["key"], Classifier(row["window"], setting, *arrays, **numbers)
