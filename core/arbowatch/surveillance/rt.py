"""The effective reproduction number, as Infodengue estimates it."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv

from arbowatch.periods import Step
from arbowatch.settings.alerts import GENERATION_MEAN, GENERATION_SD

_WARM_UP_WEEKS = 5
_WEEKS_IN_MONTH = 52 / 12


class Rt(NamedTuple):
    """Arrays shaped like the counts, NaN where undefined; `low` and `high` bound 95%."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    p_above_one: np.ndarray


def estimate_rt(
    counts: np.ndarray,
    *,
    step: Step = "week",
    mean: float = GENERATION_MEAN,
    sd: float = GENERATION_SD,
    interval: bool = True,
) -> Rt:
    """Rt from counts y whose last axis is time.

    D(t) = Σₖ y(t−k)·φ(k+1) from k = 0, with φ the Normal(`mean`, `sd`) density in weeks.
    Rt = y/D and P(Rt>1) = 1 − BetaCDF(½; y, D). The interval is q/(1−q) at the 2.5% and 97.5%
    quantiles of Beta(y+2, D+3). This is the method of AlertaDengue/AlertTools.

    A month outlasts a generation, so there D is the month before, and the ratio is raised to the
    generation's share of a month. The interval is most of the cost; `interval` can leave it NaN.
    """
    counts = np.asarray(counts, dtype=float)
    infectiousness = _total_infectiousness(counts, step, mean, sd)
    power = _power(step, mean)
    defined = np.isfinite(counts) & (infectiousness > 0)
    y, d = counts[defined], infectiousness[defined]
    value, low, high, p_above_one = np.full((4, *counts.shape), np.nan)
    value[defined] = (y / d) ** power
    p_above_one[defined] = _p_above_one(y, d)
    if interval:
        for bound, level in ((low, 0.025), (high, 0.975)):
            share = betaincinv(y + 2, d + 3, level)
            bound[defined] = (share / (1 - share)) ** power
    return Rt(value, low, high, p_above_one)


def rt_from_draws(draws: np.ndarray, last: int, *, step: Step, mean: float, sd: float) -> Rt:
    """Rt of the `last` periods when the counts are uncertain: `draws` is areas × draws × time.

    P(Rt>1) is the mean over the draws. On the log scale, the interval adds the variance between
    draws to that of `estimate_rt` at the median count.
    """
    centre = estimate_rt(np.median(draws, axis=1), step=step, mean=mean, sd=sd)
    value, low, high = (part[:, -last:] for part in centre[:3])
    infectiousness = _total_infectiousness(draws, step, mean, sd)[..., -last:]
    draws = draws[..., -last:]
    log_ratio = np.log((draws + 2) / (infectiousness + 3))
    between = 1.96 * _power(step, mean) * log_ratio.std(axis=1)
    within = np.log(high / low) / 2
    stretch = np.exp(np.hypot(within, between) - within)
    p_above_one = _p_above_one(draws, infectiousness).mean(axis=1)
    return Rt(value, low / stretch, high * stretch, np.where(np.isnan(value), np.nan, p_above_one))


def memory(mean: float, sd: float) -> int:
    """The length in weeks at which the generation time's distribution is truncated."""
    return int(np.ceil(mean + 7 * sd))


def _p_above_one(counts: np.ndarray, infectiousness: np.ndarray) -> np.ndarray:
    """P(Rt>1), and 0 where either input is zero or missing."""
    probability = np.zeros(counts.shape)
    some = (counts > 0) & (infectiousness > 0)
    probability[some] = betainc(infectiousness[some], counts[some], 0.5)
    return probability


def _power(step: Step, mean: float) -> float:
    # The weights start at the current week, so the effective lag is a week less than the mean.
    return 1.0 if step == "week" else (mean - 1) / _WEEKS_IN_MONTH


def _total_infectiousness(counts: np.ndarray, step: Step, mean: float, sd: float) -> np.ndarray:
    if step == "month":
        infectiousness = np.full(counts.shape, np.nan)
        infectiousness[..., 1:] = counts[..., :-1]
        return infectiousness
    lags = np.arange(min(memory(mean, sd), counts.shape[-1]))
    weights = np.exp(-0.5 * ((lags + 1 - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    infectiousness = _weighted_sums(np.nan_to_num(counts), weights)
    if (missing := ~np.isfinite(counts)).any():
        # A missing week is not a week without cases: scale up by the weight that is there.
        present = 1 - _weighted_sums(missing, weights) / weights.sum()
        infectiousness = np.where(present >= 0.5, infectiousness / np.maximum(present, 0.5), np.nan)
    infectiousness[..., :_WARM_UP_WEEKS] = np.nan
    return infectiousness


def _weighted_sums(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σₖ weights(k)·values(t−k) along the last axis."""
    sums = np.zeros(values.shape)
    for lag, weight in enumerate(weights):
        sums[..., lag:] += weight * values[..., : values.shape[-1] - lag]
    return sums
