"""The forecasts and warnings that earlier weeks issued, in memory or in the store."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import islice
from typing import Any

import polars as pl

from arbowatch.errors import StoreError
from arbowatch.messages import Message
from arbowatch.scoring.track_record import WEEKS, Issued
from arbowatch.storage.week_store import HINDCAST, ISSUED, WeekStore

log = logging.getLogger(__name__)

# A monthly watch runs on the same period for up to this many weeks.
_WEEKS_IN_A_MONTH = 5


class Archive(ABC):
    """What the track record scores and the ensemble learns from."""

    @abstractmethod
    def before(self, as_of: date, tables: Sequence[str] | None = None) -> Iterator[Issued]:
        """The last year's entries for periods before `as_of`, oldest first.

        Only the `tables` that are named need to be there.
        """

    @abstractmethod
    def last_warnings(self, as_of: date) -> pl.DataFrame | None:
        """The warnings of the latest entry before `as_of`, if there is a recent one."""


class MemoryArchive(Archive):
    """The archive of a replay."""

    def __init__(self, entries: Mapping[date, Issued] | None = None) -> None:
        self.entries = dict(entries or {})

    def add(self, as_of: date, issued: Issued) -> None:
        """Add the next period's entry, and forget those that no record reaches back to."""
        self.entries[as_of] = issued
        self.entries = dict(list(self.entries.items())[-WEEKS:])

    def before(self, as_of: date, tables: Sequence[str] | None = None) -> Iterator[Issued]:
        return (issued for day, issued in self.entries.items() if day < as_of)

    def last_warnings(self, as_of: date) -> pl.DataFrame | None:
        earlier = list(self.before(as_of))
        return earlier[-1]["warnings"] if earlier else None


class StoredArchive(Archive):
    """The stored weeks before one week, loaded one at a time. A damaged one is left out."""

    def __init__(self, week_store: WeekStore) -> None:
        self._week_store = week_store
        self._damaged: set[str] = set()
        self._revised: set[str] = set()

    def before(self, as_of: date, tables: Sequence[str] | None = None) -> Iterator[Issued]:
        weeks = list(islice(self._week_store.earlier(), WEEKS + _WEEKS_IN_A_MONTH))
        # Only the oldest week's hindcast counts: any other is of periods that have a real record.
        oldest = next((week for week in reversed(weeks) if week.bundle_dir.has(ISSUED)), None)
        hindcast = unpack_hindcast(self._read(oldest, HINDCAST, None) if oldest else {})
        yield from (issued for day, issued in hindcast.items() if day < as_of)
        yield from self._load(reversed(weeks), as_of, tables)

    def last_warnings(self, as_of: date) -> pl.DataFrame | None:
        weeks = islice(self._week_store.earlier(), _WEEKS_IN_A_MONTH)
        return next(self._load(weeks, as_of, ["warnings"]), {}).get("warnings")

    def notes(self) -> Iterator[Message]:
        """What readers must know of the weeks that have been loaded."""
        if self._revised:
            yield Message(
                "Weeks of the track record that were run afterwards, on more complete counts than "
                "were known at the time: {count}. They flatter the record.",
                count=len(self._revised),
            )
        if self._damaged:
            yield Message(
                "The track record leaves out weeks whose files are damaged: {weeks}.",
                weeks=", ".join(sorted(self._damaged)),
            )

    def _load(
        self, weeks: Iterable[WeekStore], as_of: date, tables: Sequence[str] | None
    ) -> Iterator[Issued]:
        for week in weeks:
            issued = self._read(week, ISSUED, tables)
            if issued and date.fromisoformat(issued.pop("as_of")) < as_of:
                if issued.pop("revised", False):
                    self._revised.add(week.label)
                yield issued

    def _read(self, week: WeekStore, bundle: str, tables: Sequence[str] | None) -> dict[str, Any]:
        try:
            return week.bundle_dir.read(bundle, tables) if week.bundle_dir.has(bundle) else {}
        except StoreError as error:
            log.warning("%s", error)
            self._damaged.add(week.label)
            return {}


def as_hindcast(issued: Issued) -> Issued:
    """Mark an entry as made afterwards, on revised counts."""
    return {**issued, "forecasts": issued["forecasts"].with_columns(hindcast=True)}


def pack_hindcast(entries: Mapping[date, Issued]) -> dict[str, pl.DataFrame]:
    """A hindcast's entries as the tables of one bundle."""
    names = next(iter(entries.values()), ())
    return {name: pl.concat(issued[name] for issued in entries.values()) for name in names}


def unpack_hindcast(bundle: Mapping[str, Any]) -> dict[date, Issued]:
    """The inverse of `pack_hindcast`."""
    if "warnings" not in bundle:
        return {}
    forecasts = bundle["forecasts"].partition_by("origin", as_dict=True)
    nothing = bundle["forecasts"].clear()
    return {
        key[0]: {"forecasts": forecasts.get(key, nothing), "warnings": warnings}
        for key, warnings in bundle["warnings"].partition_by("period_start", as_dict=True).items()
    }
