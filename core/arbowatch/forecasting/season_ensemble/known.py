"""What the counts, the nowcast and the ensemble already say of the season."""

import numpy as np
import polars as pl

from arbowatch import quantiles
from arbowatch.arrays import forward_fill
from arbowatch.quantiles import MEDIAN
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import correction

# Earlier periods enter at the nowcast's median.
_UNCERTAIN_WEEKS = 6


class Known:
    """The counts so far, and the quantiles of the latest and the next periods.

    Attributes:
        estimates: Areas × the snapshot's periods, corrected for late reports and without gaps.
        targets: The periods that the ensemble forecast.
        near: Areas × `near_periods` × quantile levels.
    """

    def __init__(
        self, data: Snapshot, nowcast: pl.DataFrame, forecasts: pl.DataFrame | None
    ) -> None:
        self.data, calendar = data, data.calendar
        self.estimates = _without_gaps(correction.estimates(data, nowcast))
        self.targets = [] if forecasts is None else sorted(forecasts["period_start"].unique())
        latest = correction.uncertain_periods(data, nowcast)
        latest = latest[-calendar.periods_in(_UNCERTAIN_WEEKS) :]
        self.near_periods = [*latest, *self.targets]
        columns = ["area", "period_start", "quantile", "value"]
        rows = pl.concat(t.select(columns) for t in (nowcast, forecasts) if t is not None)
        near = quantiles.to_array(rows, data.area_ids, self.near_periods)
        # A period without quantiles keeps its count, or the last one.
        back = [min(calendar.between(data.as_of, day), 0) - 1 for day in self.near_periods]
        self.near = np.where(np.isnan(near), self.estimates[:, back, None], near)

    def medians(self, forecasts: pl.DataFrame | None) -> np.ndarray:
        """Areas × `targets` of a model's own medians, and the ensemble's where it has none."""
        ensemble = self.near[:, self.near.shape[1] - len(self.targets) :, MEDIAN]
        if forecasts is None or not self.targets:
            return ensemble
        own = self.data.spread(forecasts.filter(quantile=0.5), "value", self.targets)
        return np.where(np.isnan(own), ensemble, own)


def _without_gaps(counts: np.ndarray) -> np.ndarray:
    """A gap takes the mean of the counts on its two sides, or the last count if it is open."""
    before, after = forward_fill(counts), forward_fill(counts[:, ::-1])[:, ::-1]
    return np.nan_to_num(np.where(np.isnan(after), before, (before + after) / 2))
