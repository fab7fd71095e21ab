"""Reads a watch's files into our tables. See docs/data-formats.md."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from arbowatch.country import Country
from arbowatch.messages import Message
from arbowatch.periods import Step
from arbowatch.reading.areas.area_files import AreasFile, join_areas
from arbowatch.reading.formats.unpack import Blob, unpack
from arbowatch.reading.report import Account, SetAside
from arbowatch.reading.series import climate, enso
from arbowatch.reading.series.cases import CasesFile
from arbowatch.settings.reading import ReadOptions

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
    """A cases file and its areas, as understood.

    Attributes:
        vintages: Earlier states of the counts, from `reported_as_of` or a line list's dates.
        areas: The areas that have counts, and the listed ones among them that have none.
        areas_listed: Whether the user gave areas files.
        unlisted: The areas that have counts and are in none of those files.
        notes: What a bulletin's readers should know about the file.
    """

    cases: pl.DataFrame
    vintages: pl.DataFrame | None
    areas: pl.DataFrame | None
    areas_listed: bool
    step: Step
    layout: str
    unlisted: tuple[str, ...] = ()
    set_aside: tuple[SetAside, ...] = ()
    remarks: tuple[str, ...] = ()
    notes: tuple[Message, ...] = ()
    credit: str = ""

    def account(self) -> list[str]:
        """How the files were read and what was set aside, for a terminal or a log."""
        return [*self.remarks, *map(str, self.set_aside)]


def read_inputs(
    *, cases: Path, areas: Sequence[Path], country: Country, disease: str, options: ReadOptions
) -> Inputs:
    """Read a cases file with its areas files."""
    account = Account()
    file = CasesFile(
        Path(cases), [Path(path) for path in areas], country, disease, options, account
    )
    counts = file.read()
    notes = []
    if account.lost_cases:
        notes.append(
            Message(
                "Cases left out because their date or place could not be used: {cases}.",
                cases=account.lost_cases,
            )
        )
    return Inputs(
        cases=counts.cases,
        vintages=counts.vintages,
        areas=counts.located.areas,
        unlisted=tuple(counts.located.unlisted),
        areas_listed=bool(areas),
        step=counts.step,
        layout=file.layout.name,
        set_aside=tuple(account.set_aside),
        remarks=tuple(account.remarks),
        notes=tuple(notes),
        credit=file.layout.credit,
    )


def read_areas(
    paths: Sequence[Path],
    country: Country,
    options: ReadOptions,
    *,
    wanted: Collection[str] | None = None,
    account: Account | None = None,
) -> pl.DataFrame:
    """The areas of several files, joined by area. `wanted` ids help to find those of each file."""
    files = [AreasFile(Path(path), country, options, account or Account()) for path in paths]
    return join_areas(files, [wanted or ()])


def read_climate(
    path: Path,
    country: Country,
    options: ReadOptions,
    *,
    areas: pl.DataFrame | None = None,
    step: Step | None = None,
    account: Account | None = None,
) -> pl.DataFrame:
    """Weather by `area` and either `date` or `period_start`.

    With `areas`, names are matched to them and other areas are set aside. With the `step` of the
    cases, weather of another step is given by day.
    """
    return climate.read_weather(
        Path(path), country, options, account or Account(), areas, step, ensemble=False
    )


def read_climate_forecast(
    path: Path,
    country: Country,
    options: ReadOptions,
    *,
    areas: pl.DataFrame | None = None,
    account: Account | None = None,
) -> pl.DataFrame:
    """A seasonal ensemble: `area, issued, member, date` and weather."""
    return climate.read_weather(
        Path(path), country, options, account or Account(), areas, None, ensemble=True
    )


def read_enso(
    path: Path, options: ReadOptions | None = None, *, account: Account | None = None
) -> pl.DataFrame:
    """Monthly `nino34`, `mei` or both, from one of NOAA's files or from a table."""
    return enso.read_indices(unpack(Path(path)), options or ReadOptions(), account or Account())


def parse_enso(text: str, name: str) -> pl.DataFrame:
    """`read_enso` for a text in hand."""
    return enso.read_indices([Blob.of(text.encode(), name)], ReadOptions(), Account())
