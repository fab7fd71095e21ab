"""What the run of earlier seasons says. Each array is areas × seasons, from earlier ones alone."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.logistic import fit_logistic

LEAST_YEARS = 5
"""The seasons that an area needs before the regression speaks for it."""

_LEAST_RUNS = 10
_CYCLE_RIDGES = (1.0, 10.0)
_WEATHER = [-2, -1]
_PRIOR_YEARS = 2


def earlier(values: np.ndarray) -> np.ndarray:
    """The sum over the seasons before each."""
    return np.cumsum(values, axis=-1) - values


def _lag(labels: np.ndarray, years: int) -> np.ndarray:
    return np.pad(labels, ((0, 0), (years, 0)), constant_values=np.nan)[:, :-years]


def base_rate(labels: np.ndarray) -> np.ndarray:
    """The area's share of epidemic seasons, with two seasons' worth of the watch's share."""
    yes, known = earlier(labels == 1), earlier(~np.isnan(labels))
    watch = (yes.sum(axis=0) + 1) / (known.sum(axis=0) + 2)
    return (yes + _PRIOR_YEARS * watch) / (known + _PRIOR_YEARS)


def switch_chance(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The last season's state, and the chance that it ends after a run of two or three.

    These are the Markov transitions 001, 110, 0001 and 1110, counted over all areas. The longer
    run speaks where both apply. NaN without a run, or with fewer than ten like it on record.
    """
    last = _lag(labels, 1)
    chance = np.full(labels.shape, np.nan)
    for state in (0, 1):
        run = last == state
        for order in (2, 3):
            run = run & (_lag(labels, order) == state)
            seen = earlier((run & ~np.isnan(labels)).sum(axis=0))
            switched = earlier((run & (labels == 1 - state)).sum(axis=0))
            chance = np.where(run & (seen >= _LEAST_RUNS), switched / np.maximum(seen, 1), chance)
    return last, chance


def design(history: History, warmth: np.ndarray, margin: np.ndarray, *, enso: bool) -> np.ndarray:
    """The pooled form's terms on a last axis; one that is unknown is 0, which is neutral.

    They are a constant, the last three seasons' states (a third-order chain without
    interactions), the area's base rate, recent incidence, ENSO, `History.warmth` and the vote.
    """
    labels = history.labels
    own = logit((earlier(labels == 1) + 1) / (earlier(~np.isnan(labels)) + 2))
    line = history.data.country.epidemic_year_incidence
    terms = [
        1.0,
        *(_lag(labels, years) - 0.5 for years in (1, 2, 3)),
        own - own.mean(axis=0),
        np.log10(history.recent_incidence * 100 / line + 1) - 1,
        history.enso if enso else 0.0,
        warmth,
        margin,
    ]
    return np.nan_to_num(np.stack([np.broadcast_to(t, labels.shape) for t in terms], axis=-1))


class Regression(NamedTuple):
    """The pooled form's `design`, and its weights: one set, or one for each season."""

    terms: np.ndarray
    weights: np.ndarray

    @classmethod
    def fit(cls, terms: np.ndarray, labels: np.ndarray) -> "Regression":
        """For each season, the fit to those before it, with the ridge of the best record."""
        fits = [cls(terms, _forward_weights(terms, labels, ridge)) for ridge in _CYCLE_RIDGES]
        errors = np.array([np.nansum((fit.chance - labels) ** 2, axis=0) for fit in fits])
        errors[:, :LEAST_YEARS] = 0
        best = earlier(errors).argmin(axis=0)
        return cls(terms, np.array([fits[b].weights[season] for season, b in enumerate(best)]))

    @property
    def chance(self) -> np.ndarray:
        """The probability of an epidemic season."""
        return expit((self.terms * self.weights).sum(axis=-1))

    @property
    def heeds_weather(self) -> np.ndarray:
        """Whether the weather has earned any weight."""
        return (self.weights[..., _WEATHER] > 0).any(axis=-1)


def _forward_weights(terms: np.ndarray, labels: np.ndarray, cycle_ridge: float) -> np.ndarray:
    # ENSO is the same in every area, so more areas are no more evidence of its effect.
    ridge = np.array([0.1, *[cycle_ridge] * 4, 1, len(labels), 1, 1])
    weights = np.zeros(terms.shape[1:])
    for season in range(2, labels.shape[1]):
        known = ~np.isnan(labels[:, 1:season])
        rows, targets = terms[:, 1:season][known], labels[:, 1:season][known]
        used = np.full(len(ridge), known.any())
        while used.any():
            weights[season, used] = fit_logistic(rows[:, used], targets, ridge[used])
            # Weather that has pointed the wrong way is ignored, never read backwards.
            if not (backwards := [term for term in _WEATHER if weights[season, term] < 0]):
                break
            used[backwards], weights[season, backwards] = False, 0
    return weights
