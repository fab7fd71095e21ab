"""The compact form of forecasts: one row a cell, with its quantiles in the array `values`."""

from datetime import date

import numpy as np
import polars as pl

from arbowatch.quantiles import LEVELS, distributions

KEY = ["area", "origin", "horizon"]
SCHEMA = pl.Schema(
    {
        "model": pl.String(),
        "area": pl.String(),
        "origin": pl.Date(),
        "horizon": pl.Int64(),
        "period_start": pl.Date(),
        "values": pl.Array(pl.Float32, len(LEVELS)),
    }
)


def pack(forecasts: pl.DataFrame, origin: date) -> pl.DataFrame:
    """A forecasts table issued at `origin` as cells. Cells that lack a level are left out."""
    if forecasts.is_empty():
        return SCHEMA.to_frame()
    cell = ["model", "area", "horizon", "period_start"]
    whole = distributions(forecasts, cell)
    if whole and np.isfinite(whole[1]).all():
        values = pl.Series(np.sort(whole[1].astype(np.float32)))
        cells = whole[0].with_columns(values=values, origin=pl.lit(origin))
        return cells.select(SCHEMA.names()).sort(cell)
    return (
        forecasts.lazy()
        .filter(pl.col("value").is_finite())
        .group_by(cell)
        .agg(values=pl.col("value").cast(pl.Float32).sort())
        .filter(pl.col("values").list.len() == len(LEVELS))
        .with_columns(pl.col("values").list.to_array(len(LEVELS)), origin=pl.lit(origin))
        .select(SCHEMA.names())
        .sort(cell)
        .collect()
    )


def values_of(cells: pl.DataFrame, dtype: type = np.float64) -> np.ndarray:
    """The quantiles as an array of cells × levels."""
    return cells["values"].to_numpy().astype(dtype, copy=False).reshape(-1, len(LEVELS))
