"""Reads a watch's files into our tables. See docs/data-formats.md."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from arbowatch._moved import moved_names
from arbowatch.country import Country
from arbowatch.messages import Message
from arbowatch.periods import Calendar, Step
from arbowatch.reading.areas.area_files import AreasFile, join_areas
from arbowatch.reading.formats.unpack import Blob, unpack
from arbowatch.reading.report import DroppedRows, ReadReport
from arbowatch.reading.series import aggregate, climate, enso
from arbowatch.reading.series.cases import CasesFile, Inputs
from arbowatch.reading.series.cases_plan import CasesPlan
from arbowatch.settings.reading import ReadOptions
from arbowatch.sources import Download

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
    "zeros_until",
]
__getattr__ = moved_names(__name__)


def read_inputs(
    *, cases: Path, areas: Sequence[Path], country: Country, disease: str, options: ReadOptions
) -> Inputs:
    """Read a cases file with its areas files."""
    plan = CasesPlan(Path(cases), [Path(path) for path in areas], country, disease, options)
    return CasesFile(plan).read()


def zeros_until(download: Download, calendar: Calendar, day: date) -> Download:
    """A line list's tables with zero cases in the periods after its last case, up to `day`'s."""
    cases, vintages = download.cases, download.vintages
    assert cases is not None
    last = cases["period_start"].sort()[-1]
    if calendar.floor(day) <= last or day > date.today():
        return download
    areas = cases["area"].unique().to_list()
    zeros = aggregate.zero_grid(areas, calendar.shift(last, 1), day, calendar, "")
    if vintages is not None:
        reported = zeros.with_columns(reported_as_of="period_start")
        vintages = pl.concat([vintages, reported], how="diagonal")
    note = Message(
        "The list of cases ends on {day}. Later periods are taken to have had none.",
        day=calendar.last_day(last),
    )
    cases = pl.concat([cases, zeros], how="diagonal")
    return replace(download, cases=cases, vintages=vintages, notes=(*download.notes, note))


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
