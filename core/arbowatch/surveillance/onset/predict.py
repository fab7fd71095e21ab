"""Applies the onset model to a week whose latest counts are uncertain."""

import numpy as np
import polars as pl
from scipy.special import expit

from arbowatch import quantiles
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.draws import nowcast_scores
from arbowatch.surveillance.exceedance import MONTH_WEEKS
from arbowatch.surveillance.onset.features import OnsetInputs, neighbourhoods, onset_features
from arbowatch.surveillance.onset.network import fitted_network

_DRAWS = 32


def onset_probability(
    data: Snapshot,
    status: pl.DataFrame,
    nowcast: pl.DataFrame | None,
    limit: np.ndarray,
    month_threshold: np.ndarray,
) -> np.ndarray:
    """Areas × 13: the probability of being above the threshold within 1 to 13 weeks.

    The network was fitted to final counts, so it is averaged over draws from the `nowcast`. Its
    value at the medians would be too low: a late-reporting area's risk lies in the upper tail.
    `limit` and `month_threshold` have one value for each area. NaN without a current estimate.
    """
    latest = [data.calendar.shift(data.as_of, -lag) for lag in range(MONTH_WEEKS)]
    recent = data.spread(status, "estimate", latest)[:, None]
    if nowcast is not None:
        recent = _drawn(recent, quantiles.to_array(nowcast, data.area_ids, latest))
    estimates = data.spread(status, "estimate", data.periods)
    inputs = OnsetInputs(
        counts=np.where(np.isnan(estimates), data.matrix(), estimates),
        origins=np.array([len(data.periods) - 1]),
        recent=recent,
        limit=limit[:, None],
        month_threshold=month_threshold[:, None],
        neighbours=neighbourhoods(data),
    )
    return expit(fitted_network().log_odds(onset_features(inputs))).mean(axis=1)


def _drawn(estimates: np.ndarray, nowcast: np.ndarray) -> np.ndarray:
    """Areas × draws × weeks from the nowcast's quantiles; one draw if they have no spread."""
    if not (nowcast[..., -1] > nowcast[..., 0]).any():
        return estimates
    # Each area starts at another draw, or all of them would be high together.
    order = (np.arange(len(nowcast))[:, None] + np.arange(_DRAWS)) % _DRAWS
    scores = nowcast_scores(_DRAWS, MONTH_WEEKS)[order].transpose(0, 2, 1)
    draws = quantiles.at_scores(nowcast, scores).transpose(0, 2, 1).round()
    return np.where(np.isnan(draws + estimates), estimates, draws)
