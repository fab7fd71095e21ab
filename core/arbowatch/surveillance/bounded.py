"""The default epidemic threshold: a robust mean of past seasons' peaks, bounded by incidence.

Each step is an order statistic, a mean or a bound. So the threshold is continuous in the counts,
and more cases in a past season never lower it.
"""

import numpy as np

from arbowatch.arrays import nan_quantiles

PEAK_WEEKS = 13
"""A season's peak level is the mean of its highest weeks, this many."""

# This factor makes an area red about as often as the moving epidemic method does.
_PEAK_MULTIPLE = 1.4
_WINSOR_RATIO = 3
_REGION_SEASONS = 2
_BASELINE_MULTIPLE = 3
# Incidence peaks lower in a metropolis or a state than in a town, so the lower bound stops growing.
_LARGEST_POPULATION = 1_000_000


def peak_levels(seasons: np.ndarray, periods: int) -> np.ndarray:
    """The mean of the `periods` highest values of each season; the last axis is time."""
    return np.sort(np.nan_to_num(seasons), axis=-1)[..., -periods:].mean(axis=-1)


def usual_peak_threshold(peaks: np.ndarray, regions: np.ndarray) -> np.ndarray:
    """The threshold of each area from `peaks`, which is areas × seasons with NaN where unused.

        threshold = 1.4 · ((Σ √peak + 2·r) / (n + 2))²

    over the area's n seasons, where r is the mean √peak of its region's areas. The largest peak
    is first winsorised at three times the second, so that one giant season cannot hide the next
    epidemic. An area whose index in `regions` is -1 neither borrows nor lends, for without a
    population its counts are not comparable with the others'. NaN where nothing is known.
    """
    seasons = np.isfinite(peaks).sum(axis=1)
    second = np.take_along_axis(np.sort(peaks, axis=1), (seasons - 2).clip(0)[:, None], axis=1)
    roots = np.nansum(np.sqrt(np.minimum(peaks, _WINSOR_RATIO * second)), axis=1)

    lends, group = (regions >= 0) & (seasons > 0), regions + 1
    lenders = np.bincount(group, lends)
    regional = np.bincount(group, lends * roots / seasons.clip(1)) / lenders.clip(1)
    borrowed = _REGION_SEASONS * (lenders[group] > 0)
    weight = np.where(seasons + borrowed > 0, seasons + borrowed, np.nan)
    return _PEAK_MULTIPLE * ((roots + borrowed * regional[group]) / weight) ** 2


def baseline_threshold(counts: np.ndarray, periods: int) -> np.ndarray:
    """Areas × periods: the threshold of an area that has no earlier season to learn from.

    It is three times the median of the area's first `periods` counts, and NaN until they are in.
    """
    known = np.isfinite(counts)
    seen = np.cumsum(known, axis=1)
    first = np.argsort(~known, axis=1, kind="stable")[:, :periods]
    median = nan_quantiles(np.take_along_axis(counts, first, axis=1), [0.5])
    return np.where(seen - known >= periods, _BASELINE_MULTIPLE * median, np.nan)


def within_bounds(
    threshold: np.ndarray, population: np.ndarray, lowest: float, highest: float
) -> np.ndarray:
    """`threshold` brought between two incidences, which are per 100,000 in one period.

    A missing threshold becomes the upper bound, which also wins where the bounds conflict. Without
    a population there are no bounds.
    """
    floor = lowest * np.minimum(population, _LARGEST_POPULATION) / 1e5
    return np.fmin(np.where(threshold < floor, floor, threshold), highest * population / 1e5)
