"""Joins what is known of a season to what the seasonal models expect of the rest of it.

A season has three parts: settled counts; the near periods, which the nowcast and the ensemble
describe; and the later periods, of which only the sum and the timing of a peak are known. The total
and the peak are read from joint draws of these parts, so they cannot contradict the first two.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from arbowatch import quantiles
from arbowatch.surveillance.draws import independent_scores

_DRAWS = 400
# Correlations of normal scores: between neighbouring near periods, between the last of them and
# the later sum, and between two areas.
_NEXT_PERIOD, _LATER, _BETWEEN_AREAS = 0.85, 0.85, 0.5
# Nothing is known of the tails far beyond the outer quantile levels.
_SCORE_LIMIT = 2.6


@dataclass(frozen=True, kw_only=True)
class Paths:
    """Draws of one season in several areas.

    Attributes:
        settled: Areas × the season's first periods.
        near: Areas × the periods that follow × draws.
        later: Areas × draws of the sum of all remaining periods; NaN where no model gave a total.
    """

    settled: np.ndarray
    near: np.ndarray
    later: np.ndarray

    @classmethod
    def draw(cls, settled: np.ndarray, near: np.ndarray, later: np.ndarray) -> Self:
        """Draw from quantiles, which are the last axis of `near` and of `later`."""
        steps = np.append(np.full(near.shape[1], _NEXT_PERIOD), _LATER)
        position = np.cumsum(-np.log(steps))
        correlation = np.exp(-np.abs(position[:, None] - position))
        scores = np.linalg.cholesky(correlation) @ independent_scores(_DRAWS, len(steps)).T
        # Each period keeps exactly its own quantiles: the copula decides only their order.
        even = np.sort(independent_scores(_DRAWS, 1)[:, 0]).clip(-_SCORE_LIMIT, _SCORE_LIMIT)
        scores = even[scores.argsort(axis=1).argsort(axis=1)]
        return cls(
            settled=settled,
            near=quantiles.at_scores(near, scores[:-1]).astype(np.float32),
            later=quantiles.at_scores(later, scores[-1]),
        )

    def summed(self) -> Self:
        """All areas together, joined by a one-factor Gaussian copula on their totals."""
        later = np.nan_to_num(self.later)
        by_total = (self.near.sum(axis=1) + later).argsort(axis=1, kind="stable")
        own = np.random.default_rng(0).standard_normal(later.shape)
        scores = np.sqrt(_BETWEEN_AREAS) * independent_scores(_DRAWS, 1)[:, 0]
        ranks = (scores + np.sqrt(1 - _BETWEEN_AREAS) * own).argsort(axis=1).argsort(axis=1)
        order = np.take_along_axis(by_total, ranks, axis=1)
        return type(self)(
            settled=self.settled.sum(axis=0, keepdims=True),
            near=np.take_along_axis(self.near, order[:, None], axis=2).sum(axis=0, keepdims=True),
            later=np.take_along_axis(later, order, axis=1).sum(axis=0, keepdims=True),
        )

    def totals(self) -> np.ndarray:
        """Areas × quantile levels of the season's cases."""
        draws = self.settled.sum(axis=1, keepdims=True) + self.near.sum(axis=1) + self.later
        return np.quantile(draws, quantiles.LEVELS, axis=1).T

    def peaks(self, prior: np.ndarray) -> np.ndarray:
        """Areas × the season's periods: the probability that each has the most cases.

        `prior` is the same as the models give it.
        """
        areas, periods = prior.shape
        first_later = self.settled.shape[1] + self.near.shape[1]
        where, height = self._highest_known()
        beaten = self._beaten_later(height, prior[:, first_later:])
        # A season without a whole case has no peak.
        cells = (np.arange(areas)[:, None] * periods + where).ravel()
        stands = ((1 - beaten) * (height >= 0.5) / _DRAWS).ravel()
        peaks = np.bincount(cells, stands, areas * periods).reshape(areas, periods)
        # Where the models see no later peak but the draws do, it comes soon.
        timing = prior[:, first_later:] + 1e-3 * 0.7 ** np.arange(periods - first_later)
        timing /= timing.sum(axis=1, keepdims=True)
        peaks[:, first_later:] += beaten.mean(axis=1, keepdims=True) * timing
        return peaks

    def _highest_known(self) -> tuple[np.ndarray, np.ndarray]:
        """Areas × draws of the period with most cases before the later ones, and of its cases."""
        settled = np.pad(self.settled, ((0, 0), (0, 1)))
        highest = np.broadcast_to(settled.max(axis=1)[:, None, None], (len(settled), 1, _DRAWS))
        candidates = np.concatenate([highest, self.near], axis=1, dtype=np.float32)
        best = candidates.argmax(axis=1)
        where = np.where(best, self.settled.shape[1] + best - 1, settled.argmax(axis=1)[:, None])
        return where, candidates.max(axis=1)

    def _beaten_later(self, height: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """Areas × draws of the probability that a later period has more cases than `height`.

        The models' probability of a later peak goes to the draws whose later sum is largest
        against `height`, except where arithmetic settles the question.
        """
        periods = prior.shape[1]
        if not periods:
            return np.zeros(height.shape)
        has_total = np.isfinite(self.later)
        ratio = np.where(has_total, self.later, 1) / np.maximum(height, 0.5)
        rank = (-ratio).argsort(axis=1, kind="stable").argsort(axis=1)
        by_models = np.clip(prior.sum(axis=1, keepdims=True) * _DRAWS - rank, 0, 1)
        # No period holds more than the whole sum, and one of them holds at least the mean.
        return np.select(
            [has_total & (ratio < 1), has_total & (ratio > periods)], [0, 1], by_models
        )
