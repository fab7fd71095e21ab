"""Describes candidate columns for error messages, so that the user can choose among them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date

from arbowatch.reading.columns.headers import is_personal
from arbowatch.reading.columns.table import Table
from arbowatch.reading.columns.vocabulary import STRATA
from arbowatch.reading.report import listed
from arbowatch.reading.values import dates
from arbowatch.reading.values.numbers import is_coordinate, looks_numeric
from arbowatch.reading.values.text import code, fold

_MOST_COLUMNS, _MOST_VALUES = 8, 150
_NAME = re.compile(r"\b(nome|nombres?|name|apellidos?|surname)\b")
_FIRST_PLAUSIBLE_YEAR = 1970


def describe(table: Table, positions: Iterable[int], *, of_counts: bool = False) -> str:
    """Columns with a few of their values: ``sexo (F, M); casos (3, 18)``.

    Unless the table is known to be `of_counts`, its rows may be people. Then only small numbers
    and values that several rows share are shown.
    """
    parts = []
    for i in list(positions)[:_MOST_COLUMNS]:
        shown = [
            text[:30]
            for text, rows in Counter(table.sample[i]).items()
            if of_counts
            or (not is_personal(table.headers[i]) and (rows > 1 or _is_small_number(text)))
        ]
        values = ", ".join(shown[:3]) + ", ..." * (len(shown) > 3)
        parts.append(table.headers[i] + (f" ({values})" if values else ""))
    return "; ".join(parts)


def with_values(header: str, values: Sequence[str]) -> str:
    """A column that splits a table's counts, with a few values unless they may identify people."""
    words = fold(header)
    is_private = (is_personal(header) and not STRATA.search(words)) or _NAME.search(words)
    return header if is_private or len(values) > _MOST_VALUES else f"{header} ({listed(values, 4)})"


def column_option(role: str, table: Table, position: int) -> str:
    """The ``--column`` option that gives a column a role, quoted for a shell if need be."""
    header = table.headers[position]
    if re.fullmatch(r"\w+", header):
        return f"--column {role}={header}"
    is_plain = header and not re.search("['|]", header)
    return f"--column '{role}={header if is_plain else f'#{position + 1}'}'"


def header_list(table: Table, *, recognised: bool) -> str:
    """The headers, or nothing if the row may be a patient's: unrecognised, with numbers in it."""
    names = list(filter(None, table.headers))
    has_data = any(looks_numeric(name) or dates.is_period(name) for name in names)
    return listed(names, 15) if recognised or not has_data else ""


def holds_years(table: Table, position: int) -> bool:
    """Whether all of a column's first values are recent years."""
    years = [dates.year_of(text) or 0 for text in table.sample[position]]
    plausible = range(_FIRST_PLAUSIBLE_YEAR, date.today().year + 2)
    return bool(years) and all(year in plausible for year in years)


def holds_counts(table: Table, position: int) -> bool:
    """Whether most of a column's first values are whole numbers, and not years."""
    values = table.sample[position]
    whole = sum(code(text).isdigit() for text in values)
    return 2 * whole > len(values) and not holds_years(table, position)


def holds_coordinates(table: Table, position: int) -> bool:
    """Whether most of a column's first values are coordinates or geometries."""
    values = table.sample[position]
    return 2 * sum(map(is_coordinate, values)) > len(values)


def holds_periods(table: Table, position: int) -> bool:
    """Whether most of a column's first values can be dates, weeks or months."""
    values = table.sample[position]
    return 2 * sum(map(dates.is_period, values)) > len(values)


def _is_small_number(text: str) -> bool:
    return looks_numeric(text) and len(text) < 6
