"""Likelihood tests for reports that stop or slow down, on many series at once.

A series holds either counts by period or the cases that each download added. Its `exposure` is
the multiple of one period's reports that each value should hold.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betainc, gammaln

from arbowatch.arrays import forward_fill, lagged, nan_quantiles

# The fastest that a real epidemic is expected to decline, from one week or month to the next.
_DECLINE = {52: 0.65, 12: 0.1}
# What still arrives in a stall: this fraction of the expected reports, and this many stray cases.
_TRICKLE, _STRAY = 0.02, 0.05
# The least squared coefficient of variation of reports about their expectation. A stall is a
# graver claim than a slowdown, so its test allows for more.
_STALL_DISPERSION, _SLOW_DISPERSION = 0.25, 0.1
# The periods of a run share the error of its expectation, so the later ones count for less.
_LATER_WEIGHT = 0.6
# With fewer expected reports than this, none at all is no evidence of anything.
_LEAST_LEVEL, _LEAST_EXPECTED = 3.0, 0.5


@dataclass(frozen=True)
class Series:
    """Reports and their exposure, as series × time; NaN reports are unknown."""

    reports: np.ndarray
    exposure: np.ndarray

    def rate(self) -> np.ndarray:
        """Reports for each unit of exposure."""
        return self.reports / np.where(self.exposure > 0, self.exposure, np.nan)

    def pooled(self, weights: np.ndarray) -> Self:
        """Weighted sums of the series; `weights` is groups × series."""
        known = ~np.isnan(self.reports) & (self.exposure > 0)
        size = np.nansum(self.reports, axis=1) / (known.sum(axis=1) + 1) + 1e-6
        shares = weights * size
        exposure = shares @ np.where(known, self.exposure, 0) / shares.sum(axis=1, keepdims=True)
        reports = weights @ np.where(known, self.reports, 0)
        return type(self)(np.where(exposure > 0, reports, np.nan), exposure)


def recent_level(rate: np.ndarray) -> np.ndarray:
    """The rate expected from the three values before, which one batch of reports does not raise."""
    last = lagged(forward_fill(rate))
    second, third = lagged(last), lagged(last, 2)
    median = np.maximum(np.minimum(last, second), np.minimum(np.maximum(last, second), third))
    return np.minimum(median, 3 * last)


def find_stalls(series: Series, evidence: float, per_year: int) -> np.ndarray:
    """The runs in which reports have all but stopped, by a sequential likelihood ratio test.

    A run's log likelihood ratio is Σ log Geometric(y | trickle) − log NegBin(y | expected), where
    the expectation declines from the recent level to the series' usual low as fast as an epidemic
    can end. The run lasts while each term is positive, and is a stall from its first period if
    the sum reaches `evidence`.
    """
    rate = series.rate()
    stalled = np.zeros(rate.shape, dtype=bool)
    # A stall hides the level from which the next one falls, so the search is repeated without it.
    rows = np.arange(len(rate))
    for _ in range(3):
        found = _stalls_once(
            series.reports[rows],
            series.exposure[rows],
            rate[rows],
            stalled[rows],
            evidence,
            per_year,
        )
        stalled[rows] |= found
        rows = rows[found.any(axis=1)]
        if not len(rows):
            break
    return stalled


def shortfall_probability(series: Series, stalled: np.ndarray, last: int) -> np.ndarray:
    """P(so few reports or fewer) for the `last` values, if reporting went on as before."""
    window = np.s_[:, -last - 30 :]
    rate = np.where(stalled[window], np.nan, series.rate()[window])
    reports = series.reports[window]
    level = np.minimum(recent_level(rate), lagged(forward_fill(rate)))
    expected = 0.85 * level * series.exposure[window]
    suspect = (reports < expected / 2) & (expected >= _LEAST_LEVEL)
    suspect[:, :-last] = False
    row, time = np.nonzero(suspect)
    # A value that holds only the first days' reports swings more than a whole one.
    partial = 0.2 * (1 - series.exposure[window][row, time].clip(max=1))
    size = 1 / (_SLOW_DISPERSION + partial + dispersion(_preceding(rate, row, time, 26)))
    probability = np.ones(rate.shape)
    probability[row, time] = betainc(
        size, reports[row, time] + 1, size / (size + expected[row, time])
    )
    return probability[:, -last:]


def _stalls_once(
    reports: np.ndarray,
    exposure: np.ndarray,
    rate: np.ndarray,
    known_stalls: np.ndarray,
    evidence: float,
    per_year: int,
) -> np.ndarray:
    rate = np.where(known_stalls, np.nan, rate)
    level = recent_level(rate)
    starts = (level >= _LEAST_LEVEL) & (rate <= 0.15 * level) & ~lagged(known_stalls, fill=False)
    row, start = np.nonzero(starts)
    found = np.zeros(rate.shape, dtype=bool)
    if not len(row):
        return found
    past = _preceding(rate, row, start, 2 * per_year)
    decline = _DECLINE[per_year]
    first = level[row, start] * np.sqrt(decline)
    low = np.minimum(nan_quantiles(past, [0.15])[:, 0], first)
    size = 1 / (_STALL_DISPERSION + dispersion(past[:, -per_year:]))
    length, total = np.zeros(len(row), dtype=int), np.zeros(len(row))
    live = np.arange(len(row))
    for step in range(rate.shape[1]):
        live = live[start[live] + step < rate.shape[1]]
        if not len(live):
            break
        cell = row[live], start[live] + step
        due = np.maximum(first[live] * decline**step, low[live])
        # NaN, for an unknown value, neither ends the run nor adds to it.
        ratio = _log_likelihood_ratio(reports[cell], due * exposure[cell] + 1e-9, size[live])
        goes_on = (due >= _LEAST_EXPECTED) & ~((ratio < 0) & (reports[cell] > 0))
        live = live[goes_on]
        total[live] += np.nan_to_num(ratio[goes_on]) * (_LATER_WEIGHT if step else 1)
        length[live] += 1
    called = total >= evidence
    edges = np.zeros((len(rate), rate.shape[1] + 1), dtype=np.int32)
    np.add.at(edges, (row[called], start[called]), 1)
    np.add.at(edges, (row[called], (start + length)[called]), -1)
    return edges.cumsum(axis=1)[:, :-1] > 0


def _log_likelihood_ratio(reports: np.ndarray, due: np.ndarray, size: np.ndarray) -> np.ndarray:
    trickle = _TRICKLE * due + _STRAY
    stalled = reports * np.log(trickle) - (reports + 1) * np.log1p(trickle)
    normal = gammaln(reports + size) - gammaln(size) - gammaln(reports + 1)
    normal += size * np.log(size / (size + due)) + reports * np.log(due / (size + due))
    return stalled - normal


def _preceding(rate: np.ndarray, row: np.ndarray, time: np.ndarray, length: int) -> np.ndarray:
    """The `length` values before each cell."""
    columns = time[:, None] + np.arange(-length, 0)
    return np.where(columns >= 0, rate[row[:, None], columns.clip(0)], np.nan)


def dispersion(past: np.ndarray) -> np.ndarray:
    """The squared coefficient of variation beyond Poisson noise, from successive differences.

    It is large for an office that reports in batches, whose empty weeks then mean little.
    """
    both = past[:, 1:] + past[:, :-1]
    excess = np.diff(past, axis=1) ** 2 - both
    scale = both**2 / 2 + 50
    weight = np.nansum(both**2 / 2 / scale, axis=1)
    return np.maximum(np.nansum(excess / scale, axis=1), 0) / (weight + 2)
