"""The forecasts and warnings that earlier weeks issued, in memory or in the store."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import islice

import polars as pl

from arbowatch.errors import StoreError
from arbowatch.messages import Message
from arbowatch.scoring.track_record import WEEKS, Issued
from arbowatch.storage.week_store import ISSUED, WeekStore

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

    def __init__(self) -> None:
        self._entries: dict[date, Issued] = {}

    def add(self, as_of: date, issued: Issued) -> None:
        """Add the next period's entry, and forget those that no record reaches back to."""
        self._entries[as_of] = issued
        self._entries = dict(list(self._entries.items())[-WEEKS:])

    def before(self, as_of: date, tables: Sequence[str] | None = None) -> Iterator[Issued]:
        return (issued for day, issued in self._entries.items() if day < as_of)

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
        return self._load(reversed(weeks), as_of, tables)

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
            if not week.bundle_dir.has(ISSUED):
                continue
            try:
                issued = week.bundle_dir.read(ISSUED, tables)
            except StoreError as error:
                log.warning("%s", error)
                self._damaged.add(week.label)
                continue
            if date.fromisoformat(issued.pop("as_of")) < as_of:
                if issued.pop("revised", False):
                    self._revised.add(week.label)
                yield issued
