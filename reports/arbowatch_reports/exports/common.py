"""The export job and the table helpers that the formats share."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from arbowatch import tables
from arbowatch.results import Week
from arbowatch.settings.exports import ExportSettings

if TYPE_CHECKING:
    from arbowatch.settings import BulletinSettings

SIMULATED = "Simulated data: not for public health decisions"

Files = dict[str, bytes | str]
"""Contents by path within the week's folder."""


class Unsuited(Exception):
    """A format cannot hold this week's results; the text says why."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """One week to export; see `write_exports`."""

    week: Week
    settings: ExportSettings
    language: str
    revision: int
    earlier: Path
    look: "BulletinSettings | None"

    def forecasts(self) -> pl.DataFrame:
        """The chosen model's forecasts, without rows if it gave none."""
        run = self.week.runs.get(self.settings.model)
        table = run.prediction.forecasts if run else None
        table = tables.empty(tables.Forecasts) if table is None else table
        return table.select("area", "period_start", "horizon", "quantile", "value").sort(
            "area", "horizon", "quantile"
        )

    def required_forecasts(self) -> pl.DataFrame:
        """`forecasts`, for a format that is nothing without them."""
        if (table := self.forecasts()).is_empty():
            raise Unsuited(f"the model {self.settings.model} gave no forecasts")
        return table


def by_level(forecasts: pl.DataFrame, levels: dict[str, float]) -> pl.DataFrame:
    """One row a forecast, with some of its quantiles as named columns."""
    quantile, value = pl.col("quantile").round(3), pl.col("value").round(2)
    return (
        forecasts.group_by("area", "period_start", "horizon")
        .agg(value.filter(quantile == level).first().alias(name) for name, level in levels.items())
        .sort("area", "horizon")
    )


def flat(frame: pl.DataFrame) -> pl.DataFrame:
    """A table of scalar cells: geometries are dropped, lists become JSON and NaN becomes null."""
    kinds = frame.schema.items()
    return frame.drop(name for name, kind in kinds if kind == pl.Binary).with_columns(
        *(_finite(name) for name, kind in kinds if kind.is_float()),
        *(
            pl.col(name).cast(pl.String)
            for name, kind in kinds
            if kind in (pl.Categorical, pl.Enum)
        ),
        *(_nested(frame[name]) for name, kind in kinds if kind.is_nested()),
    )


def _nested(column: pl.Series) -> pl.Series:
    cells = [None if cell is None else json.dumps(cell, default=str) for cell in column.to_list()]
    return pl.Series(column.name, cells, pl.String)


def _finite(name: str) -> pl.Expr:
    return pl.when(pl.col(name).is_finite()).then(pl.col(name))


def as_json(content: Any) -> str:
    """Strict JSON, with dates as ISO text."""
    return json.dumps(content, ensure_ascii=False, allow_nan=False, default=str) + "\n"
