"""Shares reported by delay, for a watch that has no history of downloads."""

from collections.abc import Sequence

import numpy as np

# Weekly shares for a source of which nothing is known, from prompt to very slow.
PLAUSIBLE = ((0.8,), (0.5,), (0.3,), (0.12, 0.55, 0.75), (0.03, 0.2, 0.4))
DEFAULT = PLAUSIBLE[1]
# The probabilities that a file's newest period is at delay 0, 1 or 2, or that it is final.
_AGE_PROBABILITIES = (0.8, 0.07, 0.03, 0.1)


def by_period(weekly: Sequence[float], delays: int, per_year: int) -> np.ndarray:
    """The shares at `delays` delays, from those at the first few weeks.

    After the last given week, the same fraction of the missing cases arrives in each week. A
    month's share is the mean of its weeks' shares.
    """
    weeks = 52 / per_year
    missing = 1 - np.array([0.0, *weekly])
    remaining = min(missing[-1] / max(missing[-2], 1e-9), 0.9)
    tail = missing[-1] * remaining ** np.arange(1, int(delays * weeks) + 2)
    totals = np.cumsum(1 - np.concatenate([missing, tail]))
    edges = np.interp(np.arange(delays + 1) * weeks, np.arange(len(totals)), totals)
    shares = np.diff(edges) / weeks
    return shares / shares[-1]


def aged(shares: np.ndarray, periods: int) -> np.ndarray:
    """The shares of counts that have had so many more `periods` to fill."""
    return np.concatenate([shares[periods:], np.ones(periods)])[: len(shares)]


def aged_to_fit(counts: np.ndarray, shares: np.ndarray, per_year: int) -> np.ndarray | None:
    """`shares` from the delay that the newest counts seem to have reached; None if they are final.

    A country's delays say nothing of when a file was made. Applied to a finished one, they would
    multiply its last count several times over.
    """
    candidates = np.array([aged(shares, age) for age in (0, 1, 2, len(shares))])
    fit = log_likelihood(counts, candidates, per_year) + np.log(_AGE_PROBABILITIES)
    best = candidates[np.argmax(fit)]
    return best if best[0] < 0.97 else None


def best_fitting(counts: np.ndarray, delays: int, per_year: int) -> np.ndarray:
    """The plausible shares that best explain the fall of the newest counts."""
    candidates = np.array([by_period(weekly, delays, per_year) for weekly in PLAUSIBLE])
    return candidates[np.argmax(log_likelihood(counts, candidates, per_year))]


def log_likelihood(counts: np.ndarray, candidates: np.ndarray, per_year: int) -> np.ndarray:
    """How well each row of shares explains the last three changes of the log total.

    A change is normal about that of the log share. Its variance adds Poisson noise, the
    epidemic's own change, and an error of the shares in proportion to their change.
    """
    steps = min(3, counts.shape[1] - 1, candidates.shape[1] - 1)
    newest_first = counts[:, : -steps - 2 : -1]
    both = ~np.isnan(newest_first[:, :-1] + newest_first[:, 1:])
    after = newest_first[:, :-1].sum(axis=0, where=both) + 0.5
    before = newest_first[:, 1:].sum(axis=0, where=both) + 0.5
    ratio = candidates[:, :steps] / candidates[:, 1 : steps + 1]
    expected = (before - 0.5) * ratio + 0.5
    variance = 2 / (after + expected) + 1 / before + (0.05 if per_year > 12 else 0.4)
    variance = variance + (0.45 * np.log(ratio)) ** 2
    return -0.5 * (np.log(after / expected) ** 2 / variance + np.log(variance)).sum(axis=1)
