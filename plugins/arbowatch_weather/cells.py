"""The grid cells that areas share, so that each is downloaded once."""

import polars as pl

from arbowatch import Message, Request, SourceError, tables

COLUMNS = {"cell": pl.String, "date": pl.Date, **dict.fromkeys(tables.WEATHER, pl.Float32)}


def locate(request: Request, latitude_step: float, longitude_step: float) -> pl.DataFrame:
    """`area, cell` for the areas with a position; a cell is named ``latitude,longitude``."""
    areas = request.areas
    if areas is not None and {"latitude", "longitude"} <= set(areas.columns):
        north, east = pl.col("latitude").cast(pl.Float64), pl.col("longitude").cast(pl.Float64)
        cells = areas.filter(north.abs() <= 90, east.abs() <= 180).select(
            "area",
            cell=pl.format("{},{}", _snap(north, latitude_step), _snap(east, longitude_step)),
        )
        if not cells.is_empty():
            return cells
    raise SourceError(
        "no area has a position to ask the weather for",
        remedy="Give an areas file with boundaries, or with latitude and longitude.",
    )


def _snap(degrees: pl.Expr, step: float) -> pl.Expr:
    # By way of an integer, so that no cell is called -0.0.
    return ((degrees / step).round().cast(pl.Int64) * step).round(4)


def position(cell: str) -> list[str]:
    """A cell's latitude and longitude."""
    return cell.split(",")


def by_area(cells: pl.DataFrame, table: pl.DataFrame, *order: str) -> pl.DataFrame:
    """A table by cell, as one by area."""
    return (
        cells.sort("area")
        .join(table.sort("cell", *order), on="cell", maintain_order="left_right")
        .drop("cell")
    )


def unplaced(request: Request, cells: pl.DataFrame) -> tuple[Message, ...]:
    """The note on areas that have no cell."""
    count = 0 if request.areas is None else request.areas.height - cells.height
    note = Message(
        "No position is known for {count} of the areas, so they have no weather.", count=count
    )
    return (note,) if count else ()
