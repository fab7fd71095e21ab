"""Frees disk space by deleting what can be made or downloaded again.

Only what is listed here is ever deleted. So each week's counts as they stood, its stored forecasts
and results, its editions and the outbox all stay.
"""

import logging
import shutil
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from arbowatch.configuration import Setup
from arbowatch.errors import StoreError
from arbowatch.settings import Settings
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WEATHER, WeekStore

log = logging.getLogger(__name__)

# Sources rewrite the cached parts that they use at least every 90 days.
_UNUSED_CACHE_SECONDS = 180 * 86_400
_LARGE_TABLES = [
    f"{name}.csv{gz}" for name in ("forecasts", "epidemics", "outlooks") for gz in ("", ".gz")
]
# Later CAP messages refer to the earlier ones.
_KEPT_EXPORTS = ("cap",)


@dataclass(frozen=True)
class Prunable:
    """A file or a folder that the retention settings allow to delete."""

    path: Path
    kind: str
    size: int


def prunable(settings: Settings) -> list[Prunable]:
    """What `prune` would delete. Without ``[retention]``, nothing."""
    found, store = _expired(settings), Store(settings.data_dir)
    gone = {item.path for item in found}
    for watch in settings.watches if settings.retention.is_on else ():
        found += _unused_pieces(store, watch.id, gone)
    return found


def prune(settings: Settings) -> list[Prunable]:
    """Delete what `prunable` lists, and return that."""
    found, store = _delete(_expired(settings)), Store(settings.data_dir)
    for watch in settings.watches if settings.retention.is_on else ():
        if (pieces := store.pieces(watch.id)).folder.is_dir():
            # A run that has found a piece must get to name it in its manifest.
            with pieces.locked():
                found += _delete(_unused_pieces(store, watch.id))
    return found


def _expired(settings: Settings) -> list[Prunable]:
    store, retention = Store(settings.data_dir), settings.retention
    found: list[tuple[Path, str]] = []
    for watch in settings.watches:
        setup = Setup(settings, watch)
        if retention.working_data_weeks is not None:
            found += _working_data(setup, store, retention.working_data_weeks)
        if retention.tables_weeks is not None:
            found += _tables(setup, store, retention.tables_weeks)
    if retention.working_data_weeks is not None:
        parts = (store.root / "cache").glob("*/*/*/*.parquet")
        oldest = time.time() - _UNUSED_CACHE_SECONDS
        found += [(path, "unused cache") for path in parts if path.stat().st_mtime < oldest]
    return [Prunable(path, kind, _size(path)) for path, kind in found]


def _unused_pieces(store: Store, watch: str, without: Collection[Path] = ()) -> list[Prunable]:
    if not store.pieces(watch).folder.is_dir():
        return []
    try:
        paths = store.unused_pieces(watch, without)
    except StoreError as error:
        log.warning("%s Until then, no piece of %s is deleted.", error, watch)
        return []
    return [Prunable(path, "unused piece", _size(path)) for path in paths]


def _delete(items: list[Prunable]) -> list[Prunable]:
    for item in items:
        try:
            if item.path.is_dir():
                # Without its manifest a bundle is absent, so an interruption leaves none damaged.
                (item.path / "manifest.json").unlink(missing_ok=True)
                shutil.rmtree(item.path)
            else:
                item.path.unlink(missing_ok=True)
        except OSError as error:
            remedy = "Mend its permissions, then prune again."
            cause = f"cannot be deleted ({error.strerror})"
            raise StoreError(cause, file=item.path, remedy=remedy) from error
    return items


def _old_weeks(setup: Setup, store: Store, kept: int) -> tuple[list[WeekStore], date]:
    """The finished weeks before the last `kept`, and the first day of those `kept`.

    Weeks count back from the watch's newest one, so a watch that has stopped loses no more.
    """
    weeks = [
        WeekStore(store, setup.watch.id, label) for label in store.weeks(setup.watch.id).subs()
    ]
    finished = [week for week in weeks if week.bundle_dir.has("alerts")]
    if not finished:
        return [], date.min
    first_kept = setup.weeks.shift(setup.weeks.parse(finished[-1].label), 1 - kept)
    return [week for week in finished if week.label < setup.weeks.label(first_kept)], first_kept


def _working_data(setup: Setup, store: Store, kept: int) -> Iterator[tuple[Path, str]]:
    weeks, first_kept = _old_weeks(setup, store, kept)
    for week in weeks:
        if (folder := week.bundle_dir.folder / WEATHER).is_dir():
            yield folder, "daily weather"
    fits = store.fits(setup.watch.id)
    for model in fits.subs():
        # The last fit before the kept weeks is the one that the first of them uses.
        days = [day for day in fits.sub(model).names() if day < str(first_kept)]
        yield from ((fits.sub(model).folder / day, "superseded fit") for day in days[:-1])


def _tables(setup: Setup, store: Store, kept: int) -> Iterator[tuple[Path, str]]:
    """The week's latest revision alone, since the store has the results of no earlier one."""
    for week in _old_weeks(setup, store, kept)[0]:
        folder = setup.settings.out / week.watch / week.label
        yield from ((path, "table") for name in _LARGE_TABLES if (path := folder / name).is_file())
        exports = sorted(folder.glob("exports/*"))
        yield from ((path, "export") for path in exports if path.name not in _KEPT_EXPORTS)


def _size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())
