"""The share of a final count that has been reported at each delay."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from arbowatch.surveillance.delays.triangle import Triangle

# The weight of a download against the next one, in the long and in the short memory.
_DECAYS = (0.9, 0.6)
# Beyond this many cases a count says little more about the delays: reports come in batches.
_BATCH = 300.0
# The pooled share weighs as much as this many of an area's own cases, and the prior as much as
# this many of all areas' cases.
_POOLED_CASES, _PRIOR_CASES = 12.0, 3.0


@dataclass(frozen=True)
class Shares:
    """The expected count over the final one, by delay; above 1 where counts fall.

    Attributes:
        own: Areas × delays, shrunk towards `pooled`.
        pooled: By delay, in all areas together.
        own_recent, pooled_recent: The same from the last few downloads.
        pending: Areas × delays: the mean number of cases that were still to come.
        dispersion: Areas × delays: the variance of the counts about their expectation, as a
            multiple of the binomial variance.
        pooled_deviation: By delay, the standard deviation of the log share between downloads.
        support: Areas × delays: the weighted number of cases behind `own`.
        downloads: The number of earlier downloads behind all these.
        floor: The least that a count is likely to shrink to, as a fraction; 1 if none has fallen.
    """

    own: np.ndarray
    pooled: np.ndarray
    own_recent: np.ndarray
    pooled_recent: np.ndarray
    pending: np.ndarray
    dispersion: np.ndarray
    pooled_deviation: np.ndarray
    support: np.ndarray
    downloads: int = 0
    floor: float = 1.0

    @classmethod
    def from_prior(cls, prior: np.ndarray, areas: int) -> Self:
        """The shares when no two downloads can be compared."""
        own, none = np.tile(prior, (areas, 1)), np.zeros((areas, len(prior)))
        return cls(
            own=own,
            pooled=prior.copy(),
            own_recent=own.copy(),
            pooled_recent=prior.copy(),
            pending=none,
            dispersion=none + 1,
            pooled_deviation=np.zeros(len(prior)),
            support=none.copy(),
        )


def learn(
    triangle: Triangle, behind: np.ndarray, staleness: np.ndarray, prior: np.ndarray
) -> Shares | None:
    """Estimate the shares by grossing up, the ratio form of the chain ladder.

    From the longest delay down, share[d] = Σ w·count at delay d / Σ w·final count, where a final
    count is today's count over the share at its present delay. Skipped downloads therefore need
    no treatment. Downloads that were `behind` (areas × downloads) teach nothing, and `staleness`
    is the number of periods since each area's last download that was not stalled.

    None if no two downloads can be compared.
    """
    counts = triangle.counts
    areas, downloads, delays = counts.shape
    age = np.arange(downloads)[::-1]
    waited = age - staleness[:, None]
    teaches = triangle.seen & ~behind & (waited > 0) & ~_before_reload(counts, behind)
    used = np.flatnonzero(teaches.any(axis=0))
    if not len(used):
        return None
    waited, teaches, rows = waited[:, used].clip(0), teaches[:, used], np.arange(areas)[:, None]
    # The memory starts at the newest download that teaches, however long ago that was.
    memory = np.array(_DECAYS)[:, None] ** (used[-1] - used)
    shares = Shares.from_prior(np.ones(delays), areas)
    falls = [np.ones(1)]
    for delay in range(delays - 2, -1, -1):
        now = np.minimum(delay + waited, delays - 1)
        then, latest = counts[:, used, delay], counts[rows, used + now - delay, now]
        known = teaches & ~np.isnan(then + latest)
        then, latest = np.where(known, then, 0.0), np.where(known, latest, 0.0)
        final = latest / shares.own[rows, now]
        if delay < 4:
            falls.append((latest / np.maximum(then, 1))[then > 0])
        weight = known / (1 + np.maximum(then, final) / _BATCH)
        had, has = (weight * then) @ memory.T, (weight * final) @ memory.T
        target = prior[delay] / prior[delay + 1] * shares.pooled[delay + 1]
        pooled = (had.sum(axis=0) + _PRIOR_CASES * target) / (has.sum(axis=0) + _PRIOR_CASES)
        pooled = pooled.clip(1e-3, 10)
        # A slow area is slow at every delay, so its target keeps half of its standing at the next.
        standing = np.sqrt(shares.own[:, delay + 1, None] / shares.pooled[delay + 1])
        own = ((had + _POOLED_CASES * pooled * standing) / (has + _POOLED_CASES)).clip(1e-3, 10)
        shares.own[:, delay], shares.own_recent[:, delay] = own.T
        shares.pooled[delay], shares.pooled_recent[delay] = pooled
        shares.support[:, delay] = has[:, 0]

        recency, share = known * memory[0], own[:, :1]
        shares.pending[:, delay] = (recency * (final - then)).sum(1) / (recency.sum(1) + 1e-9)
        binomial = final * (share * np.abs(1 - share) + 0.01)
        squared = (recency * (then - share * final) ** 2).sum(axis=1)
        shares.dispersion[:, delay] = (squared + 1) / ((recency * binomial).sum(axis=1) + 1)
        error = np.log(((weight * then).sum(0) + 2) / ((weight * share * final).sum(0) + 2))
        shares.pooled_deviation[delay] = np.sqrt(memory[0] @ error**2 / memory[0].sum())
    if not shares.support.any():
        return None
    floor = min(1.0, float(np.quantile(np.concatenate(falls), 0.002)))
    return replace(shares, downloads=len(used), floor=floor)


def _before_reload(counts: np.ndarray, behind: np.ndarray) -> np.ndarray:
    """The downloads before an area's old counts halved or doubled at once, which is no delay."""
    old = counts.shape[2] // 3
    before, after = counts[:, :-1, old:-1], counts[:, 1:, old + 1 :]
    known = ~np.isnan(before + after)
    ratio = (after.sum(axis=2, where=known) + 30) / (before.sum(axis=2, where=known) + 30)
    # The end of a long stall moves old counts too.
    jumped = (np.abs(np.log(ratio)) > np.log(2)) & ~behind[:, :-1] & ~behind[:, 1:]
    reloaded = np.pad(jumped, ((0, 0), (0, 1))) & (old > 0)
    return np.logical_or.accumulate(reloaded[:, ::-1], axis=1)[:, ::-1]
