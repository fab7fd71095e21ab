"""Turns the snapshots of earlier weeks into vintages, from which the nowcast learns delays."""

import logging
from dataclasses import replace
from datetime import date
from itertools import islice

import polars as pl

from arbowatch.errors import StoreError
from arbowatch.snapshot import Snapshot
from arbowatch.storage.week_store import SNAPSHOT, WeekStore

log = logging.getLogger(__name__)

_WEEKS_KEPT = 60
_RECENT_WEEKS = 30
# Counts of a year ago hardly move. If they do, the two downloads are not of the same series.
_SETTLED_TOLERANCE = 0.2
_KEY = ["area", "period_start"]


def recent_counts(data: Snapshot) -> pl.DataFrame:
    """The counts that later downloads may still change, as a vintage."""
    first = data.calendar.shift(data.as_of, -data.calendar.periods_in(_WEEKS_KEPT + _RECENT_WEEKS))
    return data.cases.filter(pl.col("period_start") >= first).select(
        *_KEY, "cases", reported_as_of=pl.lit(data.as_of)
    )


def with_vintages(week_store: WeekStore, data: Snapshot) -> Snapshot:
    """`data` with the changes from each earlier download to the next, unless it has its own."""
    if data.vintages is not None:
        return data
    today = recent_counts(data)
    downloads = {data.as_of: today}
    for earlier in islice(week_store.earlier(), _WEEKS_KEPT):
        counts = _counts(earlier, data)
        if counts is not None and _is_same_series(counts, today, data):
            downloads.setdefault(counts["reported_as_of"][0], counts)
    if len(downloads) == 1:
        return data
    first = data.calendar.shift(min(downloads), -data.calendar.periods_in(_RECENT_WEEKS))
    changes, before = [], None
    for day in sorted(downloads):
        counts = downloads[day].filter(pl.col("period_start") >= first)
        changed = counts
        if before is not None:
            changed = counts.join(before, on=[*_KEY, "cases"], how="anti", nulls_equal=True)
        changes.append(changed)
        before = counts
    known = pl.col("area").is_in(data.area_ids)
    return replace(data, vintages=pl.concat(changes).filter(known).sort(*_KEY, "reported_as_of"))


def _counts(week_store: WeekStore, data: Snapshot) -> pl.DataFrame | None:
    if not week_store.bundle_dir.has(SNAPSHOT):
        return None
    try:
        kept = week_store.bundle_dir.read(SNAPSHOT, only=["recent_counts"])
    except StoreError as error:
        log.warning("%s The nowcast does without that week.", error)
        return None
    is_earlier = date.fromisoformat(kept["as_of"]) < data.as_of
    is_alike = (kept["step"], kept["disease"]) == (data.calendar.step, data.disease)
    return kept["recent_counts"] if kept.get("is_vintage") and is_earlier and is_alike else None


def _is_same_series(then: pl.DataFrame, now: pl.DataFrame, data: Snapshot) -> bool:
    calendar = data.calendar
    settled = calendar.shift(then["reported_as_of"][0], -calendar.periods_in(_RECENT_WEEKS) // 2)
    both = then.filter(pl.col("period_start") < settled).join(now, on=_KEY).drop_nulls()
    moved = (both["cases"] - both["cases_right"]).abs().sum()
    return moved <= _SETTLED_TOLERANCE * float(both["cases_right"].sum())
