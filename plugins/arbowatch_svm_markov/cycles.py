"""What the run of earlier seasons says. Each array is areas × seasons, from earlier ones alone."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.logistic import fit_logistic

_LEAST_RUNS = 10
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


def design(history: History, margin: np.ndarray, *, enso: bool) -> np.ndarray:
    """The pooled form's terms on a last axis; one that is unknown is 0, which is neutral.

    They are a constant, the last three seasons' states (a third-order chain without
    interactions), the area's base rate, recent incidence, ENSO and the weather's vote.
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
        margin,
    ]
    return np.nan_to_num(np.stack([np.broadcast_to(t, labels.shape) for t in terms], axis=-1))


def fit_weights(terms: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Seasons × terms: for each season, the logistic regression on the seasons before it."""
    ridge = np.ones(terms.shape[-1])
    # ENSO is the same in every area, so more areas are no more evidence of its effect.
    ridge[0], ridge[-2] = 0.1, len(labels)
    weights = np.zeros(terms.shape[1:])
    for season in range(2, labels.shape[1]):
        known = ~np.isnan(labels[:, 1:season])
        if not known.any():
            continue
        rows, targets = terms[:, 1:season][known], labels[:, 1:season][known]
        weights[season] = fit_logistic(rows, targets, ridge)
        if weights[season, -1] < 0:
            # Votes that have been wrong are ignored, never read backwards.
            weights[season] = np.append(fit_logistic(rows[:, :-1], targets, ridge[:-1]), 0)
    return weights


class Regression(NamedTuple):
    """The pooled form's `design`, and its weights: one set, or one for each season."""

    terms: np.ndarray
    weights: np.ndarray

    @property
    def chance(self) -> np.ndarray:
        """The probability of an epidemic season."""
        return expit((self.terms * self.weights).sum(axis=-1))
