"""The nowcast when nothing is known of the delays: counts stand unless they show a dip."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.special import softmax

from arbowatch.quantiles import LEVELS, NORMAL_SCORES
from arbowatch.surveillance.delays import prior
from arbowatch.surveillance.delays.assessment import NORMAL, Assessment, before_stall
from arbowatch.surveillance.nowcast import known_delays
from arbowatch.surveillance.nowcast.estimates import Estimates

# A dip is a fall of the total by this many deviations more than its past leads one to expect,
# and by this much in logs.
DIP_SCORE, DIP_DEPTH = 3.2, 0.3
# The upward deviation of the newest log count when there is no dip; it halves with each period.
_DEVIATION = 0.06
# The probability that a file lacks late reports, before its counts are looked at.
_PROBABILITY_DELAYED = 0.4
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


def estimate(state: Assessment, width: int, periods: int, weights: Path | None) -> Estimates:
    """Estimate the last `periods` counts, and the untrusted ones among the last `width`."""
    periods = min(periods, width)
    untrusted = state.states[:, -width:] != NORMAL
    is_open = np.arange(width)[::-1] < periods + state.staleness[:, None]
    trusted = before_stall(np.where(state.stopped, np.nan, state.counts), state.staleness)
    dip = find_dip(trusted, periods, state.per_year)
    hidden = (
        0.0 if dip.found or not periods else _probability_of_hidden_delay(trusted, state.per_year)
    )
    # A feed that froze had not yet brought the late reports of the periods before.
    untrusted |= is_open & (state.staleness[:, None] > 0) & (periods > 0)
    wanted = untrusted | (is_open & dip.found)
    wanted[:, width - periods :] |= hidden > LEVELS[0]
    values = known_delays.predict(state, state.assumed_shares(width + 1), wanted, weights)
    if dip.found or not periods:
        return Estimates.of(values, "incomplete")

    # A fall that is only suspect leaves the median alone, and opens the upper side.
    suspicion = np.clip(2 * dip.score / DIP_SCORE - 1, 0, 1)
    deviation = (_DEVIATION + suspicion * dip.depth / 2) * 0.5 ** np.arange(periods)[::-1]
    latest = state.counts[:, -periods:, None]
    standing = latest + (latest + 1) * np.expm1(deviation[:, None] * np.maximum(NORMAL_SCORES, 0))
    if hidden > LEVELS[0]:
        # The upper quantiles of a mixture: the count is final, or else it is delayed.
        upper = 1 - hidden < LEVELS
        nearest = np.abs(LEVELS[:, None] - (1 - (1 - LEVELS[upper]) / hidden)).argmin(axis=0)
        standing[..., upper] = np.fmax(standing[..., upper], values[:, -periods:, nearest])
    np.copyto(values[:, -periods:], standing, where=~untrusted[:, -periods:, None])
    return Estimates.of(values, "incomplete")


def lift_remaining_dip(
    state: Assessment, found: Estimates, periods: int, weights: Path | None
) -> Estimates:
    """Lift a dip that is left after the correction: the known delays were not all of them.

    A line list with dates of notification but not of entry shows only the first part of the wait.
    """
    corrected = found.medians(state.counts)
    if np.isnan(corrected[:, -1]).all() or not find_dip(corrected, periods, state.per_year).found:
        return found
    rest = replace(
        state,
        counts=corrected,
        staleness=np.zeros_like(state.staleness),
        shares=None,
        new_reports=None,
    )
    lifted = estimate(rest, found.values.shape[1], periods, weights)
    return found.overlaid(
        lifted, ~np.isnan(lifted.values[..., 0]) & ~state.stopped[:, -found.values.shape[1] :]
    )


def _probability_of_hidden_delay(counts: np.ndarray, per_year: int) -> float:
    """The probability of late reports in counts that are too few to show them as a dip."""
    candidates = [np.ones(6), *(prior.by_period(weekly, 6, per_year) for weekly in prior.PLAUSIBLE)]
    odds = [
        1 - _PROBABILITY_DELAYED,
        *[_PROBABILITY_DELAYED / len(prior.PLAUSIBLE)] * len(prior.PLAUSIBLE),
    ]
    final = softmax(prior.log_likelihood(counts, np.array(candidates), per_year) + np.log(odds))[0]
    usual = np.nansum(counts[:, -4:], axis=0).max()
    return min(float(1 - final), 0.45) / (1 + (usual / 40) ** 2)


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
