"""Delimited text (CSV, TSV), streamed in chunks so that memory use stays bounded."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import polars as pl

from arbowatch.errors import InputError
from arbowatch.reading import limits
from arbowatch.reading.formats.decoding import Decoder
from arbowatch.reading.formats.grid import HEAD_ROWS, RAGGED, ROW, Grid, Row, numbered
from arbowatch.reading.formats.unpack import Blob

_SEPARATORS = ",;\t|"
_WORTH_ARROW = 200_000
_HEAD_LETTERS = 400_000


def grids(blob: Blob, decoder: Decoder) -> list[Grid]:
    """One grid for each candidate delimiter; header detection chooses among them."""
    start = next(_chunks(blob, decoder), "")
    start = start[: start.find("\n", _HEAD_LETTERS) + 1 or None]
    stated = re.match(r'"?sep=(.)"?\s*\n', start, re.IGNORECASE)
    separators = stated[1] if stated else [s for s in _SEPARATORS if s in start] or ","
    return [
        Grid(
            file=blob.name,
            part=blob.member,
            unit="line",
            head=[row for row, _ in islice(_records(start, separator, 1, blob.name), HEAD_ROWS)],
            batches=partial(_batches, blob, decoder, separator),
            separator=separator,
        )
        for separator in separators
        if separator.isascii() and separator != '"'
    ]


def _chunks(blob: Blob, decoder: Decoder) -> Iterator[str]:
    """Chunks of text that end at a line break outside quotes."""
    held = ""
    for piece in decoder.pieces(blob):
        held += piece
        if len(held) < limits.LINE_BYTES // 2:
            continue
        end = held.rfind("\n") + 1
        limits.check(len(held) - end, limits.LINE_BYTES, "letters in a line", blob.name)
        if held.count('"', 0, end) % 2:
            opened = held.rfind("\n", 0, held.rfind('"', 0, end)) + 1
            end = opened if opened and end - opened < 10_000 else end
        if end:
            yield held[:end]
            held = held[end:]
    if held:
        yield held if held.endswith("\n") else held + "\n"


def _records(text: str, separator: str, first: int, name: str) -> Iterator[tuple[Row, int]]:
    """Each row with the number of lines that it takes."""
    # Peru's and MySQL's exports write a separator inside a value as "\,".
    escaped = f"\\{separator}"
    if escaped in text and '"' not in text:
        text = text.replace(escaped, " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    done = 0
    while True:
        try:
            cells = next(reader, None)
        except csv.Error:
            raise _open_quote(name, first + done) from None
        if cells is None:
            return
        yield (first + done, cells), reader.line_num - done
        done = reader.line_num


def _batches(
    blob: Blob, decoder: Decoder, separator: str, after: int, width: int, columns: Sequence[int]
) -> Iterator[pl.DataFrame]:
    first = 1
    for text in _chunks(blob, decoder):
        lines = text.count("\n")
        frame = None
        if len(text) > _WORTH_ARROW:
            skip = max(0, after + 1 - first)
            frame = _regular(text.split("\n", skip)[-1], separator, width, columns)
            if frame is not None:
                frame = numbered(frame, first + skip) if frame.height == lines - skip else None
        if frame is None:
            frame = _irregular(text, separator, first, width, columns, blob.name)
        yield frame.filter(pl.col(ROW) > after)
        first += lines


def _regular(text: str, separator: str, width: int, columns: Sequence[int]) -> pl.DataFrame | None:
    """Parse rows of equal width with Arrow. Polars would silently pad short rows."""
    import pyarrow as pa
    from pyarrow import csv as arrow

    names = [str(column) for column in columns]
    try:
        table = arrow.read_csv(
            io.BytesIO(text.encode()),
            arrow.ReadOptions(
                column_names=[str(i) for i in range(width)], use_threads=False, block_size=2**25
            ),
            arrow.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    return None if f'{separator} "' in text else pl.DataFrame(table)


def _irregular(
    text: str, separator: str, first: int, width: int, columns: Sequence[int], name: str
) -> pl.DataFrame:
    numbers, ragged, rows = [], [], []
    for (number, cells), lines in _records(text, separator, first, name):
        if lines > 1 and any(_swallows_rows(cell, separator, width) for cell in cells):
            raise _open_quote(name, number)
        numbers.append(number)
        ragged.append(len(cells) < width or any(cell.strip() for cell in cells[width:]))
        rows.append(cells + [""] * (width - len(cells)))
    return pl.DataFrame(
        [
            *(pl.Series(str(i), [row[i] for row in rows], pl.String) for i in columns),
            pl.Series(ROW, numbers, pl.UInt32),
            pl.Series(RAGGED, ragged, pl.Boolean),
        ]
    )


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    return "\n" in cell and cell.count(separator) >= max(1, width - 1)


def _open_quote(name: str, line: int) -> InputError:
    return InputError(
        "a quotation mark opens here and takes in the lines below",
        file=name,
        place=f"line {line}",
        remedy="Close or remove it.",
    )
