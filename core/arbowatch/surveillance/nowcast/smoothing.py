"""Weighs each partial count against the course of the epidemic, in all areas at once."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from arbowatch.quantiles import LEVELS, NORMAL_SCORES

# The parts of a change in log cases, and of an error in the share, that all areas have in common.
SHARED_COURSE, SHARED_ERROR = 0.5, 0.3
# The correlation of the share's errors in neighbouring periods, and of successive growth rates.
ERROR_MEMORY, GROWTH_MEMORY = 0.6, 0.7
# The parts of a one-period change's variance: lasting growth, a step, and a passing blip.
CHANGE_PARTS = (0.6, 0.2, 0.2)
# Backlogs give the errors heavier tails than the normal's.
TAIL_SCORES: np.ndarray = stdtrit(6, LEVELS) * 0.9
# The error of a download that lacks its last days, against the newest share's usual error: in one
# area, and in all at once. The power says how much of it falls on the newest count.
CUT, CUT_SHARED, CUT_POWER = 0.5, 0.5, 2.0
# Beyond this many deviations, such an error is given a wider prior.
SURPRISE = 2.0
_ROUNDS = 6


@dataclass(frozen=True)
class Estimate:
    """Final counts, as areas × periods.

    Attributes:
        variance: That of the expected count.
        pending: The cases still expected to come or go, whose Poisson noise adds to it.
    """

    centre: np.ndarray
    variance: np.ndarray
    pending: np.ndarray

    def quantiles(self) -> np.ndarray:
        """Areas × periods × levels, symmetric in log(1 + cases)."""
        base = self.centre[..., None] + 1
        squared = self.variance[..., None] * TAIL_SCORES**2
        squared += self.pending[..., None] * NORMAL_SCORES**2
        reach = np.minimum(np.sqrt(squared) / base, 1.3 * np.abs(NORMAL_SCORES))
        return self.centre[..., None] + base * np.expm1(np.sign(NORMAL_SCORES) * reach)


def volatility(settled: np.ndarray, per_year: int) -> np.ndarray:
    """Each area's variance of a one-period change in log cases, Poisson noise apart."""
    usual = 0.035 if per_year > 12 else 0.25
    recent = settled[:, -2 * per_year :]
    before, after = recent[:, :-1] + 0.5, recent[:, 1:] + 0.5
    noise = 4 / (before + after)
    excess = np.minimum(np.log(after / before) ** 2 - noise, 25 * usual)
    weight = np.nan_to_num(1 / (1 + noise / usual) ** 2) * (before + after >= 10)
    total, weights = np.nansum(weight * excess, axis=1), weight.sum(axis=1)
    pooled = max((total.sum() + 5 * usual) / (weights.sum() + 5), usual / 10)
    return np.maximum((total + 20 * pooled) / (weights + 20), pooled / 3)


def smooth(
    counts: np.ndarray,
    share: np.ndarray,
    error: np.ndarray,
    change: np.ndarray,
    *,
    shared: bool = True,
) -> Estimate:
    """The final counts behind `counts`, of which `share` is expected to be in.

    count ~ Poisson(share · exp(x + e)). The course x is a random walk with damped growth, whose
    steps have the variance `change`; e has the deviation `error`. With `shared`, both have a part
    common to all areas. The posterior is Laplace's approximation (Rasmussen and Williams 2006,
    section 3.4), and the final count is count + Poisson(exp(x) − share · exp(x + e)).

    Where far fewer reports came than were due, the variance of e grows until it explains them:
    a sudden gap is a hold-up in reporting before it is a fall in cases.
    """
    periods = counts.shape[1]
    known = ~np.isnan(counts) & (share > 0)
    counts, share = np.where(known, counts, 0.0), np.where(known, share, 1e-9)
    level = (counts.sum(axis=1, keepdims=True) + 0.1) / (share.sum(axis=1, keepdims=True) + 1e-3)
    walk, memory = _walk(periods), _decaying(ERROR_MEMORY, periods)
    common_course, common_error = (SHARED_COURSE, SHARED_ERROR) if shared else (1e-9, 1e-9)
    course = 1 + (1 - common_course) * change[:, None, None] * walk
    errors = (1 - common_error) * error[:, :, None] * memory * error[:, None, :]
    common = np.zeros((2 * periods, 2 * periods))
    common[:periods, :periods] = common_course * np.median(change) * walk
    cut = _cut_short(share, error, known)
    common_cut = cut.sum(axis=0) / (error.sum(axis=0) + 1e-9) * CUT_SHARED * shared
    cut = cut * CUT
    stretch, common_stretch = np.ones(len(counts)), 1.0
    diagonal = np.arange(periods)

    rate = share * level * (counts + 1) / (share * level + 1)
    for _ in range(_ROUNDS):
        own_errors = errors + stretch[:, None, None] * cut[:, :, None] * cut[:, None, :]
        common[periods:, periods:] = common_error * memory + common_stretch * np.outer(
            common_cut, common_cut
        )
        working = np.log(rate / (share * level)) + counts / rate - 1
        covariance = course + own_errors
        covariance[:, diagonal, diagonal] += 1 / rate
        precision = np.linalg.inv(covariance)
        # What the common course and the common error add to an area, weighed by its precision.
        loads = np.concatenate([precision, precision * error[:, None, :]], axis=2)
        information = np.vstack([loads.sum(axis=0), np.einsum("ai,aij->ij", error, loads)])
        posterior = np.linalg.solve(np.eye(2 * periods) + common @ information, common)
        effects = posterior @ np.einsum("aij,ai->j", loads, working)
        weights = np.einsum("aij,aj->ai", precision, working) - loads @ effects
        own = np.einsum("aij,aj->ai", own_errors, weights)
        x = np.einsum("aij,aj->ai", course, weights) + effects[:periods]
        e = own + error * effects[periods:]
        target = share * level * np.exp(np.clip(x + e, -30, 30))
        rate = np.clip(target, rate / 20, rate * 20)
        stretch = _stretch(stretch * (cut * weights).sum(axis=1))
        common_stretch = float(
            _stretch(common_stretch * (error * weights).sum(axis=0) @ common_cut)
        )

    final = level * np.exp(np.clip(x, -30, 30))
    pending = final - target
    # The delta method: the final count moves by pending · dx − target · de.
    cross = pending[..., None] * course - target[..., None] * own_errors
    variance = pending**2 * course[:, diagonal, diagonal]
    variance += target**2 * own_errors[:, diagonal, diagonal]
    variance -= ((cross @ precision) * cross).sum(axis=2)
    slopes = -cross @ loads
    slopes[:, diagonal, diagonal] += pending
    slopes[:, diagonal, diagonal + periods] -= target * error
    variance += ((slopes @ posterior) * slopes).sum(axis=2)
    return Estimate(np.maximum(counts + pending, 0), np.maximum(variance, 0), np.abs(pending))


def _stretch(scores: np.ndarray) -> np.ndarray:
    """How much wider the errors must be for the newest shortfall to be no surprise."""
    return np.clip(-scores / SURPRISE, 1, 12) ** 2


def _cut_short(share: np.ndarray, error: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The shape of the error when a download lacks its last days: most in the newest count."""
    fresh = 1 - np.pad(share[:, 1:], ((0, 0), (0, 1))) / share
    newest = share.shape[1] - 1 - np.argmax(known[:, ::-1], axis=1)
    size = error[np.arange(len(error)), newest]
    return known * np.clip(fresh, 0, 1) ** CUT_POWER * size[:, None]


def _decaying(memory: float, periods: int) -> np.ndarray:
    steps = np.arange(periods)
    return memory ** np.abs(steps - steps[:, None])


def _walk(periods: int) -> np.ndarray:
    """The covariance of the course about its mean, for one-period changes of variance 1."""
    sums = np.tri(periods)
    sums -= sums.mean(axis=0)
    growth, step, blip = CHANGE_PARTS
    steps = growth * _decaying(GROWTH_MEMORY, periods) + step * np.eye(periods)
    return sums @ steps @ sums.T + blip / 2 * np.eye(periods)
