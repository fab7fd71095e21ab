"""The first step of a week: decides its period, checks its inputs and keeps them."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from arbowatch.configuration import Setup
from arbowatch.errors import InputError
from arbowatch.messages import Message
from arbowatch.periods import Calendar
from arbowatch.pipeline import checks, vintages
from arbowatch.pipeline.inputs import Counts, InputLoader
from arbowatch.pipeline.naming import title_of
from arbowatch.registry import installed
from arbowatch.snapshot import Snapshot
from arbowatch.storage.week_store import WeekStore


@dataclass(frozen=True)
class IngestedWeek:
    """A week's snapshot, what the checks found in it, and how its files were read."""

    data: Snapshot
    findings: list[checks.Finding]
    account: list[str]


def ingest_week(
    loader: InputLoader,
    week_store: WeekStore,
    *,
    counts: Counts | None = None,
    strict: bool = False,
) -> IngestedWeek:
    """Gather a week's inputs, and store them only once all of them are known to be good.

    Counts that stop short of the week give a bulletin on their last period, which says so. With
    `strict`, or beyond ``max_lag_weeks``, that is an error.
    """
    setup = loader.setup
    week = setup.weeks.parse(week_store.label)
    refuse_unfinished(setup, week)
    counts = counts or loader.counts(setup.weeks.last_day(week))
    calendar = setup.country.calendar(counts.step)
    wanted, last = period_of(week, setup.weeks, calendar), counts.span()[1]
    allowed = 0 if strict else setup.settings.operations.max_lag_weeks
    if calendar.between(last, wanted) > (allowed and calendar.periods_in(allowed)):
        raise counts.outside(calendar, wanted)
    data = week_snapshot(loader, counts, wanted)

    # Later downloads are more complete, so only one made in its own time teaches delays.
    is_newest = week >= newest_week(setup, counts)
    is_vintage = is_newest and last >= wanted and (not counts.fetched or counts.fetched.is_new)
    if is_newest:
        data = vintages.with_vintages(week_store, data)
    findings = [
        checks.staleness(data, wanted),
        checks.gaps(data),
        checks.unknown_areas(data),
        checks.Finding("no_negative_counts", None, {"counts": data.cases["cases"].count()}),
    ]
    for fetched in loader.fetched:
        fetched.keep(week_store.store, week_store.watch)
    facts = {
        "is_newest": is_newest,
        "is_vintage": is_vintage,
        "fallback": bool(counts.fetched and counts.fetched.is_fallback),
    }
    save_snapshot(week_store, setup, data, counts.extracted, findings, **facts)
    return IngestedWeek(data, findings, [*counts.account, *loader.account.lines()])


def week_snapshot(loader: InputLoader, counts: Counts, wanted: date) -> Snapshot:
    """The snapshot for the bulletin on the period `wanted`.

    A table that ends by then is taken from its newest download, which is usually dated some days
    after its last period. Putting it back to the end of that period would lose those counts.
    """
    last = counts.span()[1]
    is_whole = last <= wanted and not counts.is_line_list
    return loader.snapshot(counts, None if is_whole else min(wanted, last))


def current_snapshot(loader: InputLoader, counts: Counts, as_of: date | None) -> Snapshot:
    """The watch's snapshot up to `as_of`, by default its newest, as a weekly run would see it.

    The newest week gets the store's earlier downloads as its vintages. A past week does not: its
    counts have been revised since, and would read as a week without delays.
    """
    setup, data = loader.setup, loader.snapshot(counts, as_of)
    week = week_of(data.as_of, setup.weeks, data.calendar)
    if loader.store is None or week < newest_week(setup, counts):
        return data
    week_store = WeekStore(loader.store, setup.watch.id, setup.weeks.label(week))
    return vintages.with_vintages(week_store, data)


def save_snapshot(
    week_store: WeekStore,
    setup: Setup,
    data: Snapshot,
    extracted: datetime,
    findings: list[checks.Finding],
    **facts: bool,
) -> None:
    """Store a snapshot as the inputs of a week."""
    notes = [finding.note for finding in findings if finding.note]
    notes += [
        Message("The plugin {name} could not be loaded, so its models are missing.", name=name)
        for name in installed().broken
    ]
    week_store.write_snapshot(
        data,
        title=setup.watch.title or title_of(data),
        extracted=extracted,
        findings=[note.to_json() for note in notes],
        recent_counts=vintages.recent_counts(data),
        **facts,
    )


def period_of(week: date, weeks: Calendar, calendar: Calendar) -> date:
    """The last period of `calendar` that is over by the end of `week`."""
    return calendar.shift(weeks.last_day(week) + timedelta(1), -1)


def week_of(period: date, weeks: Calendar, calendar: Calendar) -> date:
    """The week in which the period that holds `period` ends."""
    return weeks.floor(calendar.last_day(period))


def newest_week(setup: Setup, counts: Counts | None) -> date:
    """The last week that is over and, for a file, that its counts reach."""
    finished = setup.weeks.shift(setup.today(), -1)
    if counts is None or counts.fetched is not None:
        return finished
    return min(
        finished, week_of(counts.span()[1], setup.weeks, setup.country.calendar(counts.step))
    )


def refuse_unfinished(setup: Setup, week: date) -> None:
    """Raise unless `week` is over: a part of it would read as a fall, and be mailed as final."""
    if week > newest_week(setup, None):
        raise InputError(
            f"{setup.weeks.label(week)} is outside the data, because it is not over yet",
            remedy=f"Choose {setup.weeks.label(newest_week(setup, None))} or an earlier week.",
        )
