"""Projects a running epidemic: simulate the rest of its season many times, and fit each outcome.

A path is a curve drawn from the grid posterior, times a random walk, over a background of cases.
The spread of the outcomes gives the intervals, which are then widened until they would have held
on the watch's own finished epidemics.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri, softmax

from arbowatch_richards import grid_posterior
from arbowatch_richards.curve import GROWTH, LONGEST_SEASON, PEAK, Bounds
from arbowatch_richards.engines import fit_curves
from arbowatch_richards.seasons import Seasons

_TAIL = 0.05
_DRAWS = 64
_ROWS_A_BLOCK = 256
_UNBOUNDED_POPULATION = 1e10
# Finer than the forecasts' grid: a small error in b is a large one in the season's size.
_GRID = grid_posterior.Grid(31, misfit=0.002)

# On the scale of log cases: a path's first step, its weekly steps, and its drift a week.
_JUMP, _WALK, _DRIFT = 0.15, 0.2, 0.06
# After an epidemic, cases settle near this share of its highest week.
_BACKGROUND, _BACKGROUND_SPREAD = 0.007, 1.4
# Priors: the growth rate b, and the logarithm of the rise that is still to come.
_USUAL_GROWTH, _GROWTH_SPREAD, _RISE_SPREAD = 0.3, 0.6, 1.5
# Shares of the population: seasons above the first get rarer, and none passes the second by much.
_USUAL_ATTACK, _ATTACK_SPREAD, _LARGEST_ATTACK = 0.01, 1.0, 0.3

# Intervals are calibrated apart for epidemics before their peak, just after it, and long after.
_PHASES = (0, 6)
_REPLAYS, _MIN_REPLAYS = 1200, 60


@dataclass(frozen=True)
class Calibration:
    """The prior and the interval calibration that are learnt from finished epidemics.

    Attributes:
        usual_peak: The centre and the scale of the prior for the peak week.
        stretch: Factors for each half of an interval, by (peak, size) × phase × (low, high).
    """

    usual_peak: np.ndarray
    stretch: np.ndarray

    @classmethod
    def learn(cls, past: Seasons, peaks: np.ndarray, bounds: Bounds, threads: int | None) -> Self:
        """Replay finished epidemics, whose fitted peak weeks are `peaks`, from random weeks."""
        usual_peak = peak_prior(peaks, bounds)
        stretch = np.ones((2, len(_PHASES) + 1, 2))
        weeks = np.arange(LONGEST_SEASON)
        rows, seen = np.nonzero(
            (weeks >= past.detected[:, None]) & (weeks < past.seen[:, None] - 8)
        )
        if len(past) < 10 or not len(rows):
            return cls(usual_peak, stretch)
        chosen = np.random.default_rng(0).permutation(len(rows))[:_REPLAYS]
        rows, seen = rows[chosen], seen[chosen]
        _, _, ends = _simulate(past[rows], seen, usual_peak, bounds, threads)
        to_come = np.nansum(np.where(weeks >= seen[:, None], past.counts[rows], 0), axis=1)
        errors = np.stack([peaks[rows], np.log1p(to_come)]) - ends[..., 1]
        halves = np.maximum(np.diff(ends, axis=-1), 0.01)
        needed = errors[..., None] * [-1, 1] / halves
        phases = _phase(seen, ends)
        for phase in np.flatnonzero(np.bincount(phases) >= _MIN_REPLAYS):
            stretch[:, phase] = np.quantile(needed[:, phases == phase], 1 - _TAIL, axis=1)
        # Areas share their season's surprises, so the replays are too alike to narrow on.
        return cls(usual_peak, np.clip(stretch, 1, 4))


def peak_prior(peaks: np.ndarray, bounds: Bounds) -> np.ndarray:
    """The centre and the scale of the prior for the peak week, from earlier epidemics' `peaks`."""
    # Ten pseudo-observations, spread over the bounds, keep a short history from ruling alone.
    pooled = np.r_[peaks, np.linspace(*bounds.peak, 10)]
    low, centre, high = np.quantile(pooled, [0.16, 0.5, 0.84])
    return np.array([centre, max((high - low) / 2, 4.0)])


@dataclass(frozen=True)
class Projection:
    """Running epidemics' likeliest curves and 90% intervals.

    Attributes:
        peak: The low and the high end of the peak week.
        size: The low end, the median and the high end of the season's cases.
        path_cases: The cases of the median path, to which `parameters` were fitted.
    """

    parameters: np.ndarray
    peak: np.ndarray
    size: np.ndarray
    path_cases: np.ndarray


def project(
    running: Seasons, calibration: Calibration, bounds: Bounds, threads: int | None = None
) -> Projection:
    """Project each epidemic from its last count to the end of its season."""
    parameters, cases, ends = _simulate(
        running, running.seen, calibration.usual_peak, bounds, threads
    )
    stretch = calibration.stretch[:, _phase(running.seen, ends)]
    ends[..., ::2] = ends[..., 1:2] + (ends[..., ::2] - ends[..., 1:2]) * stretch
    # Weekly counts never place a peak to better than a week.
    earliest = np.minimum(ends[0, :, 0], parameters[:, PEAK] - 0.5)
    latest = np.maximum(ends[0, :, 2], parameters[:, PEAK] + 0.5)
    so_far = np.nansum(running.counts, axis=1, keepdims=True)
    to_come = np.minimum(np.expm1(np.maximum(ends[1], 0)), _attack_limit(running, so_far))
    return Projection(
        parameters, np.c_[earliest, latest].clip(*bounds.peak), so_far + to_come, cases
    )


def _attack_limit(
    seasons: Seasons, so_far: np.ndarray, share: float = _LARGEST_ATTACK
) -> np.ndarray:
    """A share of each population, or the cases so far if they have already passed it."""
    return np.maximum(
        share * np.nan_to_num(seasons.population, nan=_UNBOUNDED_POPULATION)[:, None], so_far
    )


def _phase(seen: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.searchsorted(_PHASES, seen - 1 - ends[0, :, 1])


def _simulate(
    seasons: Seasons, seen: np.ndarray, usual_peak: np.ndarray, bounds: Bounds, threads: int | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The fit to the median path, that path's cases, and the quantiles of the outcomes.

    The last is (peak week, log(1 + cases to come)) × rows × (low, median, high).
    """
    cases = np.empty(len(seasons))
    parameters, ends = np.empty((len(seasons), 4)), np.empty((2, len(seasons), 3))
    for first in range(0, len(seasons), _ROWS_A_BLOCK):
        rows = slice(first, first + _ROWS_A_BLOCK)
        paths = _paths(seasons[rows], seen[rows], usual_peak).cumsum(axis=-1)
        fits = fit_curves(paths.reshape(-1, LONGEST_SEASON), bounds, threads=threads)
        so_far = paths[np.arange(len(paths)), :, seen[rows] - 1]
        outcomes = [fits[:, PEAK].reshape(-1, _DRAWS), np.log1p(np.nanmax(paths, -1) - so_far)]
        spread = np.quantile(outcomes, [_TAIL, 0.5, 1 - _TAIL], axis=-1, method="hazen")
        ends[:, rows] = np.moveaxis(spread, 0, -1)
        median = np.median(paths, axis=1)
        parameters[rows] = fit_curves(median, bounds, threads=threads)
        cases[rows] = np.nanmax(median, axis=1)
    return parameters, cases, ends


def _paths(seasons: Seasons, seen: np.ndarray, usual_peak: np.ndarray) -> np.ndarray:
    """Epidemics × draws × weeks of cases: as counted for `seen` weeks, and simulated after."""
    rows, week = np.arange(len(seasons)), np.arange(LONGEST_SEASON)
    counts = np.where(week < seen[:, None], seasons.counts, np.nan)
    future = _GRID.future
    density, level = _GRID.likelihood(grid_posterior.windows(counts, rows, seen - 1))
    peak = _GRID.curves[:, PEAK] + seen[:, None] - 1
    density -= 3 * np.log1p(((peak - usual_peak[0]) / usual_peak[1]) ** 2 / 5)
    density -= (np.log(_GRID.curves[:, GROWTH] / _USUAL_GROWTH) / _GROWTH_SPREAD) ** 2 / 2
    density -= (np.log(future.max(axis=1)) / _RISE_SPREAD) ** 2 / 2
    so_far = np.nansum(counts, axis=1, keepdims=True)
    excess = (so_far + level * future.sum(axis=1)) / _attack_limit(seasons, so_far, _USUAL_ATTACK)
    density -= (np.log(np.maximum(excess, 1)) / _ATTACK_SPREAD) ** 2 / 2

    # Stratified draws, the same for every epidemic, so that no area's result depends on another's.
    strata = (np.arange(_DRAWS)[:, None] + 0.5) / _DRAWS
    normal = np.random.default_rng(0).permuted(ndtri(strata).repeat(3 + len(week), 1), axis=0)
    by_size = np.argsort(future.sum(axis=1), kind="stable")
    shares = softmax(density, axis=1)[:, by_size].cumsum(axis=1)
    drawn = by_size[(shares[:, None, :-1] < strata).sum(axis=-1)]

    ahead = level[rows[:, None], drawn, None] * future[drawn]
    highest = np.maximum(np.maximum.accumulate(ahead, -1), np.nanmax(counts, 1)[:, None, None])
    background = _BACKGROUND * highest * np.exp(_BACKGROUND_SPREAD * normal[:, :1])
    walk = _JUMP * normal[:, 1:2] + _DRIFT * normal[:, 2:3] * np.minimum(week, 12)
    walk += _WALK * (normal[:, 3:] * (week > 0)).cumsum(axis=1)
    ahead = np.maximum(ahead, np.minimum(background, 2 * ahead[..., :1] + 0.5)) * np.exp(walk)
    room = _attack_limit(seasons, so_far)[..., None]
    ahead = np.diff(-room * np.expm1(-ahead.cumsum(axis=-1) / room), prepend=0)

    steps = np.clip(week - seen[:, None] + 1, 0, week[-1])[:, None]
    paths = np.where(steps > 0, np.take_along_axis(ahead, steps, axis=-1), counts[:, None])
    return np.where(week < seasons.weeks[:, None, None], paths, np.nan)
