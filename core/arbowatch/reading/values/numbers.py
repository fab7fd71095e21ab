"""Parsing of numbers with either decimal separator, with or without thousands separators."""

import re
from typing import Literal

import polars as pl

from arbowatch.reading.values.text import code

Mark = Literal["point", "comma"]
DASHES = ("-", "–", "—", "--")
# The missing-value markers of statistical tables and spreadsheets.
_MISSING_MARKER = (
    r"(?i)^(\.*|…|[-–—]+|#.*[!?AD]|#+|nan|n[./]?[ad]\.?|s[./]?[di]\.?|null|none|<na>|\\n|x|\?|\*+)$"
)
_COORDINATE = re.compile(
    r"(?i)(multi)?(point|polygon) ?\(.*|[(\[]? ?-?\d+[.,]\d{2,}(e0)?([,; ]+-?\d+[.,]\d+)? ?[)\]]?"
)
_EXPONENT = "([eE][+-]?[0-9]+)?"


def parse_both_marks(column: pl.Series) -> pl.DataFrame:
    """Each distinct `text` as a number with a decimal `point` and with a decimal `comma`."""
    text = (
        pl.col("text")
        .str.normalize("NFKC")
        .str.replace("−", "-", literal=True)
        .str.replace(r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$", "-${1}${2}")
        .str.replace(r"\s*(%|[°o]C?|mm)$", "")
        .str.replace_all(r"[ '’]([0-9]{3})\b", "${1}")
    )

    def read(decimal: str, thousands: str) -> pl.Expr:
        grouped = f"[1-9][0-9]{{0,2}}(([{thousands}][0-9]{{3}})+|(,[0-9]{{2}})+,[0-9]{{3}})"
        fits = text.str.contains(f"^[+-]?({grouped}|[0-9]*)([{decimal}][0-9]*)?{_EXPONENT}$")
        plain = text.str.replace_all(thousands, "", literal=True).str.replace(",", ".")
        value = plain.cast(pl.Float64, strict=False)
        return pl.when(fits & value.is_finite()).then(value)

    values = column.drop_nulls().unique().cast(pl.String).to_frame("text")
    # With an exponent, a mark is a decimal mark, and tells nothing about the others.
    scientific = pl.when(text.str.contains("[0-9][eE]")).then(
        text.str.replace(",", ".").cast(pl.Float64, strict=False)
    )
    scientific = pl.when(scientific.is_finite()).then(scientific)
    return values.with_columns(
        point=pl.coalesce(scientific, read(".", ",")), comma=pl.coalesce(scientific, read(",", "."))
    )


def marks_shown(values: pl.DataFrame) -> set[Mark]:
    """The decimal marks that some value of `parse_both_marks` can only have."""
    point, comma = values["point"].is_not_null(), values["comma"].is_not_null()
    shown: dict[Mark, bool] = {"point": (point & ~comma).any(), "comma": (comma & ~point).any()}
    return {mark for mark, found in shown.items() if found}


def looks_numeric(text: str) -> bool:
    """Whether a cell is a number or a dash."""
    return text in DASHES or bool(re.fullmatch(r"[+-]?\d[\d.,\s]*([eE][+-]?\d+)?", text))


def is_number(column: pl.Series) -> pl.Series:
    """Where a column holds a number under either mark."""
    if column.dtype.is_numeric():
        return column.is_not_null()
    plain = column.cast(pl.String).cast(pl.Float64, strict=False).is_finite().fill_null(False)
    values = parse_both_marks(column.filter(~plain))
    others = values.filter(pl.coalesce("point", "comma").is_not_null())["text"]
    return plain | column.cast(pl.String).is_in(others.implode()).fill_null(False)


def is_missing_marker(column: pl.Series) -> pl.Series:
    """Where a column is empty or holds a missing-value marker."""
    if column.dtype != pl.String:
        return column.is_null()
    return column.str.contains(_MISSING_MARKER).fill_null(True)


def downcast(column: pl.Series) -> pl.Series:
    """Whole numbers as integers, so that 12 and 12.0 give the same table."""
    whole = ((column == column.round()) & (column.abs() < 2**53)).all()
    return column.cast(pl.Int64) if whole else column


def is_coordinate(text: str) -> bool:
    """Whether a cell is a geometry, a pair of coordinates, or a number with a true fraction."""
    return bool(_COORDINATE.fullmatch(text)) and not code(text).isdigit()
