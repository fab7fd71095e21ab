"""The share of a final count that is in at each delay, and how wrong that share has been."""

from dataclasses import dataclass

import numpy as np

from arbowatch.surveillance.nowcast.triangle import Triangle

# benchmarks/nowcast_constants.py derives these constants, and those of `smoothing`.

# The weight of a download against the next one. Slow links are rarer, and need a longer memory.
DECAY_FIRST, DECAY_LAST = 0.7, 0.8
# Beyond this many cases a count says little more about the delays: reports come in batches.
BATCH = 1000.0
# An area's own link counts as much as the pooled one once it has seen this many late reports.
POOLING = 10.0
# The weight of a past error against the next download's.
ERROR_DECAY = 0.9
# An area's own errors count as much as the pooled ones once it has this many.
AREA_ERRORS = 3.0
# The deviation of a log share near zero, until errors have been seen.
PRIOR_ERROR = 0.3


@dataclass(frozen=True)
class Ladder:
    """What the downloads teach.

    Attributes:
        share: Areas × delays: the expected count over the final one; above 1 where counts fall.
        error: Areas × delays: the standard deviation of its logarithm, Poisson noise apart.
        pooled: The share by delay in all areas together.
        floor: The least that a count is likely to shrink to, as a fraction; 1 if none has fallen.
    """

    share: np.ndarray
    error: np.ndarray
    pooled: np.ndarray
    floor: float


def learn(triangle: Triangle) -> Ladder | None:
    """A chain ladder (Mack 1993), weighted to recent downloads and pooled over areas.

    The link from delay d to d + 1 is (Σ w·C[d] + k·pooled) / (Σ w·C[d + 1] + k). Where downloads
    were skipped, the next known count is taken back to delay d + 1 by the later links.
    None if no two downloads can be compared.
    """
    counts, gaps = triangle.counts, triangle.gaps
    areas, downloads, delays = counts.shape
    area, download = np.arange(areas)[:, None], np.arange(downloads)
    usable = (gaps > 0) & ~_is_reset(triangle)
    # The share as it would have been learnt at each download, to measure honest errors.
    shares = np.ones(counts.shape)
    pooled = np.ones(delays)
    compared = False
    for delay in range(delays - 2, -1, -1):
        later = np.minimum(delay + gaps, delays - 1)
        before = counts[:, :, delay]
        after = counts[area, download + later - delay, later]
        after = after * shares[:, -1, delay + 1, None] / shares[area, -1, later]
        known = usable & ~np.isnan(before + after)
        before, after = np.where(known, before, 0.0), np.where(known, after, 0.0)
        compared |= bool(after.any())
        links, pooled_link = _links(before, after, delay)
        shares[:, :, delay] = np.clip(shares[:, :, delay + 1] * links, 1e-3, 10)
        pooled[delay] = pooled[delay + 1] * pooled_link
    if not compared:
        return None
    error, floor = _errors(triangle, shares, usable, pooled)
    return Ladder(shares[:, -1], error, pooled, floor)


def _links(before: np.ndarray, after: np.ndarray, delay: int) -> tuple[np.ndarray, float]:
    """Each area's link as known at each download, and today's pooled link."""
    steps = np.arange(before.shape[1])
    age = steps - steps[:, None] - 1
    decay = DECAY_LAST + (DECAY_FIRST - DECAY_LAST) * 0.7**delay
    memory = np.where(age >= 0, decay ** np.abs(age), 0.0)
    weight = 1 / (1 + np.maximum(before, after) / BATCH)
    had, has = (weight * before) @ memory, (weight * after) @ memory
    pooled = (had.sum(axis=0) + 1e-3) / (has.sum(axis=0) + 1e-3)
    pooled = np.clip(pooled, 0.01, 3)
    strength = POOLING / np.maximum(np.abs(1 - pooled), 0.05)
    return (had + strength * pooled) / (has + strength), float(pooled[-1])


def _is_reset(triangle: Triangle) -> np.ndarray:
    """Downloads after which an area's old counts halved or doubled: a reload, not a delay."""
    counts = triangle.counts
    old = counts.shape[2] // 3
    before, after = counts[:, :-1, old:-1], counts[:, 1:, old + 1 :]
    known = ~np.isnan(before + after)
    ratio = (after.sum(axis=2, where=known) + 30) / (before.sum(axis=2, where=known) + 30)
    return np.pad(np.abs(np.log(ratio)) > np.log(2), ((0, 0), (0, 1))) & (old > 0)


def _errors(
    triangle: Triangle, shares: np.ndarray, usable: np.ndarray, pooled: np.ndarray
) -> tuple[np.ndarray, float]:
    """Compare what each earlier download implied with what is known now."""
    counts = triangle.counts
    areas, downloads, delays = counts.shape
    age = np.arange(downloads)[::-1]
    stale = triangle.staleness[:, None]
    rows = np.arange(areas)[:, None]
    # The first download had no links to learn from.
    tested = usable & (np.cumsum(usable, axis=1) > 1)
    prior = (PRIOR_ERROR * np.abs(1 - pooled).clip(max=1) ** 0.7 + 0.01) ** 2
    # A share that was learnt from n pairs of downloads has an error of its own.
    prior *= 1 + 1 / usable.any(axis=0).sum()
    variance = prior.copy()
    own, own_weight, ratios = np.zeros(areas), np.zeros(areas), [np.ones(1)]
    for delay in range(delays - 2, -1, -1):
        now = np.clip(delay + age - stale, delay, delays - 1)
        then, share = counts[:, :, delay], shares[:, :, delay]
        latest = counts[rows, np.arange(downloads) + now - delay, now]
        known = tested & ~np.isnan(then + latest) & (latest > 0)
        then, latest = np.where(known, then, 1.0), np.where(known, latest, 1.0)
        expected = latest * share / shares[rows, -1, now]
        noise = np.abs(1 - expected / latest) / (expected + 0.5)
        squared = np.minimum(
            np.log((then + 0.5) / (expected + 0.5)) ** 2, 25 * prior[delay] + noise
        )
        # The latest count is not final either, so part of the error is still to come.
        unseen = np.minimum(variance[now], prior[delay]) * (now < delays - 1)
        excess = squared - noise + unseen
        weight = known * ERROR_DECAY**age / (1 + noise / prior[delay]) ** 2
        weight *= 1 - unseen / prior[delay]
        found = ((weight * excess).sum() + 4 * prior[delay]) / (weight.sum() + 4)
        variance[delay] = max(found, prior[delay] / 25)
        if delay < 4:
            own += (weight * excess).sum(axis=1) / variance[delay]
            own_weight += weight.sum(axis=1)
            ratios.append((latest / np.maximum(then, 1))[known & (then > 0)])
    scale = np.clip((own + AREA_ERRORS) / (own_weight + AREA_ERRORS), 0.3, 6)
    floor = min(1.0, float(np.quantile(np.concatenate(ratios), 0.002)))
    return np.sqrt(scale[:, None] * variance), floor
