"""The finished parts of a long download."""

import hashlib
import io
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

import polars as pl

from arbowatch.files import write_atomic


class Parts:
    """Tables by name, under `cache`. Without a cache nothing is kept.

    Args:
        about: All that decides what a part holds; parts of other requests lie apart.
    """

    def __init__(self, cache: Path | None, *about: object) -> None:
        digest = hashlib.sha256(repr(about).encode()).hexdigest()[:16]
        self._folder = cache / digest if cache else None

    def names(self) -> list[str]:
        """The parts that are kept, sorted."""
        return sorted(p.stem for p in self._folder.glob("*.parquet")) if self._folder else []

    def read(self, name: str, max_age: timedelta = timedelta.max) -> pl.DataFrame | None:
        """A part, or None if it is absent, too old or damaged."""
        if self._folder is None:
            return None
        path = self._folder / f"{name}.parquet"
        try:
            if time.time() - path.stat().st_mtime > max_age.total_seconds():
                return None
            return pl.read_parquet(path.read_bytes())
        except (OSError, pl.exceptions.PolarsError):
            return None

    def write(self, name: str, table: pl.DataFrame) -> None:
        """Keep a part."""
        if self._folder:
            content = io.BytesIO()
            table.write_parquet(content)
            write_atomic(self._folder / f"{name}.parquet", content.getvalue())

    def get(
        self, name: str, max_age: timedelta, download: Callable[[], pl.DataFrame]
    ) -> pl.DataFrame:
        """The kept part, or else what `download` gives, which is then kept."""
        table = self.read(name, max_age)
        if table is None:
            table = download()
            self.write(name, table)
        return table

    def remove(self, names: list[str]) -> None:
        """Forget parts."""
        for name in names:
            if self._folder:
                (self._folder / f"{name}.parquet").unlink(missing_ok=True)
