"""The export job and the table helpers that the formats share."""

import gzip
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from arbowatch import tables
from arbowatch.files import explained_write_errors
from arbowatch.quantiles import rounded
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

    @property
    def compact(self) -> bool:
        """Whether the large files are shortened and compressed."""
        return self.settings.is_compact(self.week.data.areas.height)

    def large(self, name: str, text: str) -> Files:
        """A file that grows with the areas; compressed, under ``NAME.gz``, if `compact`."""
        return {f"{name}.gz": gzipped(text.encode())} if self.compact else {name: text}

    def forecasts(self) -> pl.DataFrame:
        """The chosen model's forecasts, without rows if it gave none."""
        run = self.week.runs.get(self.settings.model)
        table = run.prediction.forecasts if run else None
        table = tables.empty(tables.Forecasts) if table is None else table
        table = table.select("area", "period_start", "horizon", "quantile", "value")
        return in_order(table, ["area", "horizon", "quantile"])

    def required_forecasts(self) -> pl.DataFrame:
        """`forecasts`, for a format that is nothing without them."""
        if (table := self.forecasts()).is_empty():
            raise Unsuited(f"the model {self.settings.model} gave no forecasts")
        return table


def in_order(table: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """The table sorted by `key`; no copy of it, if it is sorted already."""
    return table if table.is_sorted(key) else table.sort(key)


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


def shortened(frame: pl.DataFrame) -> pl.DataFrame:
    """The table with fewer digits, which are most of its size once it is compressed."""
    return frame.with_columns(rounded(pl.col(pl.Float64)).name.keep())


def gzipped(content: bytes) -> bytes:
    """Without a time in its header, so that equal contents give equal files."""
    return gzip.compress(content, compresslevel=5, mtime=0)


def remove_other_form(path: Path) -> None:
    """Delete the compact form of a plain file, or the reverse, left from other settings."""
    if path.parent.parent.name == "model-output":
        other = path.with_suffix(".csv" if path.suffix == ".parquet" else ".parquet")
    else:
        other = path.with_suffix("") if path.suffix == ".gz" else path.with_name(f"{path.name}.gz")
    with explained_write_errors(other):
        other.unlink(missing_ok=True)


def _nested(column: pl.Series) -> pl.Series:
    cells = [None if cell is None else json.dumps(cell, default=str) for cell in column.to_list()]
    return pl.Series(column.name, cells, pl.String)


def _finite(name: str) -> pl.Expr:
    return pl.when(pl.col(name).is_finite()).then(pl.col(name))


def as_json(content: Any) -> str:
    """Strict JSON, with dates as ISO text."""
    return json.dumps(content, ensure_ascii=False, allow_nan=False, default=str) + "\n"
