"""The nowcast from a history of delays."""

import numpy as np

from arbowatch.periods import Calendar
from arbowatch.surveillance.nowcast.chain_ladder import Ladder
from arbowatch.surveillance.nowcast.smoothing import smooth, volatility

# A period whose count is this close to final needs no correction.
_SETTLED = 0.03


def from_delays(
    counts: np.ndarray, ladder: Ladder, staleness: np.ndarray, calendar: Calendar
) -> np.ndarray:
    """Quantiles of the unsettled periods, as areas × periods × levels."""
    unsettled = np.flatnonzero(np.abs(1 - ladder.pooled) > _SETTLED).max(initial=0) + 1
    periods = max(unsettled + int(np.median(staleness)), calendar.periods_in(4))
    periods = min(periods, len(ladder.pooled))
    window = min(periods + 4, counts.shape[1])
    # A count is as old as the area's last download, which may not be today's.
    delay = np.arange(window)[::-1] - staleness[:, None]
    place = np.clip(delay, 0, len(ladder.pooled) - 1)
    share = np.take_along_axis(ladder.share, place, axis=1) * (delay >= 0)
    error = np.take_along_axis(ladder.error, place, axis=1)
    change = volatility(counts[:, :-periods], calendar.per_year)
    values = smooth(counts[:, -window:], share, error, change).quantiles()[:, -periods:]
    return np.maximum(values, ladder.floor * counts[:, -periods:, None])
