"""Chooses the examples to learn from: pairs of an area and an origin, with what came next."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from arbowatch import Skip
from arbowatch_lstm_catboost.features import Features
from arbowatch_lstm_catboost.forms import WINDOW, Form

_MIN_EXAMPLES = 40


def horizons_to(last: int) -> np.ndarray:
    """The horizons that are fitted; those between them are interpolated."""
    return np.array([h for h in (1, 2, 3, 4, 6, 8, 12, 18, 26, 39, 52, 78) if h < last] + [last])


def forecastable(features: Features) -> np.ndarray:
    """Areas × origins: whether there is a count, a window of counts, and a past case."""
    counts = features.panel.counts
    enough = np.cumsum(~np.isnan(counts), axis=1) >= WINDOW
    return enough & ~np.isnan(counts) & np.logical_or.accumulate(counts > 0, axis=1)


@dataclass(frozen=True)
class Examples:
    """`logs` is log(1 + cases) at each horizon, NaN where it is not known."""

    area: np.ndarray
    origin: np.ndarray
    logs: np.ndarray
    weights: np.ndarray

    @classmethod
    def draw(cls, form: Form, most: int, seed: int) -> Self:
        """All usable pairs, or about `most` drawn by their importance and weighted to match."""
        counts = form.features.panel.counts
        usable = forecastable(form.features)[:, :-1] & ~np.isnan(counts[:, 1:])
        area, origin = np.nonzero(usable)
        importance = form.importance(area, origin)
        probability = _inclusion_probabilities(importance, most)
        kept = np.random.default_rng(seed).random(len(area)) < probability
        area, origin, weights = area[kept], origin[kept], (importance / probability)[kept]
        later = origin[:, None] + form.horizons
        last = counts.shape[1] - 1
        logs = np.where(later > last, np.nan, np.log1p(counts[area[:, None], later.clip(max=last)]))
        known = ~np.isnan(logs)
        if (
            known.sum(axis=0).min() < _MIN_EXAMPLES
            or len(np.unique(origin)) < 2 * WINDOW
            or (logs[:, 0] > 0).sum() < _MIN_EXAMPLES / 2
        ):
            raise Skip("There are too few past cases for this model to learn from.")
        return cls(area, origin, logs, weights / weights.mean())

    def folds(self, count: int, per_year: int) -> list[np.ndarray]:
        """Cross-validation folds of whole years, since a year's areas rise and fall together."""
        origins, rank = np.unique(self.origin, return_inverse=True)
        block = min(per_year, len(origins) // count)
        fold = (len(origins) - 1 - rank) // block % count
        return [fold == number for number in range(count)]


def _inclusion_probabilities(importance: np.ndarray, most: int) -> np.ndarray:
    """Probabilities in proportion to `importance`, capped at 1, that add up to about `most`."""
    if len(importance) <= most:
        return np.ones(len(importance))
    probability = importance * most / importance.sum()
    for _ in range(5):
        probability *= most / np.minimum(probability, 1).sum()
    return np.minimum(probability, 1)
