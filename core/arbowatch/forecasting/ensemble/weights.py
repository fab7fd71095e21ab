"""The ensemble's weights: each member's prior, scaled by its past relative WIS.

weight ∝ prior · (relative WIS / the members' geometric mean)^(−SHARPNESS · n / (n + PRIOR_ORIGINS))

for a record of n origins. A member that is clearly worse than the baseline gets no weight.
"""

from dataclasses import dataclass

import numpy as np

from arbowatch.forecasting.ensemble.history import PastForecasts
from arbowatch.forecasting.ensemble.pooling import pool
from arbowatch.quantiles import LEVELS, MEDIAN
from arbowatch.scoring.scores import wis

SHARPNESS = 10.0
# A record of this many origins counts as much as the prior.
PRIOR_ORIGINS = 8.0
# A member is excluded above this relative WIS: over the whole record, or in the last few weeks.
MAX_RELATIVE_WIS, MAX_RECENT_RELATIVE_WIS = 1.15, 1.75
RECENT_HALF_LIFE_WEEKS = 2


@dataclass(frozen=True)
class MemberWeights:
    """Arrays of horizons × members.

    Attributes:
        weights: Not normalised.
        relative_wis: Against the reference forecast; NaN without a record.
        harmful: Whether the member is excluded for its record.
    """

    weights: np.ndarray
    relative_wis: np.ndarray
    harmful: np.ndarray


def fit_weights(
    past: PastForecasts | None, priors: np.ndarray, is_baseline: np.ndarray
) -> MemberWeights:
    """The weights for `priors`, an array of horizons × members. Without a record, the priors."""
    if past is None:
        return MemberWeights(priors, np.full(priors.shape, np.nan), np.zeros(priors.shape, bool))
    relative_wis = RelativeWis(past, priors, is_baseline)
    ratio, origins = relative_wis.mean(past.decay())
    recent, recent_origins = relative_wis.mean(past.decay(RECENT_HALF_LIFE_WEEKS))
    # The shorter the record, the worse it must be to exclude a member.
    harmful = ratio > MAX_RELATIVE_WIS + 1 / origins
    harmful |= recent > MAX_RECENT_RELATIVE_WIS + 1 / recent_origins
    harmful &= (priors > 0) & ~is_baseline
    # Far outcomes come in later, so exclusion at a nearer horizon holds until they contradict it.
    unproven = (priors > 0) & ((origins < 1) | (recent > 1))
    for far in range(1, len(priors)):
        harmful[far] |= harmful[far - 1] & unproven[far]
    harmful &= ((priors > 0) & ~harmful).any(axis=1, keepdims=True)

    # A member without a record is taken to be as good as the others are on average.
    loss = np.log(ratio)
    rated = priors * ~harmful * np.isfinite(loss)
    mean_loss = (rated * np.nan_to_num(loss)).sum(axis=1) / np.maximum(rated.sum(axis=1), 1e-9)
    excess = np.nan_to_num(loss - mean_loss[:, None]) * origins / (origins + PRIOR_ORIGINS)
    return MemberWeights(priors * ~harmful * np.exp(-SHARPNESS * excess), ratio, harmful)


class RelativeWis:
    """Each member's past WIS over a reference's, where both gave a forecast.

    The reference is the baseline with most prior weight at the horizon, or without one the pooled
    members. Each WIS is divided by √(1 + the reference's median), so that large epidemics count
    most without one city deciding alone.
    """

    def __init__(self, past: PastForecasts, priors: np.ndarray, is_baseline: np.ndarray) -> None:
        if is_baseline.any():
            chosen = np.where(is_baseline, priors, -1).argmax(axis=1)[past.horizon]
            reference = past.logs[np.arange(len(chosen)), chosen]
        else:
            reference = pool(past.logs, priors[past.horizon])
        scale = np.exp(-reference[:, MEDIAN, None] / 2)
        observed, levels = past.observed.astype(np.float32), LEVELS.astype(np.float32)
        ours = wis(observed[:, None], np.expm1(past.logs), levels) * scale
        theirs = wis(observed, np.expm1(reference), levels)[:, None] * scale
        both = np.isfinite(ours + theirs)
        self._sums = [past.sum_by_age(np.where(both, scores, 0)) for scores in (ours, theirs)]
        self._kernel, self._independent = past.horizon_kernels()

    def mean(self, decay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Horizons × members: the ratio of summed WIS, and the effective number of origins."""
        ours, theirs = (self._kernel @ np.einsum("ham,a->hm", sums, decay) for sums in self._sums)
        # An origin at which nothing happened, and nothing was expected, is no evidence.
        informative = np.minimum(np.maximum(*self._sums), 1)
        origins = self._independent @ np.einsum("ham,a->hm", informative, decay)
        return np.where(origins > 0, (ours + 1) / (theirs + 1), np.nan), np.maximum(origins, 1e-9)
