"""Chooses the reader for a file's format, and reads workbooks, Parquet, JSON and HTML."""

import io
import json
import re
import zipfile
from collections.abc import Iterator, Sequence
from html.parser import HTMLParser
from typing import Any

import polars as pl
import polars.selectors as cs

from arbowatch.errors import InputError
from arbowatch.reading import limits
from arbowatch.reading.formats import dbf, delimited
from arbowatch.reading.formats.decoding import Decoder
from arbowatch.reading.formats.grid import AMBIGUOUS_NUMBER, Grid, as_text, in_memory, numbered
from arbowatch.reading.formats.unpack import Blob, damaged

_PREAMBLE = re.compile(r"\A(\s*(```|//).*\n)*\s*")
_BATCH_ROWS = 200_000


def grids(blob: Blob, decoder: Decoder) -> list[Grid]:
    """The tables that a file may hold."""
    match blob.kind:
        case "parquet":
            return [_parquet(blob)]
        case "workbook" | "zip":
            return _workbook(blob)
        case "dbf":
            return [dbf.grid(blob, decoder)]
        case "shapefile" | "geopackage":
            raise _boundaries(blob)
    start = opening(blob, decoder)
    if is_json(start):
        return [json_grid(load_json(blob, decoder), blob)]
    if re.match(r"<(!doctype|html|table|\?xml|meta|head|body|div|style|!--)", start, re.IGNORECASE):
        return _web_page(blob, decoder)
    if start.startswith("[EE]"):
        raise _service_error(blob, start)
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError(
            "is not a table in a format that we read",
            file=blob.name,
            remedy="Give CSV, Excel, Parquet, JSON, DBF or DBC.",
        )
    return delimited.grids(blob, decoder)


def opening(blob: Blob, decoder: Decoder) -> str:
    """The first characters of a text file, after any comment or code fence."""
    if sum(byte < 9 for byte in blob.start.replace(b"\0", b"")) > len(blob.start) / 50:
        return "\x01"
    return _PREAMBLE.sub("", next(decoder.pieces(blob))[:4096])


def is_json(start: str) -> bool:
    """Whether a text opens as JSON does."""
    return bool(re.match(r'\{\s*["}]|\[\s*[\[{\]]', start))


def load_json(blob: Blob, decoder: Decoder) -> Any:
    """A JSON document, or the list of a file's JSON lines."""
    text = decoder.text(blob).rstrip().removesuffix("```")
    parser, gap = json.JSONDecoder(strict=False), re.compile(r"[\s,]*")
    at, documents = len(text) - len(_PREAMBLE.sub("", text)), []
    try:
        while at < len(text):
            document, at = parser.raw_decode(text, at)
            documents.append(document)
            at = gap.match(text, at).end()  # type: ignore[union-attr]
    except json.JSONDecodeError as error:
        raise InputError(
            f"is not valid JSON ({error.msg})",
            file=blob.name,
            place=f"line {error.lineno}",
            remedy="Correct it, or export it again.",
        ) from None
    except (RecursionError, ValueError) as error:
        raise damaged(blob.name, error) from None
    return documents[0] if len(documents) == 1 else documents


def json_grid(document: Any, blob: Blob) -> Grid:
    """The table in a list of records or of rows, in an envelope around one, or in columns."""
    if isinstance(document, dict):
        is_analytics = all(isinstance(document.get(name), list) for name in ("headers", "rows"))
        document = _analytics_rows(document) if is_analytics else _unwrapped(document, blob)
    named = all(isinstance(record, dict) for record in document)
    if named:
        records = [_flat(record) for record in document]
    elif all(isinstance(row, list) for row in document):
        records = [{str(i): cell for i, cell in enumerate(row)} for row in document]
    else:
        raise InputError("holds no table", file=blob.name, remedy="Give a list of records.")
    names = dict.fromkeys(name for record in records for name in record)
    limits.check(len(names) * len(records), limits.SHEET_CELLS, "cells", blob.name)
    frame = pl.DataFrame(
        [
            pl.Series(as_text(name) or " ", [as_text(r.get(name)) for r in records], pl.String)
            for name in names
        ]
    )
    return in_memory(frame, named=named, file=blob.name, part=blob.member, unit="record")


def _unwrapped(document: dict[str, Any], blob: Blob) -> list[Any]:
    if "features" in document or "arcs" in document:
        raise _boundaries(blob)
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [document["columns"], *document["data"]]
    lists = [value for value in document.values() if isinstance(value, list)]
    tables = [rows for rows in lists if rows and isinstance(rows[0], dict | list)]
    if len(tables) == 1 or lists == [[]]:
        return tables[0] if tables else []
    if not tables and len(lists) > 1 and len(set(map(len, lists))) == 1:
        names = [name for name, value in document.items() if isinstance(value, list)]
        return [dict(zip(names, row, strict=True)) for row in zip(*lists, strict=True)]
    inner = {name: value for name, value in document.items() if isinstance(value, dict)}
    if inner and len(inner) == len(document) > 1:
        # pandas writes {column: {row: value}} unless told otherwise.
        rows = dict.fromkeys(row for column in inner.values() for row in column)
        if all(name.isdigit() for name in inner):
            return list(inner.values())
        return [{name: column.get(row) for name, column in inner.items()} for row in rows]
    for name in ("daily", "data", "result"):
        if name in inner:
            return _unwrapped(inner[name], blob)
    for name in ("error_message", "detail", "reason", "message"):
        if name in document:
            raise _service_error(blob, str(document[name]))
    if tables:
        raise InputError("holds several tables", file=blob.name, remedy="Give one list of records.")
    return [document]


def _analytics_rows(document: dict[str, Any]) -> list[Any]:
    """The header and rows of a DHIS2 analytics reply, with the names that its metadata gives."""
    header = [h.get("name") if isinstance(h, dict) else h for h in document["headers"]]
    rows = [row for row in document["rows"] if isinstance(row, list)]
    try:
        names = {uid: item.get("name") for uid, item in document["metaData"]["items"].items()}
    except (KeyError, TypeError, AttributeError):
        names = {}
    named = [i for i, name in enumerate(header) if names and name in ("dx", "ou")]
    return [
        [*header, *(f"{header[i]} name" for i in named)],
        *([*row, *(names.get(str(row[i])) for i in named if i < len(row))] for row in rows),
    ]


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    nested = [(name, value) for name, value in record.items() if isinstance(value, dict)]
    return record | {f"{name}_{k}": v for name, value in nested for k, v in value.items()}


def _parquet(blob: Blob) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    source = blob.path or pa.BufferReader(blob.whole())
    try:
        with pq.ParquetFile(source) as file:
            names = file.schema_arrow.names
            limits.check(file.metadata.num_rows, limits.ROWS, "rows", blob.name)
    except (pa.ArrowException, OSError) as error:
        raise damaged(blob.name, error) from None

    def batches(after: int, width: int, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        first, wanted = 1, [names[i] for i in columns]
        try:
            with pq.ParquetFile(source) as file:
                for batch in file.iter_batches(_BATCH_ROWS, columns=wanted, use_threads=False):
                    frame = pl.DataFrame(batch.select(wanted).rename_columns([*map(str, columns)]))
                    yield numbered(plain_types(frame), first)
                    first += frame.height
        except (pa.ArrowException, OSError, pl.exceptions.PolarsError) as error:
            raise damaged(blob.name, error) from None

    return Grid(file=blob.name, part=blob.member, head=[(0, names)], batches=batches)


def plain_types(frame: pl.DataFrame) -> pl.DataFrame:
    """Cast every column to a number, a date or text."""
    frame = frame.with_columns(
        cs.datetime().dt.date(),
        cs.float().fill_nan(None),
        cs.decimal().cast(pl.Float64),
        (cs.categorical() | cs.enum() | cs.boolean()).cast(pl.String),
    )
    others = frame.select(~(cs.numeric() | cs.date() | cs.string())).columns
    return frame.with_columns(pl.lit(None, pl.String).alias(name) for name in others)


def _workbook(blob: Blob) -> list[Grid]:
    import fastexcel

    content = blob.whole()
    try:
        if blob.kind == "zip":
            _check_sheets(content, blob)
        book = fastexcel.read_excel(content)
        return [
            in_memory(_sheet(book, name), named=False, file=blob.name, part=name)
            for name in book.sheet_names
        ]
    except (fastexcel.FastExcelError, zipfile.BadZipFile, ValueError) as error:
        raise damaged(blob.name, error) from None


def _sheet(book: Any, name: str) -> pl.DataFrame:
    def cells(dtype: str) -> pl.DataFrame:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype).to_polars()

    text = cells("string")
    doubtful = [column.name for column in text if column.str.contains(AMBIGUOUS_NUMBER).any()]
    if not doubtful:
        return text
    # Asked for truth values, the library gives one for each number and none for text.
    numbers = cells("boolean")
    return text.with_columns(
        pl.when(numbers[name].is_not_null() & pl.col(name).str.contains(AMBIGUOUS_NUMBER))
        .then(pl.col(name) + "e0")
        .otherwise(name)
        for name in doubtful
    )


def _check_sheets(content: bytes, blob: Blob) -> None:
    """One stray cell in a far corner would have the library fill the whole rectangle."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if name.lower().endswith(".shp"):
                raise _boundaries(blob)
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            with archive.open(name) as sheet:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                limits.check(width * int(corner[2]), limits.SHEET_CELLS, "cells", blob.name)


class _Tables(HTMLParser):
    """The rows of a web page's tables, or of Excel's XML; systems export both as ".xls"."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self.span = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        def number(name: str) -> int:
            value = dict(attrs).get(name) or ""
            return min(int(value), limits.COLUMNS) if re.fullmatch("[0-9]{1,9}", value) else 1

        if tag in ("table", "tr", "row", "td", "th", "cell"):
            self.handle_endtag("td")
        if tag == "table":
            self.tables.append([])
        elif tag in ("tr", "row") and self.tables:
            self.tables[-1].append([])
        elif tag in ("td", "th", "cell") and self.tables and self.tables[-1]:
            row = self.tables[-1][-1]
            row += [""] * max(1, number("ss:index") - len(row))
            self.span = max(1, number("colspan"))
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "cell", "table") and self.span:
            self.tables[-1][-1] += [""] * (self.span - 1)
            self.span = 0

    def handle_data(self, data: str) -> None:
        if self.span:
            self.tables[-1][-1][-1] += data


def _web_page(blob: Blob, decoder: Decoder) -> list[Grid]:
    parser = _Tables()
    parser.feed(decoder.text(blob))
    found = []
    for number, rows in enumerate(filter(any, parser.tables), 1):
        width = max(map(len, rows))
        limits.check(width * len(rows), limits.SHEET_CELLS, "cells", blob.name)
        frame = pl.DataFrame(
            [row + [""] * (width - len(row)) for row in rows],
            schema={str(i): pl.String for i in range(width)},
            orient="row",
        )
        found.append(in_memory(frame, named=False, file=blob.name, part=str(number), separator="<"))
    if not found:
        raise InputError(
            "is a web page with no table, which a refused download often leaves",
            file=blob.name,
            remedy="Download the file again in a browser.",
        )
    return found


def _boundaries(blob: Blob) -> InputError:
    return InputError("holds boundaries", file=blob.name, remedy="Give it with --areas.")


def _service_error(blob: Blob, text: str) -> InputError:
    return InputError(
        f"holds a service's error in place of data ({' '.join(text.split())[:200]})",
        file=blob.name,
        remedy="Download it again.",
    )
