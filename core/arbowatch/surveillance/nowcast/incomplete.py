"""The nowcast when nothing is known of the delays: counts stand unless they show a dip."""

from dataclasses import dataclass

import numpy as np

from arbowatch.periods import Calendar
from arbowatch.quantiles import NORMAL_SCORES
from arbowatch.surveillance.nowcast.smoothing import Estimate, smooth, volatility

# A dip is a fall of the total by this many deviations more than its past leads one to expect,
# and by this much in logs.
DIP_SCORE, DIP_DEPTH = 3.2, 0.3
# The upward deviation of the newest log count when there is no dip; it halves with each period.
DOUBT = 0.06
_TREND = 3


@dataclass(frozen=True)
class Dip:
    """How far the newest total lies below what was expected, in deviations and in logs."""

    score: float = 0.0
    depth: float = 0.0

    @property
    def found(self) -> bool:
        """Whether late reports explain it better than the epidemic does."""
        return self.score >= DIP_SCORE


def from_counts(counts: np.ndarray, periods: int, calendar: Calendar) -> np.ndarray:
    """Quantiles of the last `periods`, as areas × periods × levels."""
    dip = find_dip(counts, periods, calendar.per_year)
    if dip.found:
        return _lifted(counts, periods, calendar)
    # A fall that is only suspect leaves the median alone, and opens the upper side.
    suspicion = np.clip(2 * dip.score / DIP_SCORE - 1, 0, 1)
    doubt = (DOUBT + suspicion * dip.depth / 2) * 0.5 ** np.arange(periods)[::-1]
    latest = counts[:, -periods:, None]
    return latest + (latest + 1) * np.expm1(doubt[:, None] * np.maximum(NORMAL_SCORES, 0))


def find_dip(counts: np.ndarray, periods: int, per_year: int) -> Dip:
    """Test the total's change over the last 1 to `periods` periods against its own past.

    Each change is regressed on the trend before it and on the same change in earlier years.
    """
    course, noise = _total(counts[:, -10 * per_year :])
    usual = 0.02 if per_year > 12 else 0.15
    strongest = Dip()
    for lag in range(1, min(periods, len(course) - 1) + 1):
        change, chance = course[lag:] - course[:-lag], noise[lag:] + noise[:-lag]
        if change[-1] > -DIP_DEPTH:
            continue
        start = np.arange(len(change))
        trend = (course[start] - course[np.maximum(start - _TREND, 0)]) / _TREND
        features = np.column_stack([lag * trend, _earlier_years(change, per_year)])
        past = slice(0, max(len(change) - periods, 0))
        weighted = features[past].T / (usual * lag + chance[past])
        slopes = np.linalg.solve(
            weighted @ features[past] + 10 * np.eye(2), weighted @ change[past] + 10 * 0.4
        )
        surprise = change - features @ slopes
        weight = 1 / (1 + chance[past] / (usual * lag)) ** 2
        excess = np.minimum(surprise[past] ** 2 - chance[past], 16 * usual * lag)
        variance = max((weight @ excess + 3 * usual * lag) / (weight.sum() + 3), usual * lag / 10)
        # Poisson noise is that of the count that was expected, not of the one that came.
        due = 1 / noise[-1 - lag] * np.exp(min(change[-1] - surprise[-1], 0))
        deviation = np.sqrt(variance + noise[-1 - lag] + 2 / (due + 1 / noise[-1]))
        # A dip deepens to the end, so the longer stretches need more evidence.
        score = -surprise[-1] / deviation / (1 + 0.1 * (lag - 1))
        if score > strongest.score and -surprise[-1] >= DIP_DEPTH:
            strongest = Dip(score, -surprise[-1])
    return strongest


def _total(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log total and its Poisson variance, chained over the areas that each two periods share.

    So an area that is missing from the newest period is no dip.
    """
    both = ~np.isnan(counts[:, 1:] + counts[:, :-1])
    after, before = counts[:, 1:].sum(axis=0, where=both), counts[:, :-1].sum(axis=0, where=both)
    course = np.concatenate([[0.0], np.cumsum(np.log((after + 0.5) / (before + 0.5)))])
    return course, 1 / (np.nansum(counts, axis=0) + 0.5)


def _earlier_years(change: np.ndarray, per_year: int) -> np.ndarray:
    """The mean of each change's values in earlier years, shrunk towards none."""
    years = np.pad(change, (0, -len(change) % per_year)).reshape(-1, per_year)
    means = (np.cumsum(years, axis=0) - years) / np.arange(1, len(years) + 1)[:, None]
    return means.ravel()[: len(change)]


def _lifted(counts: np.ndarray, periods: int, calendar: Calendar) -> np.ndarray:
    """Carry the total on from before the dip, and share the missing cases among the areas."""
    window = counts[:, -periods - calendar.periods_in(8) - 1 :]
    periods = min(periods, window.shape[1] - 1)
    course, _ = _total(window)
    start = len(course) - periods - 1
    growth = (course[start] - course[max(start - _TREND, 0)]) / _TREND
    # Older periods lack a few reports too, so only a clear fall before the dip is carried on.
    growth = growth if growth > 0 else min(growth + 0.07, 0)
    expected = course.copy()
    for step in range(start + 1, len(course)):
        growth *= 0.8
        expected[step] = max(expected[step - 1] + growth, course[step])
        growth = max(growth, (expected[step] - expected[step - 1]) / 2)
    share = np.broadcast_to(np.exp(course - expected), window.shape)
    change = volatility(counts[:, :-periods], calendar.per_year)
    error = 0.6 * (1 - share) ** 0.7 + 0.01
    estimate = smooth(window, share, error, change, shared=False)
    latest = np.nan_to_num(window)
    pending = np.maximum(estimate.centre - latest, 0) * ~np.isnan(window)
    # The areas' own courses decide who gets the missing cases; the total decides how many.
    missing = (latest.sum(axis=0) + 0.5) * (1 / share[0] - 1)
    pending *= missing / np.maximum(pending.sum(axis=0), 1e-9)
    centre = latest + pending
    ahead = np.maximum(np.arange(len(course)) - start, 0)
    unknown = np.median(change) * ahead * centre**2
    # The periods before a dip may lack reports that their totals do not betray.
    hidden = (1 - share[0, -1]) * 0.5 ** np.arange(len(course))[::-1] * centre / 2
    estimate = Estimate(centre, estimate.variance + unknown + hidden**2, pending + 2 * hidden)
    return np.maximum(estimate.quantiles(), window[..., None])[:, -periods:]
