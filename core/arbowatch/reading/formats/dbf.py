"""dBase tables, plain (DBF) or compressed (DBC).

Records have a fixed width, so the wanted columns are sliced out of blocks of them. A reader
that makes Python objects of all 150 fields takes a quarter of an hour on a national file.
"""

import struct
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from arbowatch.errors import InputError
from arbowatch.reading import limits
from arbowatch.reading.formats.decoding import Decoder
from arbowatch.reading.formats.grid import AMBIGUOUS_NUMBER, ROW, Grid, numbered
from arbowatch.reading.formats.unpack import BLOCK, Blob, damaged
from arbowatch.reading.report import DroppedRows

# After the header, a DBC has a checksum and then the two bytes that open an imploded stream.
_IMPLODED = (b"\x00\x04", b"\x00\x05", b"\x00\x06", b"\x01\x04", b"\x01\x05", b"\x01\x06")
_JULIAN_DAY_OF_EPOCH = 2_440_588


@dataclass(frozen=True)
class _Field:
    name: str
    kind: str
    start: int
    size: int


@dataclass(frozen=True)
class _Header:
    records: int
    size: int
    record_size: int
    fields: list[_Field]
    compressed: bool


def grid(blob: Blob, decoder: Decoder) -> Grid:
    """The table, of which only the header is read yet."""
    header = _header(blob, decoder)
    limits.check(header.records, limits.ROWS, "rows", blob.name)
    if header.compressed:
        limits.check_expansion(header.records * header.record_size, blob.packed, blob.name)
    return Grid(
        file=blob.name,
        part=blob.member,
        unit="record",
        head=[(0, [field.name for field in header.fields])],
        batches=partial(_batches, blob, decoder, header),
    )


def _header(blob: Blob, decoder: Decoder) -> _Header:
    records, size, record_size = struct.unpack_from("<IHH", blob.start, 4)
    with blob.stream() as stream:
        raw = stream.read(size + 6)
    fields, start = [], 1
    for at in range(32, min(size, len(raw)) - 31, 32):
        if raw[at] in b"\r\0":
            break
        name = decoder.values([raw[at : at + 11].split(b"\0")[0]])[0]
        fields.append(_Field(name, chr(raw[at + 11]), start, raw[at + 16]))
        start += raw[at + 16]
    if not fields or start > record_size or not all(field.size for field in fields):
        raise damaged(blob.name, ValueError())
    # Only a binary first field could put those two bytes into a plain record.
    compressed = raw[size + 4 :] in _IMPLODED and fields[0].kind != "I"
    return _Header(records, size, record_size, fields, compressed)


@contextmanager
def _plain(blob: Blob, header: _Header) -> Iterator[IO[bytes]]:
    if not header.compressed:
        with blob.stream() as stream:
            yield stream
        return
    try:
        import datasus_dbc
    except ImportError:
        raise InputError(
            "is a DBC file, and the library that unpacks those is not installed",
            file=blob.name,
            remedy="Install it with pip install '.[dbc]', which needs Rust on Python 3.13 or later,"
            " or convert the file to DBF or CSV.",
        ) from None

    # The library unpacks to a file or to memory, and a national year is over 2 GB.
    with tempfile.TemporaryDirectory() as folder:
        packed, plain = blob.path or Path(folder, "packed"), Path(folder, "plain")
        if blob.path is None:
            packed.write_bytes(blob.whole())
        try:
            datasus_dbc.decompress(str(packed), str(plain))
        except (OSError, ValueError) as error:
            raise damaged(blob.name, error) from None
        with plain.open("rb") as stream:
            yield stream


def _batches(
    blob: Blob, decoder: Decoder, header: _Header, after: int, width: int, columns: Sequence[int]
) -> Iterator[pl.DataFrame]:
    at_once = max(1, 4 * BLOCK // header.record_size)
    deleted = 0
    with _plain(blob, header) as stream:
        stream.read(header.size)
        for first in range(0, header.records, at_once):
            size = min(at_once, header.records - first) * header.record_size
            raw = stream.read(size)
            if len(raw) < size:
                raise damaged(blob.name, EOFError())
            limits.check_expansion(first * header.record_size, blob.packed, blob.name)
            block = np.frombuffer(raw, np.uint8).reshape(-1, header.record_size)
            frame = pl.DataFrame(
                [_column(block, header.fields[i], decoder).alias(str(i)) for i in columns]
            )
            kept = numbered(frame, first + 1).filter(block[:, 0] != ord("*"))
            deleted += frame.height - kept[ROW].len()
            yield kept
    if deleted:
        decoder.report.dropped.append(DroppedRows("marked as deleted", deleted, file=blob.name))


def _column(block: np.ndarray, field: _Field, decoder: Decoder) -> pl.Series:
    cells = np.ascontiguousarray(block[:, field.start : field.start + field.size])
    if field.kind == "I" and field.size == 4:
        return pl.Series(cells.view("<i4").ravel())
    if field.kind == "B" and field.size == 8:
        return pl.Series(cells.view("<f8").ravel())
    if field.kind == "T" and field.size == 8:
        days = cells.view("<i4")[:, 0]
        return pl.Series(days - _JULIAN_DAY_OF_EPOCH).set(pl.Series(days == 0), None).cast(pl.Date)
    values = np.where(cells == 0, np.uint8(32), cells).view(f"S{field.size}").ravel()
    text = pl.Series(decoder.values(values.tolist()), dtype=pl.String).str.strip_chars()
    if field.kind in "NF":
        # The format's decimal mark is a point. Zeros after it go, since codes are numbers too.
        return text.str.replace(r"\.0*$|^\*+$", "").str.replace(f"({AMBIGUOUS_NUMBER})", "${1}e0")
    return text
