"""The ensemble's members: who they are, and the screen for implausible forecasts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from arbowatch import quantiles, tables
from arbowatch.messages import Skip
from arbowatch.model import Model, Task
from arbowatch.periods import Step
from arbowatch.quantiles import MEDIAN
from arbowatch.results import ModelRun

RECENT_WEEKS = 8
# A median is an outlier this many times beyond the baseline's range and the recent counts.
OUTLIER_FACTOR = 2.0
# Upper quantiles are capped this many times beyond them.
CAP_FACTOR = 20.0
# A member with outliers in more than this share of the areas with cases is left out altogether.
MAX_OUTLIER_SHARE = 0.3

_UPPER_QUARTILE = tables.QUANTILE_LEVELS.index(0.75)


def is_member(model: Model, horizon: int, step: Step) -> bool:
    """Whether the model is a member of an ensemble that looks `horizon` periods ahead."""
    return "forecasts" in model.gives and any(model.weight(h + 1, step) > 0 for h in range(horizon))


def stacked(runs: Iterable[ModelRun]) -> pl.DataFrame:
    """The forecasts of all the runs in one table, with the declared columns only."""
    nothing = tables.empty(tables.Forecasts)
    given = (run.prediction.forecasts for run in runs)
    return pl.concat([nothing, *(t.select(nothing.columns) for t in given if t is not None)])


@dataclass(frozen=True)
class Members:
    """The members' forecasts at one origin.

    Attributes:
        values: Areas × horizons × members × levels, in cases; NaN where a member gave none.
        priors: Horizons × members: the prior weights.
    """

    names: list[str]
    values: np.ndarray
    priors: np.ndarray
    is_baseline: np.ndarray

    @classmethod
    def of(cls, task: Task, forecasts: pl.DataFrame, models: Mapping[str, Model]) -> Self:
        """Those of `models` that have rows in `forecasts`."""
        parts = forecasts.partition_by("model", as_dict=True)
        names = sorted(name for name in models if (name,) in parts)
        if not names:
            raise Skip("No model gave a forecast.")
        areas, step = task.data.area_ids, task.data.calendar.step
        values = np.stack([quantiles.to_array(parts[n,], areas, task.targets) for n in names], 2)
        values[~np.isfinite(values).all(axis=-1)] = np.nan
        priors = [[models[name].weight(h + 1, step) for name in names] for h in range(task.horizon)]
        return cls(
            names,
            np.maximum(np.sort(values, axis=-1), 0.0),
            np.array(priors, dtype=float),
            np.array([models[name].baseline for name in names]),
        )

    @cached_property
    def baseline(self) -> np.ndarray:
        """Areas × horizons × levels: the baseline with most prior weight in each cell, or NaN."""
        return self.best_of(self.is_baseline)

    def best_of(self, candidates: np.ndarray) -> np.ndarray:
        """In each cell, the forecast of the candidate with most prior weight that has one."""
        usable = candidates & ~np.isnan(self.values[..., 0])
        best = np.where(usable, self.priors, -1.0).argmax(axis=-1)
        chosen = np.take_along_axis(self.values, best[..., None, None], axis=2)[:, :, 0]
        return np.where(usable.any(axis=-1)[..., None], chosen, np.nan)

    def screen_outliers(self, reference: np.ndarray, recent: np.ndarray) -> tuple[Self, np.ndarray]:
        """Drop forecasts that lie far outside the `reference` forecast and the `recent` counts.

        This needs no record, so it also holds in the week in which a model first goes wrong.

        Returns:
            The members without those forecasts, and (horizons × members) whether a member gave
            too many of them.
        """
        values = self.values
        low = 1 + np.fmin(reference[..., 0], np.fmin.reduce(recent, axis=1)[:, None])[..., None]
        high = 1 + np.fmax(reference[..., -1], np.fmax.reduce(recent, axis=1)[:, None])[..., None]
        screened = ~self.is_baseline & ~np.isnan(reference[..., :1])
        median = 1 + values[..., MEDIAN]
        outlier = screened & ((median > high * OUTLIER_FACTOR) | (median < low / OUTLIER_FACTOR))
        outlier |= screened & (1 + values[..., _UPPER_QUARTILE] > high * CAP_FACTOR)
        with_cases = outlier | (~np.isnan(median) & (low > OUTLIER_FACTOR))
        areas = np.maximum(with_cases.sum(axis=0), 0.1 * len(values))
        cap = np.where(screened, high * CAP_FACTOR, np.inf)[..., None]
        kept = np.where(outlier[..., None], np.nan, np.minimum(values, cap))
        return replace(self, values=kept), outlier.sum(axis=0) > MAX_OUTLIER_SHARE * areas
