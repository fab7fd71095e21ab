"""Partition keys. A week's key is a Sunday; where weeks start on Monday it is the day before."""

from datetime import date, timedelta

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch.periods import Calendar
from arbowatch.settings import Settings

FIRST_WEEK = date(2010, 1, 3)
_MIDWEEK = timedelta(3)


def watch_week_partitions(
    settings: Settings, first: date = FIRST_WEEK
) -> dg.MultiPartitionsDefinition:
    """Every watch in every week from `first` to the running one."""
    start = min(FIRST_WEEK, Calendar().floor(first))
    return dg.MultiPartitionsDefinition(
        {
            # East of Greenwich a week is over before it is in UTC, so the running one is offered.
            "week": dg.WeeklyPartitionsDefinition(start_date=start.isoformat(), end_offset=1),
            "watch": dg.StaticPartitionsDefinition([watch.id for watch in settings.watches]),
        }
    )


def key_of(setup: Setup, week: date) -> dg.MultiPartitionKey:
    """The partition of a watch's week."""
    sunday = Calendar().floor(setup.weeks.floor(week) + _MIDWEEK)
    return dg.MultiPartitionKey({"week": sunday.isoformat(), "watch": setup.watch.id})


def label_of(setup: Setup, sunday: str) -> str:
    """The label, such as ``2024-W06``, of a key's week."""
    return setup.weeks.label(date.fromisoformat(sunday) + _MIDWEEK)


def dagster_name(setup: Setup) -> str:
    """The watch's id as part of a Dagster name, which has no dashes. Ids stay distinct."""
    return setup.watch.id.replace("_", "__").replace("-", "_")
