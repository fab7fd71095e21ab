"""Rows that share an area and a period: copies, revisions, or parts that need an option."""

from collections.abc import Sequence

import polars as pl

from arbowatch.reading.columns import hints
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.headers import is_code
from arbowatch.reading.formats.grid import ROW
from arbowatch.reading.rows import DAY, Rows
from arbowatch.reading.series.aggregate import AS_OF
from arbowatch.reading.series.week_numbers import MERGED
from arbowatch.reading.values.text import distinct, fold, key, map_unique

REVISION = "#revision"


def check(rows: Rows, measures: Sequence[str], what: str) -> None:
    """Require one row for each area and period: drop exact duplicates, and raise for others."""
    keys = [name for name in ("#own", DAY, MERGED, AS_OF, "issued", "member") if name in rows]
    if rows.frame.n_unique(keys) == rows.frame.height:
        return
    if REVISION in rows:
        number = pl.col(REVISION).cast(pl.String).cast(pl.Float64, strict=False)
        older = rows.frame.select(number < number.max().over(keys)).to_series()
        rows.drop(older, f"revised in a later {rows.headers[REVISION]}")
    # Equal counts of women and of men are no copies.
    others = _other_columns(rows, keys, measures) if what == "cases" else pl.DataFrame()
    frame = rows.frame.select(*keys, *measures, *others.get_columns())
    copy = ~frame.select(pl.struct(pl.all()).is_first_distinct()).to_series()
    again = ~frame.select(pl.struct(keys).is_first_distinct()).to_series() & ~copy
    if again.any():
        row = rows.frame.filter(again).row(0, named=True)
        first = rows.frame.filter(pl.col(name) == row[name] for name in keys)[ROW][0]
        where = "another column" if first == row[ROW] else f"{rows.table.grid.unit} {first}"
        cause = f"{row['#own']} on {row[DAY]} has other {what} in {where}"
        differences, remedy = _explain(rows, _splitting(frame, keys, others.columns))
        rows.fail_if(again, "", cause + differences, remedy)
    rows.drop(copy, "copies of earlier rows (--rows parts would add them)")


def _other_columns(rows: Rows, keys: Sequence[str], measures: Sequence[str]) -> pl.DataFrame:
    """The file's columns that are not read as the key or as a measure, named by position."""
    read = [*measures, *v.TIME_ROLES, "year", "area", AS_OF, REVISION, "#total"]
    used = {rows.headers.get(name) for name in read}
    used |= {header for name, header in rows.headers.items() if name[1:].isdigit()}
    positions = [i for i, header in enumerate(rows.table.headers) if header and header not in used]
    if not positions:
        return pl.DataFrame()
    frame = rows.load_columns(positions).drop(ROW)
    return pl.DataFrame(
        [
            map_unique(column, key, pl.String).fill_null("")
            for column in frame
            if not _is_row_id(rows.table.headers[int(column.name)], column, rows)
        ]
    )


def _is_row_id(header: str, column: pl.Series, rows: Rows) -> bool:
    is_counter = is_code(header) or v.NOT_COVARIATES.match(fold(header))
    is_unique = column.n_unique() == rows[ROW].n_unique()
    return bool(is_counter) and is_unique and not v.STRATA.search(fold(header))


def _splitting(frame: pl.DataFrame, keys: list[str], names: Sequence[str]) -> pl.DataFrame:
    """The columns whose values differ between rows with one key, those with fewest values first."""
    groups = frame.n_unique(keys)
    found = [name for name in names if frame.n_unique([*keys, name]) > groups]
    return frame.select(sorted(found, key=lambda name: frame[name].n_unique()))


def _explain(rows: Rows, splitting: pl.DataFrame) -> tuple[str, str]:
    """What tells the rows apart, and the options that can give the right table."""
    table = rows.table
    positions = [int(name) for name in splitting.columns]
    # Rates and deaths differ wherever the counts do, and explain nothing.
    positions = [i for i in positions if not v.FROM_CASES.search(fold(table.headers[i]))][:4]
    if not positions:
        return "", (
            "Remove one. If two places share a name, add a column with their codes; if the rows"
            " are separate reports of one count, give --rows parts."
        )
    values = rows.load_columns(positions)
    described = "; ".join(
        hints.with_values(table.headers[i], distinct(values[str(i)])) for i in positions
    )
    cause = f"; the rows differ in {described}"
    if years := [i for i in positions if hints.holds_years(table, i)]:
        return cause, f"If that is their year, give {hints.column_option('year', table, years[0])}."
    if (status := rows.headers.get("status")) in [table.headers[i] for i in positions]:
        return cause, (
            f"Choose the values that are cases with --where '{status}=A|B', and give --rows parts"
            " to add them up."
        )
    if all(v.STRATA.search(fold(table.headers[i])) for i in positions):
        return cause, "Give --rows parts to add them up, or --where HEADER=VALUE to read only some."
    return cause, (
        "If they are parts of one count, such as ages, give --rows parts. If only some are cases,"
        " choose them with --where HEADER=VALUE. If they are different places, name the column"
        " with --column area=HEADER, or --column parent=HEADER if it holds the areas."
    )
