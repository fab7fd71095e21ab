"""The grid cells that areas share, and the step from a cell's weather to each area's."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from arbowatch import tables

# The standard atmosphere's lapse rate, in °C a metre, which Open-Meteo also applies.
LAPSE_RATE = 0.0065
# The height, in metres, over which pressure falls by a factor of e at 15 °C.
SCALE_HEIGHT = 8434


def schema(variables: Iterable[str] = tables.WEATHER) -> dict[str, Any]:
    """A table by cell and day. `elevation` is the height, in metres, at which its values hold."""
    return {
        "cell": pl.String,
        "date": pl.Date,
        **dict.fromkeys(("elevation", *variables), pl.Float32),
    }


def assign(places: pl.DataFrame, latitude_step: float, longitude_step: float) -> pl.DataFrame:
    """`area, altitude, cell`, where a cell is named ``latitude,longitude``."""
    north, east = _snap("latitude", latitude_step), _snap("longitude", longitude_step)
    return places.select("area", "altitude", cell=pl.format("{},{}", north, east))


def _snap(degrees: str, step: float) -> pl.Expr:
    # By way of an integer, so that no cell is called -0.0.
    return ((pl.col(degrees) / step).round().cast(pl.Int64) * step).round(4)


def position(cell: str) -> list[str]:
    """A cell's latitude and longitude."""
    return cell.split(",")


def by_area(cells: pl.DataFrame, table: pl.DataFrame, *order: str) -> pl.DataFrame:
    """A table by cell, as one by area at each area's altitude.

    With Δz the area's height above the cell's: T = T_cell − 0.0065 Δz, and p = p_cell e^(−Δz/8434).
    """
    rise = (pl.col("altitude").cast(pl.Float32) - pl.col("elevation")).fill_null(0)
    return (
        cells.sort("area")
        .join(table.sort("cell", *order), on="cell", maintain_order="left_right")
        .with_columns(
            pl.col("^temp_.*$") - LAPSE_RATE * rise,
            pl.col("^pressure$") * (-rise / SCALE_HEIGHT).exp(),
        )
        .drop("cell", "altitude", "elevation")
    )
