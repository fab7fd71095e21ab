"""Reads a watch's files into our tables. See docs/data-formats.md."""

from collections.abc import Collection, Sequence
from pathlib import Path

import polars as pl

from arbowatch.country import Country
from arbowatch.periods import Step
from arbowatch.reading.areas.area_files import AreasFile, join_areas
from arbowatch.reading.formats.unpack import Blob, unpack
from arbowatch.reading.report import DroppedRows, ReadReport
from arbowatch.reading.series import climate, enso
from arbowatch.reading.series.cases import CasesFile, Inputs
from arbowatch.settings.reading import ReadOptions

__all__ = [
    "DroppedRows",
    "Inputs",
    "ReadOptions",
    "ReadReport",
    "parse_enso",
    "read_areas",
    "read_climate",
    "read_climate_forecast",
    "read_enso",
    "read_inputs",
]


def read_inputs(
    *, cases: Path, areas: Sequence[Path], country: Country, disease: str, options: ReadOptions
) -> Inputs:
    """Read a cases file with its areas files."""
    return CasesFile(Path(cases), [Path(p) for p in areas], country, disease, options).read()


def read_areas(
    paths: Sequence[Path],
    country: Country,
    options: ReadOptions,
    *,
    wanted: Collection[str] | None = None,
    report: ReadReport | None = None,
) -> pl.DataFrame:
    """Read areas files and join them by area. `wanted` ids help to find each id column."""
    files = [AreasFile(Path(path), country, options, report or ReadReport()) for path in paths]
    return join_areas(files, [wanted or ()])


def read_climate(
    path: Path,
    country: Country,
    options: ReadOptions,
    *,
    areas: pl.DataFrame | None = None,
    step: Step | None = None,
    report: ReadReport | None = None,
) -> pl.DataFrame:
    """Weather by `area` and either `date` or `period_start`.

    With `areas`, names are matched to them and other areas are set aside. With the `step` of the
    cases, weather of another step is given by day.
    """
    return climate.read_weather(
        Path(path), country, options, report or ReadReport(), areas, step, ensemble=False
    )


def read_climate_forecast(
    path: Path,
    country: Country,
    options: ReadOptions,
    *,
    areas: pl.DataFrame | None = None,
    report: ReadReport | None = None,
) -> pl.DataFrame:
    """A seasonal ensemble: `area, issued, member, date` and weather."""
    return climate.read_weather(
        Path(path), country, options, report or ReadReport(), areas, None, ensemble=True
    )


def read_enso(
    path: Path, options: ReadOptions | None = None, *, report: ReadReport | None = None
) -> pl.DataFrame:
    """Monthly `nino34`, `mei` or both, from one of NOAA's files or from a table."""
    return enso.read_indices(unpack(Path(path)), options or ReadOptions(), report or ReadReport())


def parse_enso(text: str, name: str) -> pl.DataFrame:
    """Like `read_enso`, for text that is already in memory."""
    return enso.read_indices([Blob.of(text.encode(), name)], ReadOptions(), ReadReport())
