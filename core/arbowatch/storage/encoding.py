"""Values as the bytes of a file, and back. Nothing is pickled, and nothing is read unchecked."""

import gzip
import hashlib
import io
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from arbowatch.errors import StoreError

RESTORE = "Restore it from a backup, or run that week again."
# Below this, compression would save no more than a few blocks of the disk.
_COMPRESSED_FROM_BYTES = 16_384


def encode(value: pl.DataFrame | np.ndarray | bytes) -> tuple[bytes, str]:
    """A file's content and its suffix. Equal values give equal bytes."""
    buffer = io.BytesIO()
    if isinstance(value, pl.DataFrame):
        # One chunk and a fixed group size, so that equal tables have equal checksums.
        value.rechunk().write_parquet(buffer, row_group_size=500_000)
        return buffer.getvalue(), ".parquet"
    if isinstance(value, np.ndarray):
        np.save(buffer, value, allow_pickle=False)
        content, suffix = buffer.getvalue(), ".npy"
    else:
        content, suffix = value, ".bin"
    if len(content) >= _COMPRESSED_FROM_BYTES:
        packed = gzip.compress(content, compresslevel=3, mtime=0)
        if len(packed) < 0.9 * len(content):
            return packed, f"{suffix}.gz"
    return content, suffix


def decode(content: bytes, name: str) -> Any:
    """The inverse of `encode`, for a file of this `name`."""
    if name.endswith(".gz"):
        return decode(gzip.decompress(content), name.removesuffix(".gz"))
    if name.endswith(".parquet"):
        return pl.read_parquet(content)
    if name.endswith(".npy"):
        return np.load(io.BytesIO(content), allow_pickle=False)
    return content


def checksum(content: bytes | memoryview) -> str:
    """SHA-256, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def checked_bytes(path: Path, expected: str, remedy: str = RESTORE) -> bytes:
    """The content of a file whose `checksum` begins with `expected`."""
    try:
        content = path.read_bytes()
    except OSError:
        raise StoreError("the file is missing", file=path, remedy=remedy) from None
    if not checksum(content).startswith(expected):
        raise StoreError("the file is damaged", file=path, remedy=remedy)
    return content
