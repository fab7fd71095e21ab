"""Writes that a crash or a full disk cannot leave half done."""

import os
import re
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from arbowatch.errors import StoreError

PARTIAL = ".partial"


def write_atomic(path: Path, content: bytes | str) -> None:
    """Replace `path` whole or not at all; text is written as UTF-8."""
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    with explained_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        _sync_folder(path.parent)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a lock between processes; the system frees it if the holder dies."""
    lock = FileLock(path)
    with explained_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def slug(text: str) -> str:
    """Lower-case letters, digits and dashes, safe in a path."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain.lower()).strip("-")[:80] or "unnamed"


@contextmanager
def explained_write_errors(path: Path) -> Iterator[None]:
    """Turn a failure to write under `path` into a `StoreError` with a remedy."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"cannot write ({error.strerror or error})",
            file=path,
            remedy="Free some space or mend the folder's permissions, then run again.",
        ) from error


def _sync_folder(folder: Path) -> None:
    """Make the rename itself survive a power cut."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
