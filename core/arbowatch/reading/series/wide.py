"""Unpivots wide tables, which have a column for each period, year or area."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from arbowatch.reading import limits
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.headers import is_count
from arbowatch.reading.columns.layouts import AREAS_ACROSS
from arbowatch.reading.columns.roles import Columns
from arbowatch.reading.columns.table import Table, period_columns
from arbowatch.reading.formats.grid import RAGGED, ROW
from arbowatch.reading.rows import WIDE_HEADER, Rows
from arbowatch.reading.values import dates
from arbowatch.reading.values.numbers import DASHES, is_missing_marker, is_number
from arbowatch.reading.values.text import code, fold, is_total, is_unknown

_NOTE = re.compile(r"(?i)\W*(fontes?|sources?|fuentes?|notas?|notes?|obs\w*|elabora\w+)\s*:")


@dataclass(frozen=True)
class WideColumns:
    """The columns of counts in a wide table, and the `role` that their headers have.

    Attributes:
        years: For each column, the year written above it, if any.
        total: The column of row totals.
    """

    role: str
    positions: list[int]
    years: list[str | None]
    total: int | None

    @property
    def columns(self) -> dict[str, int]:
        """The columns to load, by their internal names."""
        total = {} if self.total is None else {"#total": self.total}
        return {f"#{i}": i for i in self.positions} | total


def find_wide_columns(columns: Columns, is_area: Callable[[str], bool]) -> WideColumns | None:
    """The count columns of a wide table, or None if the table is long."""
    table, time = columns.table, columns.time_role()
    headers = table.headers
    exact = "cases" in columns.roles and columns.layout is not AREAS_ACROSS
    if columns.layout.only_these or (time and exact):
        return None
    free = [i for i in columns.free if not is_total(headers[i])]
    years = [i for i in free if dates.year_of(headers[i])]
    if periods := period_columns(headers):
        if time not in (None, "month", "week"):
            return None
        role, positions = _period_role(table), periods
    elif time in ("week", "month") and years and "year" not in columns.roles:
        role, positions = "year", years
    elif time and not columns.place_columns():
        role, positions = "area", [i for i in free if not is_count(headers[i])]
        named = sum(is_area(headers[i]) for i in positions)
        if not positions or (2 * named <= len(positions) and columns.layout is not AREAS_ACROSS):
            return None
    else:
        return None
    positions = sorted({*positions, *(i for i in free if is_unknown(headers[i]))})
    for i in range(positions[0], positions[-1]):
        stray = i in free and i not in positions and not dates.year_of(headers[i])
        if (stray or not headers[i]) and role != "area" and table.is_numeric(i):
            raise table.error(
                f"column {i + 1} ({headers[i] or 'no header'}) lies among periods and names none",
                "Correct its header, or remove the column.",
            )
    totals = [i for i, header in enumerate(headers) if is_total(header)]
    return WideColumns(
        role, positions, _years_above(table, positions), totals[0] if totals else None
    )


def unpivot(rows: Rows, wide: WideColumns) -> None:
    """Give each cell of counts a row of its own."""
    names = [f"#{i}" for i in wide.positions]
    limits.check(len(names) * rows.frame.height, limits.AREA_PERIODS, "cells", rows.file)
    _drop_non_data(rows, names)
    rows.require_rows()
    kinds = {rows[name].dtype for name in names}
    cells = pl.col(names).cast(pl.Float64 if all(k.is_numeric() for k in kinds) else pl.String)
    others = [name for name in rows.frame.columns if name not in names]
    frame = rows.frame.with_columns(cells).unpivot(
        names, index=others, variable_name="#column", value_name="cases"
    )

    def by_column(values: list[str | None]) -> pl.Expr:
        return pl.col("#column").replace_strict(names, values, return_dtype=pl.String)

    headers = by_column([rows.table.headers[i] for i in wide.positions])
    frame = frame.with_columns(headers.alias(wide.role), headers.alias(WIDE_HEADER))
    if any(wide.years) and wide.role not in ("year", "area"):
        frame = frame.with_columns(year=by_column(wide.years))
    rows.frame = frame.drop("#column").sort(ROW, maintain_order=True)


def _period_role(table: Table) -> str:
    """`week` or `month` if the row above the header says so, which bare numbers need."""
    words = fold(" ".join([*table.title[-1:], *table.headers[:1]])).split()
    weeks = bool({"semana", "semanas", "week", "weeks"} & set(words))
    months = bool({"mes", "meses", "month", "months"} & set(words))
    return "date" if weeks == months else "week" if weeks else "month"


def _years_above(table: Table, positions: list[int]) -> list[str | None]:
    """A year in a merged cell holds until the next."""
    for cells in reversed(table.above[-2:]):
        years = {i: text for i, text in enumerate(cells) if dates.year_of(text)}
        if positions[0] in years and sum(map(bool, cells[positions[0] :])) <= len(years) + 1:
            return [years[max(i for i in years if i <= position)] for position in positions]
    return [None] * len(positions)


def _drop_non_data(rows: Rows, names: list[str]) -> None:
    """Blank rows, headings and footers. An area's code with no counts is none of these."""
    cells = pl.concat([rows[name].cast(pl.String) for name in names])
    shape = (len(names), rows.frame.height)
    figures, gaps = (
        pl.Series(found.fill_null(False).to_numpy().reshape(shape).sum(axis=0))
        for found in (is_number(cells) | cells.is_in(DASHES), is_missing_marker(cells))
    )
    label = next((name for name in ("area", *v.TIME_ROLES) if name in rows), "")
    after_note = rows.where(label, _NOTE.match).cum_sum() > 0
    silent = rows.where(label, lambda text: code(text).isdigit()) & (gaps == len(names))
    headers = [rows.table.headers[int(name[1:])] for name in names]
    repeated = rows.frame.select(
        pl.all_horizontal(
            pl.col(n).cast(pl.String) == h for n, h in zip(names, headers, strict=True)
        )
    ).to_series() & (rows.where(label, rows.headers.get(label, "").__eq__) | ~rows.filled(label))
    prose = (
        ((figures == 0) & ~(silent & ~rows[RAGGED]))
        | (after_note & ((figures < len(names)) | rows[RAGGED]))
        | repeated.fill_null(False)
    )
    rows.drop(prose, "no counts: blank, a heading or a note")
