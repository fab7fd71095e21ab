"""Reads a watch's files into our tables."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from arbowatch import tables
from arbowatch.country import Country
from arbowatch.errors import InputError
from arbowatch.messages import Message
from arbowatch.periods import Step
from arbowatch.reading.account import Account, SetAside
from arbowatch.reading.enso import checked, parse_noaa
from arbowatch.reading.options import ReadOptions
from arbowatch.snapshot import latest

__all__ = [
    "Account",
    "Inputs",
    "ReadOptions",
    "SetAside",
    "parse_enso",
    "read_areas",
    "read_climate",
    "read_climate_forecast",
    "read_enso",
    "read_inputs",
]


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """A cases file and its areas, as understood."""

    cases: pl.DataFrame
    vintages: pl.DataFrame | None
    areas: pl.DataFrame | None
    areas_listed: bool
    step: Step
    layout: str
    set_aside: tuple[SetAside, ...] = ()
    remarks: tuple[str, ...] = ()
    notes: tuple[Message, ...] = ()
    credit: str = ""

    def account(self) -> list[str]:
        """How the files were read and what was set aside, for a terminal or a log."""
        return [*self.remarks, *map(str, self.set_aside)]


def _table(path: Path, country: Country) -> pl.DataFrame:
    try:
        if path.suffix.endswith("parquet"):
            frame = pl.read_parquet(path)
        else:
            text = {"area": pl.String} if "area" in pl.read_csv(path, n_rows=0).columns else {}
            frame = pl.read_csv(
                path, schema_overrides=text, try_parse_dates=True, infer_schema_length=None
            )
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"cannot be read: {error}", file=path, remedy="Check the file.") from None
    return _normalised(frame, country)


def _normalised(frame: pl.DataFrame, country: Country) -> pl.DataFrame:
    if "area" not in frame.columns:
        return frame
    area = pl.col("area").cast(pl.String)
    return frame.with_columns(area=country.normalise_area(area) if country.normalise_area else area)


def read_areas(
    paths: Sequence[Path],
    country: Country,
    options: ReadOptions,
    *,
    wanted: Collection[str] | None = None,
) -> pl.DataFrame:
    """The areas of several files, joined by area."""
    import geopandas
    import shapely

    joined = tables.empty(tables.Areas)
    for path in paths:
        if path.suffix in (".geojson", ".geoparquet"):
            read = geopandas.read_file if path.suffix == ".geojson" else geopandas.read_parquet
            shapes = read(path).to_crs(4326)
            valid = shapely.make_valid(shapes.geometry.to_numpy(), method="structure")
            key = next(c for c in ("area", "id", "FIRST_IDDP") if c in shapes.columns)
            frame = pl.from_pandas(shapes.drop(columns="geometry")).rename({key: "area"})
            frame = _normalised(frame, country).with_columns(
                geometry=pl.Series(shapely.to_wkb(valid).tolist(), dtype=pl.Binary),
                latitude=pl.Series(shapely.get_y(shapely.centroid(valid))),
                longitude=pl.Series(shapely.get_x(shapely.centroid(valid))),
            )
        else:
            frame = _table(path, country)
        frame = frame.drop(set(joined.columns) & set(frame.columns) - {"area"})
        joined = joined.join(frame, on="area", how="full", coalesce=True)
    return tables.conform(joined, tables.Areas)


def read_inputs(
    *, cases: Path, areas: Sequence[Path], country: Country, disease: str, options: ReadOptions
) -> Inputs:
    """Read a cases file with its areas files."""
    frame, layout, credit = _table(cases, country), "arbowatch", ""
    if "data_iniSE" in frame.columns:
        layout, credit = "infodengue", "Infodengue"
        code = re.search(r"\d{7}", cases.name)
        frame = frame.select(
            area=pl.lit(code[0]) if code else pl.col("municipio_geocodigo").cast(pl.String),
            period_start=country.calendar().start_of_expr(pl.col("SE") // 100, pl.col("SE") % 100),
            cases=options.column.get("cases", "casos"),
            population="pop",
            cases_estimated="casos_est",
            cases_estimated_low="casos_est_min",
            cases_estimated_high="casos_est_max",
            source_rt="Rt",
            source_p_rt1="p_rt1",
            source_level=pl.col("nivel").replace_strict([1, 2, 3, 4], tables.LEVELS[:4]),
            temp_min="tempmin",
            temp_mean="tempmed",
            temp_max="tempmax",
            humidity_mean="umidmed",
        )
    try:
        vintages = None
        if "reported_as_of" in frame.columns:
            vintages = tables.conform(frame, tables.Vintages)
            frame = latest(vintages)
        frame = tables.conform(frame, tables.Cases)
    except ValueError as error:
        raise InputError(str(error), file=cases, remedy="Correct the file.") from None
    table = frame.select("area").unique().sort("area")
    if areas:
        table = table.join(read_areas(areas, country, options), on="area", how="left").sort("area")
    return Inputs(
        cases=frame,
        vintages=vintages,
        areas=table,
        areas_listed=bool(areas),
        step="month" if (frame["period_start"].dt.day() == 1).all() else "week",
        layout=layout,
        credit=credit,
    )


def read_climate(
    path: Path, country: Country, options: ReadOptions, *, areas: pl.DataFrame | None = None
) -> pl.DataFrame:
    """Weather by `area` and either `date` or `period_start`."""
    return _table(path, country)


def read_climate_forecast(
    path: Path, country: Country, options: ReadOptions, *, areas: pl.DataFrame | None = None
) -> pl.DataFrame:
    """A seasonal ensemble: `area, issued, member, date` and weather."""
    return _table(path, country)


def read_enso(path: Path) -> pl.DataFrame:
    """Monthly `nino34`, `mei` or both."""
    return parse_enso(path.read_text(), str(path))


def parse_enso(text: str, name: str) -> pl.DataFrame:
    """`read_enso` for a text in hand."""
    noaa = parse_noaa(text, name)
    if noaa is not None:
        return noaa
    return checked(pl.read_csv(text.encode(), try_parse_dates=True), name)
