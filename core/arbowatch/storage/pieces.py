"""Large tables as pieces that are named by their content, so that weeks store them once.

Each week's weather, counts and thresholds are nearly those of the week before. Cut by time, all
but their newest pieces are already there.
"""

import io
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from arbowatch.errors import StoreError
from arbowatch.files import PARTIAL, locked, write_atomic
from arbowatch.storage.encoding import checked_bytes, checksum, encode

# Sizes in memory. Each file costs some kilobytes and a millisecond, whatever it holds.
SHARED_FROM_BYTES = 32_000
_PIECE_BYTES = 400_000
_MONTHS_IN_A_PIECE = (1, 3, 12)
_TIME_COLUMNS = ("issued", "date", "period_start")
_DIGITS = 24
_THREADS = 2
_RESTORE = (
    "Restore it from a backup, or run again a week that uses it: "
    "`arbowatch doctor` tells whether that mended them all."
)


@dataclass(frozen=True)
class Pieces:
    """A watch's folder of pieces, each a Parquet file named ``ROWS-BYTES.parquet``.

    ``ROWS`` is a checksum of the piece in memory, by which it is found without being encoded.
    ``BYTES`` is that of the file, by which it is checked.
    """

    folder: Path

    def locked(self) -> AbstractContextManager[None]:
        """Hold it from `write` until a manifest names the pieces, and to delete unused ones."""
        return locked(self.folder / ".lock")

    def write(self, table: pl.DataFrame) -> dict[str, Any]:
        """Store the pieces that are missing or damaged, and return the manifest's entry."""
        present: dict[str, list[str]] = {}
        for path in self.folder.glob("*.parquet"):
            present.setdefault(path.name[:_DIGITS], []).append(path.name)
        runs = _runs(table)
        if runs is None:
            return {"pieces": [self._put(table, present)]}
        piece, length = runs["piece"].to_numpy(), runs["length"].to_numpy()
        start = _starts(length)
        order = np.argsort(piece, kind="stable")
        table = table.rechunk()

        def put(own: np.ndarray) -> str:
            return self._put(table[_ranges(start[own], length[own])], present)

        with ThreadPoolExecutor(_THREADS) as pool:
            names = list(pool.map(put, np.split(order, np.cumsum(np.bincount(piece))[:-1])))
        return {"pieces": names, "runs": self._put(runs, present)}

    def read(self, entry: dict[str, Any]) -> pl.DataFrame:
        """The table of an entry, with its rows in their first order."""
        contents = [self.checked(name) for name in entry["pieces"]]
        if "runs" not in entry:
            return pl.read_parquet(contents[0])
        runs = pl.read_parquet(self.checked(entry["runs"]))
        length, order = runs["length"].to_numpy(), np.argsort(runs["piece"], kind="stable")
        start = np.empty_like(length)
        start[order] = _starts(length[order])
        rows = pl.Series(_ranges(start, length))
        stacked = pl.scan_parquet(contents)
        if len(rows) < 1_000_000:
            return stacked.collect()[rows]
        # A column at a time, since a country's daily weather would not fit in memory twice.
        return pl.DataFrame(
            stacked.select(pl.nth(index)).collect().to_series().rechunk().gather(rows)
            for index in range(len(stacked.collect_schema()))
        )

    def read_where(self, entry: dict[str, Any], condition: pl.Expr) -> pl.DataFrame:
        """The rows of an entry's table that meet `condition`, piece by piece."""
        return pl.concat(
            pl.scan_parquet(self.checked(name)).filter(condition).collect()
            for name in entry["pieces"]
        )

    def checked(self, name: str) -> bytes:
        """A piece's file, unless it is missing or damaged."""
        expected = name.removesuffix(".parquet")[_DIGITS + 1 :]
        return checked_bytes(self.folder / name, expected, _RESTORE)

    def files(self) -> Iterator[Path]:
        """Every piece, and what is left of any whose writing was interrupted."""
        for pattern in ("*.parquet", f".*{PARTIAL}"):
            yield from sorted(self.folder.glob(pattern))

    def _put(self, piece: pl.DataFrame, present: dict[str, list[str]]) -> str:
        # Arrow's bytes hold the types and every bit, so two different pieces never share a key.
        # If an upgrade of Polars changes them, each piece is stored once more.
        arrow = io.BytesIO()
        texts = pl.selectors.string()
        runs = (column.rle().to_frame() for column in piece.select(texts))
        for part in (piece.clear(), piece.drop(texts), *runs):
            part.rechunk().write_ipc_stream(arrow, compat_level=pl.CompatLevel.oldest())
        key = checksum(arrow.getbuffer())[:_DIGITS]
        for name in sorted(present.get(key, ())):
            with suppress(StoreError):
                self.checked(name)
                return name
        content, suffix = encode(piece)
        name = f"{key}-{checksum(content)[:_DIGITS]}{suffix}"
        write_atomic(self.folder / name, content)
        return name


def names_in(entry: dict[str, Any]) -> list[str]:
    """The pieces that a manifest's entry needs; none if it is a file of its own bundle."""
    return [*entry.get("pieces", ()), *([entry["runs"]] if "runs" in entry else ())]


def _runs(table: pl.DataFrame) -> pl.DataFrame | None:
    """`length, piece` of each run of rows that go to one piece; None for a table of one piece."""
    numbers = _time_numbers(table)
    if numbers is None:
        return None
    runs = numbers.rle().struct.rename_fields(["length", "piece"]).struct.unnest()
    runs = runs.select(pl.col("length").cast(pl.UInt32), pl.col("piece").rank("dense") - 1)
    count = runs["piece"].n_unique()
    # A piece for each of thousands of seasons would be a model's mistake, and no saving.
    return runs.cast({"piece": pl.UInt16}) if 1 < count <= 2000 else None


def _time_numbers(table: pl.DataFrame) -> pl.Series | None:
    """Each row's season; or its month, quarter or year, the first that gives large pieces."""
    complete = {column.name: column for column in table if not column.null_count()}
    if "season" in complete and complete["season"].dtype.is_integer():
        return complete["season"]
    times = (complete[name] for name in _TIME_COLUMNS if name in complete)
    dates = next((column for column in times if column.dtype == pl.Date), None)
    if dates is None:
        return None
    # Looking each day up is several times as fast as working out its month.
    days = dates.to_physical().to_numpy()
    first = days.min()
    months = np.arange(first, days.max() + 1).astype("M8[D]").astype("M8[M]").astype(np.int32)
    bytes_a_month = table.estimated_size() / (months[-1] - months[0] + 1)
    span = next((n for n in _MONTHS_IN_A_PIECE if n * bytes_a_month >= _PIECE_BYTES), 12)
    return pl.Series((months // span)[days - first])


def _starts(lengths: np.ndarray) -> np.ndarray:
    return np.cumsum(lengths, dtype=np.uint32) - lengths


def _ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The numbers from each start for its length, one run after another."""
    # An unsigned difference that wraps round comes back with the sum.
    rows = np.repeat(starts - _starts(lengths), lengths)
    rows += np.arange(len(rows), dtype=np.uint32)
    return rows
