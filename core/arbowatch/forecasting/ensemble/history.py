"""The members' past forecasts with their outcomes, which the weights and recalibration fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from arbowatch.quantiles import LEVELS, position
from arbowatch.scoring.packed_forecasts import values_of
from arbowatch.snapshot import Snapshot

HALF_LIFE_WEEKS = 26
# Beyond this horizon, successive origins share most of their future and count for less.
_OVERLAP = 4


@dataclass(frozen=True)
class PastForecasts:
    """One row for each past pair of an area and a target whose outcome is known.

    Attributes:
        logs: Rows × members × levels of log(1 + cases); NaN where a member gave none.
        horizon: From 0, and less than `horizons`.
        age: The periods since the target.
    """

    logs: np.ndarray
    observed: np.ndarray
    horizon: np.ndarray
    age: np.ndarray
    horizons: int
    per_year: int

    @classmethod
    def of(cls, rows: pl.DataFrame, names: list[str], data: Snapshot, horizons: int) -> Self | None:
        """From the rows of `track_record.record`; None if none is about these members."""
        index = data.calendar.index_expr
        rows = rows.select(
            "values",
            "observed",
            member=position(pl.col("model"), names),
            area=position(pl.col("area"), data.area_ids),
            horizon=pl.col("horizon") - 1,
            age=index(pl.lit(data.as_of)) - index(pl.col("period_start")),
        ).filter(
            pl.col("member").is_not_null(),
            pl.col("area").is_not_null(),
            pl.col("horizon") < horizons,
            pl.col("age") >= 0,
        )
        if rows.is_empty():
            return None
        member, area, horizon, age = (rows[c].to_numpy() for c in rows.columns[2:])
        key = (age * horizons + horizon) * len(data.area_ids) + area
        _, first, row = np.unique(key, return_index=True, return_inverse=True)
        logs = np.full((len(first), len(names), len(LEVELS)), np.nan, dtype=np.float32)
        logs[row, member] = np.log1p(values_of(rows, np.float32).clip(0))
        observed = rows["observed"].to_numpy()[first]
        return cls(logs, observed, horizon[first], age[first], horizons, data.calendar.per_year)

    def filter(self, kept: np.ndarray) -> Self:
        """Only the rows where `kept` is true."""
        arrays = (array[kept] for array in (self.logs, self.observed, self.horizon, self.age))
        logs, observed, horizon, age = arrays
        return type(self)(logs, observed, horizon, age, self.horizons, self.per_year)

    def decay(self, half_life_weeks: float = HALF_LIFE_WEEKS) -> np.ndarray:
        """The weight of each age, which halves in every half-life of at least one period."""
        ages = np.arange(self.age.max() + 1)
        return 0.5 ** (ages / max(half_life_weeks * self.per_year / 52, 1))

    def sum_by_age(self, values: np.ndarray) -> np.ndarray:
        """Rows × columns summed into horizons × ages × columns."""
        sums = np.zeros((self.horizons, self.age.max() + 1, values.shape[1]))
        np.add.at(sums, (self.horizon, self.age), values)
        return sums

    def horizon_kernels(self) -> tuple[np.ndarray, np.ndarray]:
        """How much each horizon borrows from each other, and the same in independent origins.

        The kernel is triangular in the log of the horizon, and ends at a factor of three.
        """
        steps = np.arange(1, self.horizons + 1)[:, None]
        kernel = np.maximum(1 - np.abs(np.log(steps / steps.T)) / np.log(3), 0)
        return kernel, kernel / kernel.sum(axis=1, keepdims=True) / np.maximum(steps / _OVERLAP, 1)
