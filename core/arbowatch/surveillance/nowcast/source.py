"""The nowcast from a source's own estimate and 95% interval."""

from dataclasses import dataclass

import numpy as np

from arbowatch.quantiles import NORMAL_SCORES
from arbowatch.surveillance.delays.shares import Shares
from arbowatch.surveillance.nowcast.estimates import Estimates, moved_towards

_BOUND_SCORE = 1.959964
# The weight of the source's estimate against ours when there is no download to learn from, and
# the part of that weight which is left after each download.
_WEIGHT, _WEIGHT_DECAY = 0.35, 0.85


@dataclass(frozen=True)
class Stated:
    """The last periods' counts with the source's estimates and bounds, as areas × periods."""

    counts: np.ndarray
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def corrected(self) -> np.ndarray:
        """Where the source does more than repeat the count."""
        return (np.abs(self.estimate - self.counts) > 1e-6) | (self.high > self.low)

    def is_live(self) -> bool:
        """Whether the source corrects the newest period, as it does in a fresh download."""
        return bool(self.corrected()[:, -1].any())

    def covered_areas(self) -> np.ndarray:
        """The areas that the source has an estimate for."""
        if self.is_live():
            # A source that corrects other areas has given up on this one, which is not yet final.
            return np.asarray(self.corrected().any(axis=1))
        newest = self.counts.shape[1] - 1 - np.argmax(~np.isnan(self.counts[:, ::-1]), axis=1)
        return ~np.isnan(self.estimate[np.arange(len(newest)), newest])

    def estimates(self, open_periods: int) -> Estimates:
        """The source's figures for the periods that it corrects, and at least `open_periods`."""
        periods = np.flatnonzero(self.corrected()[:, ::-1].any(axis=0)).max(initial=0) + 1
        recent = np.s_[:, -max(periods, open_periods) :]
        stated = self.counts, self.estimate, self.low, self.high
        values = _quantiles(*(part[recent] for part in stated))
        return Estimates.of(values, "source", self.counts.shape[1])


def blend(
    own: Estimates, stated: Stated, areas: np.ndarray, shares: Shares, method: str
) -> Estimates:
    """Move our quantiles towards the source's estimate in `areas`, on the scale of log(1 + cases).

    The source knows each case's delay, which a watch learns only as its downloads accumulate.
    """
    weight = _WEIGHT * _WEIGHT_DECAY**shares.downloads
    values = moved_towards(own.values, stated.estimate.clip(0), weight)
    values = np.maximum(values, np.round(shares.floor * stated.counts)[..., None])
    return own.overlaid(Estimates.of(values, method), areas[:, None] & ~np.isnan(stated.estimate))


def _quantiles(
    counts: np.ndarray, estimate: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Quantiles through the estimate and its bounds, normal in log(1 + cases) on each side.

    A missing bound mirrors the other, and is at least as far off as the correction warrants. So
    an estimate that equals its count, with no bound beyond it, is certain.
    """
    estimate = np.maximum(np.where(np.isnan(estimate), counts, estimate), 0)
    centre = np.log1p(estimate)
    below = (centre - np.log1p(np.maximum(low, 0))) / _BOUND_SCORE
    above = (np.log1p(np.maximum(high, 0)) - centre) / _BOUND_SCORE
    # A bound on the wrong side of its estimate is as good as none.
    below, above = (np.where(side >= 0, side, np.nan) for side in (below, above))
    pending = np.abs(estimate - counts)
    usual = np.minimum(np.sqrt((0.4 * pending) ** 2 + pending) / (estimate + 1), 1.0)
    above = np.where(np.isnan(above), np.fmax(below, usual), above)
    below = np.where(np.isnan(below), np.fmin(above, usual), below)
    deviation = np.where(NORMAL_SCORES < 0, below[..., None], above[..., None])
    values = estimate[..., None] + (estimate[..., None] + 1) * np.expm1(NORMAL_SCORES * deviation)
    return np.maximum(values, np.fmin(np.minimum(counts, estimate), low)[..., None])
