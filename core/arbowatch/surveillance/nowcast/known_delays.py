"""The nowcast from shares reported by delay, whether learnt or assumed."""

from pathlib import Path

import numpy as np

from arbowatch.quantiles import LEVELS, MEDIAN
from arbowatch.surveillance.delays.assessment import NORMAL, Assessment, exposure
from arbowatch.surveillance.delays.shares import Shares
from arbowatch.surveillance.nowcast import features, network
from arbowatch.surveillance.nowcast.estimates import Estimates, moved_towards

# A period whose count is this close to final in all areas together needs no estimate.
_SETTLED = 0.03
# Where this little has ever been missing, the count itself is the median.
_COMPLETE = 0.01
# Without downloads a real decline looks like a backlog, and the network takes it for one. Its
# median then goes this far back towards what the assumed shares imply.
_WEIGHT_OF_ASSUMED_SHARES = 0.5


def estimate(state: Assessment, shares: Shares, width: int, weights: Path | None) -> Estimates:
    """Estimate the unsettled and the untrusted counts among the last `width` periods."""
    unsettled = np.flatnonzero(np.abs(1 - shares.pooled) > _SETTLED).max(initial=0) + 1
    unsettled = max(unsettled + int(np.median(state.staleness)), round(state.per_year / 13))
    wanted = (np.arange(width)[::-1] < unsettled) | (state.states[:, -width:] != NORMAL)
    values = predict(state, shares, wanted, weights)
    return Estimates.of(values, "delays" if shares.downloads else "prior")


def predict(
    state: Assessment, shares: Shares, wanted: np.ndarray, weights: Path | None
) -> np.ndarray:
    """Areas × the last periods × levels of final counts, NaN where they are not `wanted`."""
    counts = state.counts[:, -wanted.shape[1] :]
    wanted = wanted & ~np.isnan(counts)
    values = np.full((*wanted.shape, len(LEVELS)), np.nan)
    if not wanted.any():
        return values
    first = int(np.argmax(wanted.any(axis=0)))
    built = features.build(state, shares, wanted[:, first:])
    predicted = network.predict(built, weights)
    if not shares.downloads:
        implied = np.minimum(np.expm1(built.centre), predicted[:, MEDIAN])
        predicted = moved_towards(predicted, implied, _WEIGHT_OF_ASSUMED_SHARES)
    count = counts[wanted][:, None]
    missing = np.abs(1 - exposure(shares.own, state.staleness, wanted.shape[1]))
    complete = (missing < _COMPLETE) & (state.states[:, -wanted.shape[1] :] == NORMAL)
    predicted += complete[wanted][:, None] * (count - predicted[:, MEDIAN, None])
    values[wanted] = np.maximum(predicted, np.round(shares.floor * count))
    return values
