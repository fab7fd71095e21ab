"""Parses the numeric columns, checks their ranges and converts their units."""

import re
from collections.abc import Sequence

import polars as pl

from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.formats.grid import ROW
from arbowatch.reading.report import counted
from arbowatch.reading.rows import Rows
from arbowatch.reading.values.numbers import (
    Mark,
    downcast,
    is_missing_marker,
    marks_shown,
    parse_both_marks,
)
from arbowatch.reading.values.text import fold
from arbowatch.snapshot import OUTCOME_COLUMNS

_WHOLE = ("cases", "population", "#total", *OUTCOME_COLUMNS)
_OTHER: dict[Mark, Mark] = {"point": "comma", "comma": "point"}
# Physically possible ranges. Values outside them are missing-value markers, such as -999.
_POSSIBLE = {
    "temp": (-70, 60),
    "humidity": (0, 110),
    "precipitation": (0, 9_998),
    "population": (0, 2e9),
}
_MISSING = (-999.0, -9999.0, -999.9)
_THOUSANDS = re.compile(r"(\b|x)1 ?000\b|thousands?|\bmil(es|hares)?\b|\b000s?\b")
_FROM_KELVIN = -273.15


def to_numbers(rows: Rows, names: Sequence[str], decimal: Mark | None) -> dict[str, pl.Series]:
    """Each column as floats, null where a cell is no number.

    A value such as 1.234 is read as its column shows, else as ``--decimal`` says, else as the
    other columns show.
    """
    values = {name: parse_both_marks(rows[name]) for name in names if rows[name].dtype == pl.String}
    numbers = {name: rows[name].cast(pl.Float64, strict=False) for name in names}
    shown: set[Mark] = set()
    if rows.table.grid.separator:
        shown = shown.union(*map(marks_shown, values.values()))
    for name, both in values.items():
        own = marks_shown(both)
        mark = own.pop() if len(own) == 1 else decimal or _mark(rows, name, both, shown)
        numbers[name] = rows[name].replace_strict(
            both["text"],
            both[mark].fill_null(both[_OTHER[mark]]),
            default=None,
            return_dtype=pl.Float64,
        )
    return numbers


def _mark(rows: Rows, name: str, both: pl.DataFrame, shown: set[Mark]) -> Mark:
    open_values = both.filter(pl.col("point") != pl.col("comma"))
    # A column that is mostly words is no covariate, so its few numbers need no settling.
    if open_values.is_empty() or (name not in _WHOLE and _is_text(both)):
        return "point"
    written: set[Mark] = {
        "point" if abs(point) < abs(comma) else "comma" for _, point, comma in open_values.rows()
    }
    if len(shown) == 1:
        return next(iter(shown))
    if len(written) == 1 and not marks_shown(both):
        mark = written.pop()
        if name in _WHOLE and (open_values[mark] % 1 != 0).any():
            rows.remark(f"{name.lstrip('#')} are whole, so the {mark} is read as marking thousands")
            return _OTHER[mark]
        plain = mark == "point" and rows.table.grid.separator == ","
        if name not in _WHOLE and (plain or name.startswith(("temp_", "humidity_", "source_"))):
            return mark
    rows.fail_if(
        rows[name].is_in(open_values["text"].implode()),
        name,
        "may have a decimal mark or a mark between thousands",
        "Name the decimal mark with --decimal point or --decimal comma.",
    )
    raise AssertionError


def _is_text(both: pl.DataFrame) -> bool:
    filled = both.filter(~is_missing_marker(both["text"]))
    return 2 * filled["point"].fill_null(filled["comma"]).null_count() > filled.height


def set_measures(rows: Rows, numbers: dict[str, pl.Series]) -> list[str]:
    """Replace text columns by their parsed numbers, and return the names of those kept."""
    kept = []
    for name, column in numbers.items():
        words = column.is_null() & ~is_missing_marker(rows[name])
        if name not in (*v.MEASURES, "latitude", "longitude") and words.sum() >= column.count():
            rows.frame = rows.frame.drop(name)
            continue
        if words.sum() > column.count():
            rows.fail_if(words, name, "is not a number", "Leave only numbers in the column.")
        column = _in_our_units(rows, name, column)
        low, high = _POSSIBLE.get(name.split("_")[0], (-1e300, 1e300))
        if name not in v.MEASURES:
            low, high = -1e300, 1e300
        impossible = (~column.is_between(low, high) | column.is_in(_MISSING)).fill_null(False)
        if (bad := words | impossible).any():
            rows.remark(
                f"{rows.headers[name]} is left empty in {counted(int(bad.sum()), 'row')} where it"
                f" has no possible value, first in {rows.table.grid.unit}"
                f" {rows[ROW].filter(bad)[0]}"
            )
        column = column.set(impossible, None)
        rows[name] = downcast(column) if name == "population" else column
        kept.append(name)
    return kept


def _in_our_units(rows: Rows, name: str, column: pl.Series) -> pl.Series:
    header, value = rows.headers[name], pl.first()
    if name == "population" and _THOUSANDS.search(fold(header)):
        rows.remark(f"{header} is in thousands")
        return (column * 1000).round()
    if name not in v.WEATHER:
        return column
    real = column.filter(column.is_between(-90, 400))
    if real.is_empty():
        return column
    if name.startswith("temp_") and (real > 200).any():
        rows.remark(f"{header} is in kelvin, and is converted to °C")
        value = pl.when(value.is_between(200, 340)).then(value + _FROM_KELVIN).otherwise(value)
    elif name.startswith("temp_") and re.search(r"(\b|deg)(f|fahrenheit)$", fold(header)):
        rows.remark(f"{header} is converted to °C")
        value = (value - 32) / 1.8
    elif name.startswith("temp_") and 2 * (real > 50).sum() > len(real):
        rows.fail_if(
            column > 50,
            name,
            "is neither in °C nor in kelvin",
            "Convert the column, or end its header with (F) if it is in °F.",
        )
    elif name.startswith("humidity_") and (real <= 1).all() and (real > 0).any():
        rows.remark(f"{header} is a fraction, and is converted to per cent")
        value = value * 100
    else:
        return column
    return column.to_frame().select(value.round(8)).to_series()
