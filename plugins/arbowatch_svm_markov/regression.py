"""The pooled form's probability: one logistic regression on cycles, cases and weather."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from arbowatch.arrays import lagged
from arbowatch_svm_markov.cycles import earlier
from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.logistic import fit_logistic

MIN_YEARS = 5
"""The seasons that an area needs before the regression is used for it."""

_RECENT_MONTHS = 4
_CONSTANT, _ENSO, _WEATHER = 0, -3, [-2, -1]


def design(history: History, warmth: np.ndarray, margin: np.ndarray, *, enso: bool) -> np.ndarray:
    """Areas × seasons × terms; a term that is unknown is 0, which is neutral.

    They are a constant, the last three seasons' states, runs of two and of three like seasons
    (the second- and third-order chain), the area's base rate, recent incidence, ENSO,
    `History.warmth` and the vote.
    """
    labels = history.labels
    last, second, third = (lagged(labels, years) - 0.5 for years in (1, 2, 3))
    run = np.where(last == second, last, 0)
    own = logit((earlier(labels == 1) + 1) / (earlier(~np.isnan(labels)) + 2))
    recent = history.incidence(_RECENT_MONTHS, history.span_months_seen)
    terms = [
        1.0,
        last,
        second,
        third,
        run,
        np.where(last == third, run, 0),
        own - own.mean(axis=0),
        np.log10(recent * 100 / history.data.country.epidemic_year_incidence + 1) - 1,
        history.enso if enso else 0.0,
        warmth,
        margin,
    ]
    return np.nan_to_num(np.stack([np.broadcast_to(t, labels.shape) for t in terms], axis=-1))


class Regression(NamedTuple):
    """The `design`, and its weights: one set, or one for each season."""

    terms: np.ndarray
    weights: np.ndarray

    @classmethod
    def fit(cls, terms: np.ndarray, labels: np.ndarray) -> "Regression":
        """For each season, the fit to those before it."""
        weights = np.zeros(terms.shape[1:])
        ridge = np.ones(terms.shape[-1])
        # ENSO is the same in every area, so more areas are no more evidence of its effect.
        ridge[_CONSTANT], ridge[_ENSO] = 0.1, len(labels)
        for season in range(2, labels.shape[1]):
            known = ~np.isnan(labels[:, 1:season])
            rows, targets = terms[:, 1:season][known], labels[:, 1:season][known]
            used = np.full(len(ridge), known.any())
            while used.any():
                weights[season, used] = fit_logistic(rows[:, used], targets, ridge[used])
                # The weather's coefficients are constrained to be non-negative.
                if not (backwards := [term for term in _WEATHER if weights[season, term] < 0]):
                    break
                used[backwards], weights[season, backwards] = False, 0
        return cls(terms, weights)

    @property
    def chance(self) -> np.ndarray:
        """The probability of an epidemic season."""
        return expit((self.terms * self.weights).sum(axis=-1))

    @property
    def uses_weather(self) -> np.ndarray:
        """Whether the weather moved the probability."""
        return ((self.terms * self.weights)[..., _WEATHER] != 0).any(axis=-1)
