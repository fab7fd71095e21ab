"""`Grid`: the rows of cells that every format's reader returns."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

ROW = "#row"
RAGGED = "#ragged"
HEAD_ROWS = 200
# A number such as 1.234, in which the point may be a decimal or a thousands separator.
AMBIGUOUS_NUMBER = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"

Row = tuple[int, list[str]]
Batches = Callable[[int, int, Sequence[int]], Iterator[pl.DataFrame]]


@dataclass(frozen=True, kw_only=True)
class Grid:
    """One way to see a file as a table: a sheet, a packed file, or text cut at one separator.

    Attributes:
        part: The name that ``--sheet`` takes.
        unit: What a row is called in messages.
        head: The first rows with their numbers. Row 0 is a header that the format itself gives.
        batches: Given the header's row, the width and some columns, yields the rows below with
            those columns (named by position), `ROW`, and `RAGGED` for a row of another width.
        separator: Empty if the format tells numbers from text.
    """

    file: str
    part: str = ""
    unit: str = "row"
    head: list[Row]
    batches: Batches
    separator: str = ""


def in_memory(frame: pl.DataFrame, *, named: bool, **fields: Any) -> Grid:
    """A grid of a whole frame, whose column names are the header if it is `named`."""
    names = frame.columns
    frame = frame.rename({name: str(i) for i, name in enumerate(names)})
    head = [(0, names)] if named else []
    head += head_of(frame)
    frame = numbered(frame, 1)

    def batches(after: int, width: int, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        yield frame.slice(after).select(*map(str, columns), ROW, RAGGED)

    return Grid(head=head, batches=batches, **fields)


def head_of(frame: pl.DataFrame) -> list[Row]:
    """A frame's first rows as text."""
    text = frame.head(HEAD_ROWS).select(pl.all().cast(pl.String).fill_null(""))
    return [(number, list(cells)) for number, cells in enumerate(text.rows(), 1)]


def numbered(frame: pl.DataFrame, first: int) -> pl.DataFrame:
    """A batch of whole rows, the first of which has the number `first`."""
    return frame.with_row_index(ROW, first).with_columns(pl.lit(False).alias(RAGGED))


def as_text(value: Any) -> str | None:
    """A typed value as a cell; an exponent keeps 1.234 from being taken for a thousand."""
    if value is None or isinstance(value, dict | list):
        return None
    if isinstance(value, float) and re.match(AMBIGUOUS_NUMBER, repr(value)):
        return f"{value!r}e0"
    return str(value).encode("utf-8", "replace").decode()
