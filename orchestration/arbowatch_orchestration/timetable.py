"""Decides which weeks of a watch are due: when its counts arrive, or else at its deadline."""

import logging
import time
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

# The scheduler's own reading of cron lines and summer time, so that the two cannot disagree.
from dagster._utils.schedules import schedule_execution_time_iterator

from arbowatch.configuration import Setup
from arbowatch.errors import SourceError, StoreError
from arbowatch.fetching import Refused
from arbowatch.pipeline import inbox, ingest
from arbowatch.pipeline.inputs import InputLoader
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore
from arbowatch_reports.publishing import folders, sending

log = logging.getLogger(__name__)

DEFAULT_DEADLINE = "0 15 * * 5"
# A file is taken once it has not changed for this long, so that a copy in progress is left alone.
SETTLE_SECONDS = 30
# A larger file cannot be read within a sensor's time limit.
READABLE_BYTES = 50_000_000
# A bulletin is overdue this long after its deadline, which leaves time for the run.
GRACE = timedelta(hours=6)

Reason = Literal["missed", "scheduled", "arrived", "deadline", "arrived_late"]


@dataclass(frozen=True)
class DueRun:
    """A week to run, and why."""

    week: date
    reason: Reason


@dataclass(frozen=True)
class WeekTimes:
    """The times of the bulletin about one week, all within the seven days after it.

    Attributes:
        ends: When the week is over.
        scheduled: The first tick of the watch's `schedule`.
        deadline: When it runs with the counts that there are; never before `scheduled`.
    """

    ends: datetime
    scheduled: datetime
    deadline: datetime


def week_times(setup: Setup, week: date) -> WeekTimes | None:
    """None if the watch's schedule has no tick in the seven days after `week`."""
    zone, watch = ZoneInfo(setup.time_zone), setup.watch
    ends, next_ends = (
        datetime.combine(setup.weeks.shift(week, n), datetime.min.time(), zone) for n in (1, 2)
    )

    def first_tick(cron: str) -> datetime:
        return next(schedule_execution_time_iterator(ends.timestamp(), cron, setup.time_zone))

    scheduled = first_tick(watch.schedule)
    if scheduled >= next_ends:
        return None
    deadline = min(first_tick(watch.deadline or DEFAULT_DEADLINE), next_ends - GRACE)
    if not _has_own_schedule(setup):
        scheduled = min(scheduled, deadline)
    return WeekTimes(ends, scheduled, max(scheduled, deadline))


def last_finished_week(setup: Setup, now: datetime) -> date:
    """The last week that is over in the watch's time zone."""
    return setup.weeks.shift(now.astimezone(ZoneInfo(setup.time_zone)).date(), -1)


def due_runs(setup: Setup, now: datetime) -> list[DueRun]:
    """The weeks to run at `now`, oldest first: those that were missed, and the last one."""
    week = last_finished_week(setup, now)
    if (times := week_times(setup, week)) is None:
        return []
    if now < times.scheduled and _has_own_schedule(setup):
        return []
    runs = [DueRun(missed, "missed") for missed in missed_weeks(setup, week)]
    reason = _reason_to_run(setup, week, times, now)
    return runs if reason is None else [*runs, DueRun(week, reason)]


def missed_weeks(setup: Setup, due: date) -> list[date]:
    """The recent weeks before `due`, since the watch began, that have no bulletin."""
    calendar = setup.weeks
    stored = Store(setup.settings.data_dir).weeks(setup.watch.id).subs()
    began = min(stored, default=calendar.label(due))
    first = calendar.shift(due, -setup.settings.operations.catch_up_weeks)
    return [
        week
        for week in calendar.range(first, due)[:-1]
        if began <= calendar.label(week) and not folders.is_published(setup, calendar.label(week))
    ]


def overdue_week(setup: Setup, now: datetime) -> date | None:
    """The last week whose deadline has passed, unless it or a later one has a bulletin."""
    last = last_finished_week(setup, now)
    has_begun = bool(Store(setup.settings.data_dir).weeks(setup.watch.id).subs())
    for week in (last, setup.weeks.shift(last, -1)) if has_begun else (last,):
        if folders.is_published(setup, setup.weeks.label(week)):
            return None
        if (times := week_times(setup, week)) and now >= times.deadline + GRACE:
            return week
    return None


def settled_files(setup: Setup) -> list[inbox.InboxFile]:
    """The watch's cases files, or none while one of them is being written."""
    assert setup.watch.cases is not None
    try:
        if any(map(_is_being_written, inbox.candidates(setup.watch.cases))):
            return []
        return inbox.scan(setup, Store(setup.settings.data_dir), max_bytes=READABLE_BYTES)
    except OSError as error:
        log.warning("%s: %s", setup.watch.id, error)
        return []


def has_inbox(setup: Setup) -> bool:
    """Whether the watch's `cases` is a folder."""
    return setup.watch.cases is not None and setup.watch.cases.is_dir()


def _reason_to_run(setup: Setup, week: date, times: WeekTimes, now: datetime) -> Reason | None:
    stored = WeekStore(Store(setup.settings.data_dir), setup.watch.id, setup.weeks.label(week))
    if stored.bundle_dir.has(sending.MAILED):
        # A download of the week's own counts is a vintage, even after the bulletin has gone.
        is_awaited = not has_inbox(setup) and _ran_without_counts(setup, stored)
        return "arrived_late" if is_awaited and _have_counts_arrived(setup, week) else None
    if now >= times.deadline:
        return "deadline"
    arrived = _have_counts_arrived(setup, week)
    # The inbox has a sensor of its own, which runs a file as soon as it is there.
    if arrived and (now >= times.scheduled or not has_inbox(setup)):
        return "arrived"
    return "scheduled" if arrived is None and now >= times.scheduled else None


def _have_counts_arrived(setup: Setup, week: date) -> bool | None:
    """None where that cannot be told, or where a run should report what is wrong."""
    try:
        if setup.watch.cases is None:
            request = InputLoader(setup).request(setup.source, until=setup.weeks.last_day(week))
            return setup.source.is_published(request)
        return _file_has_week(setup, week) if has_inbox(setup) or setup.watch.deadline else None
    except Exception as error:
        log.warning("%s: %s", setup.watch.id, error)
        return False if isinstance(error, SourceError) and not isinstance(error, Refused) else None


def _file_has_week(setup: Setup, week: date) -> bool | None:
    files = settled_files(setup)
    if (newest := inbox.newest(files)) is None:
        return False
    held = newest.contents
    if held is None or held.last_day is None or any(file.contents is None for file in files):
        return None
    calendar = setup.country.calendar(held.step)
    return held.last_day >= calendar.last_day(ingest.period_of(week, setup.weeks, calendar))


def _ran_without_counts(setup: Setup, stored: WeekStore) -> bool:
    try:
        return sending.lacks_counts(setup, stored)
    except (StoreError, KeyError):
        return False


def _has_own_schedule(setup: Setup) -> bool:
    """A `schedule` that the operator wrote is the earliest time for the bulletin."""
    return "schedule" in setup.watch.model_fields_set


def _is_being_written(path: Path) -> bool:
    status = path.stat()
    return any(abs(time.time() - at) < SETTLE_SECONDS for at in (status.st_mtime, status.st_ctime))
