"""Recognises the layout of a cases file, among those of core and of every country."""

from collections.abc import Sequence
from dataclasses import replace

from arbowatch.country import GENERIC, Country
from arbowatch.errors import InputError
from arbowatch.reading.columns.headers import Headers
from arbowatch.reading.columns.layouts import LAYOUTS, PLAIN
from arbowatch.reading.columns.roles import Columns
from arbowatch.reading.columns.table import Table, find_table, fits
from arbowatch.reading.formats.unpack import Blob
from arbowatch.reading.layout import Layout
from arbowatch.reading.report import ReadReport
from arbowatch.settings.reading import ReadOptions


def recognise(
    blobs: Sequence[Blob], country: Country, options: ReadOptions, report: ReadReport
) -> tuple[Columns, Country]:
    """A file's columns, and the country whose codes they hold."""
    layouts = (*country.layouts, *LAYOUTS)
    table = find_table(blobs, Headers(layouts, options.column), layouts, options, report)
    layout = _among(layouts, table, options.layout)
    if layout is None and not _is_our_own(table, options):
        for other in _others(country):
            known = (*other.layouts, *LAYOUTS)
            theirs = find_table(blobs, Headers(known, options.column), known, options, ReadReport())
            if layout := _among(other.layouts, theirs, options.layout):
                table, country = (
                    theirs,
                    _with_codes_of(country, other, layout, theirs, options, report),
                )
                break
    if options.layout and layout is None:
        names = {x.name for c in (country, *_others(country)) for x in c.layouts if x.credit}
        raise InputError(
            f"there is no layout called {options.layout!r}",
            remedy=f"Choose from {', '.join(sorted(names | {x.name for x in LAYOUTS}))}.",
        )
    return Columns(table, Headers(country.layouts, options.column), layout or PLAIN), country


def _among(layouts: Sequence[Layout], table: Table, name: str | None) -> Layout | None:
    if name:
        return next((layout for layout in layouts if layout.name == name.lower()), None)
    return next((layout for layout in layouts if fits(layout, table.headers, table.title)), None)


def _is_our_own(table: Table, options: ReadOptions) -> bool:
    """Loading the plugins takes a moment, which the usual file need not wait for."""
    return not options.layout and {"area", "period_start", "cases"} <= set(table.headers)


def _others(country: Country) -> list[Country]:
    from arbowatch.registry import installed

    return [c for c in installed().countries.values() if c.layouts and c.name != country.name]


def _with_codes_of(
    country: Country,
    other: Country,
    layout: Layout,
    table: Table,
    options: ReadOptions,
    report: ReadReport,
) -> Country:
    """`country` with the area codes and the layouts of `other`."""
    if country.name != GENERIC.name and not options.layout:
        raise InputError(
            f"has the layout {layout.name}, which is not one of {country.name}",
            file=table.grid.file,
            remedy=f"Give --country {other.name}, or --layout {layout.name} to read it as it is.",
        )
    report.remark(
        table.grid.file,
        f"read with the area codes of {other.name}; --country {other.name} would also give its"
        " season and language",
    )
    return replace(
        country,
        normalise_area=other.normalise_area,
        parent_area=other.parent_area,
        layouts=other.layouts,
    )
