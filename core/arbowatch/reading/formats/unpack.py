"""Detects a file's type from its content, and unpacks archives and compressed files."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from arbowatch.errors import InputError
from arbowatch.reading import limits

BLOCK = 4_000_000
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_SIGNATURES = {
    b"PAR1": "parquet",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PK\x03\x04": "zip",
    b"\x00\x00\x27\x0a": "shapefile",
    b"SQLite format 3": "geopackage",
}
_FOREIGN = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"Rar!": "a RAR archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"ARROW1": "an Arrow file",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}
_DBF_VERSIONS = b"\x02\x03\x04\x05\x30\x31\x32\x83\x8b\xf5"
_DEEPEST = 3


@dataclass(frozen=True)
class Blob:
    """Bytes that can be read more than once: a file, or something packed in one.

    Attributes:
        packed: The size of the outermost file.
        path: Set if the bytes are a file on disk as they stand.
        member: Its name in a zip archive.
    """

    name: str
    open: Callable[[], IO[bytes]]
    packed: int
    path: Path | None = None
    member: str = ""

    @classmethod
    def of(cls, content: bytes, name: str) -> "Blob":
        """Bytes that are already in memory."""
        return cls(name, partial(io.BytesIO, content), len(content))

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        """The bytes from their start."""
        try:
            with self.open() as stream:
                yield stream
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise damaged(self.name, error) from None

    def blocks(self) -> Iterator[bytes]:
        """The bytes in pieces, within the limits."""
        size = 0
        with self.stream() as stream:
            while block := stream.read(BLOCK):
                size += len(block)
                limits.check_expansion(size, self._consumed(stream), self.name)
                yield block

    def _consumed(self, stream: IO[bytes]) -> int:
        """The packed bytes read so far, so that an endless file is refused at its start."""
        try:
            return os.lseek(stream.fileno(), 0, os.SEEK_CUR)
        except OSError:
            return self.packed

    def whole(self) -> bytes:
        """All the bytes at once."""
        limits.check(self.packed, limits.WHOLE_BYTES, "bytes for its format", self.name)
        content = io.BytesIO()
        for block in self.blocks():
            content.write(block)
            limits.check(content.tell(), limits.WHOLE_BYTES, "bytes for its format", self.name)
        return content.getvalue()

    @cached_property
    def start(self) -> bytes:
        """The first bytes."""
        with self.stream() as stream:
            return stream.read(4096)

    @cached_property
    def kind(self) -> str:
        """A value of `_SIGNATURES`, ``dbf`` or ``text``."""
        start = self.start
        for signature, what in _FOREIGN.items():
            if start.startswith(signature):
                raise InputError(
                    f"is {what}", file=self.name, remedy="Give the table as CSV, Excel or Parquet."
                )
        if len(start) > 64 and start[0] in _DBF_VERSIONS and start[43] in b"CNDFLMIT":
            return "dbf"
        return next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), "text")


def damaged(name: str, error: BaseException) -> InputError:
    """The error for a file that its own format's reader cannot read."""
    # A reader's message may quote a row, and a row may be personal.
    cause = getattr(error, "strerror", None) or "it is damaged or cut short"
    return InputError(
        f"cannot be read: {cause}", file=name, remedy="Check the file, or export it again."
    )


def unpack(path: Path) -> list[Blob]:
    """The file itself, or what is packed in it."""
    name = str(path)
    if path.is_dir():
        raise InputError("is a folder", file=name, remedy="Give a file.")
    if not path.exists():
        raise InputError("there is no such file", file=name, remedy="Check the path.")
    if not path.is_file():
        # A pipe can be read only once.
        piped = Blob(name, lambda: path.open("rb"), limits.WHOLE_BYTES).whole()
        return _contents(Blob.of(piped, name), 0)
    size = path.stat().st_size
    limits.check(size, limits.STREAMED_BYTES, "bytes", name)
    return _contents(Blob(name, lambda: path.open("rb"), size, path), 0)


def _contents(blob: Blob, depth: int) -> list[Blob]:
    limits.check(depth, _DEEPEST, "archives inside one another", blob.name)
    for signature, opener in _COMPRESSED.items():
        if blob.start.startswith(signature):
            inner = replace(blob, open=partial(_decompressed, blob, opener), path=None)
            return _contents(inner, depth + 1)
    if blob.kind != "zip":
        return [blob]
    source = blob.path or io.BytesIO(blob.whole())
    try:
        with zipfile.ZipFile(source) as archive:
            members = [m for m in archive.infolist() if m.file_size and not _is_litter(m.filename)]
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise damaged(blob.name, error) from None
    limits.check(len(members), 1000, "files", blob.name)
    limits.check_expansion(sum(m.file_size for m in members), blob.packed, blob.name)
    if any(m.flag_bits & 1 or m.compress_type not in (0, 8, 12, 14) for m in members):
        raise InputError(
            "has a password or an unusual compression", file=blob.name, remedy="Unpack it first."
        )
    names = [m.filename for m in members]
    if any(n.startswith("xl/") or n == "content.xml" or n.lower().endswith(".shp") for n in names):
        limits.check(sum(m.file_size for m in members), limits.WHOLE_BYTES, "bytes", blob.name)
        return [blob]
    inside = [
        Blob(f"{blob.name} ({name})", partial(_member, source, name), blob.packed, member=name)
        for name in names
    ]
    tables = [b for b in inside if not b.start.startswith(tuple(_FOREIGN))]
    return [found for table in tables for found in _contents(table, depth + 1)]


def members_of(blob: Blob) -> list[str]:
    """The names in a zip archive that `unpack` left whole: a workbook or a shapefile."""
    with zipfile.ZipFile(blob.path or io.BytesIO(blob.whole())) as archive:
        return [name for name in archive.namelist() if not _is_litter(name)]


def _decompressed(blob: Blob, opener: Callable[..., Any]) -> IO[bytes]:
    return opener(blob.path or io.BytesIO(blob.whole()))


def _member(source: Path | IO[bytes], name: str) -> IO[bytes]:
    with zipfile.ZipFile(source) as archive:
        return archive.open(name)


def _is_litter(name: str) -> bool:
    return name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith(".")
