"""Checks on a week's inputs. Each becomes an asset check, and some a note in the bulletin."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from arbowatch.messages import Message
from arbowatch.snapshot import Snapshot

CHECKS = {
    "no_gaps": "Every area that reports has a count for each period of the last year.",
    "no_negative_counts": "No count is below zero. This one stops the week.",
    "areas_known": "Every area with counts is in the areas files.",
    "up_to_date": "The counts reach the week of the run.",
}
_EXAMPLES = 8


@dataclass(frozen=True)
class Finding:
    """The outcome of one of `CHECKS`; `note` says what is wrong, and is None if it passed."""

    check: str
    note: Message | None
    facts: dict[str, int | str] = field(default_factory=dict)


def gaps(data: Snapshot) -> Finding:
    """Missing counts in the last year, between an area's first report and its latest."""
    counted = np.isfinite(data.matrix())
    began = np.logical_or.accumulate(counted, axis=1)
    resumed = np.logical_or.accumulate(counted[:, ::-1], axis=1)[:, ::-1]
    missing = (began & resumed & ~counted)[:, -data.calendar.per_year :].sum(axis=1)
    areas = data.areas.filter(missing > 0)
    note = Message("Areas with missing counts in the last year: {count}.", count=areas.height)
    facts: dict[str, int | str] = {"missing_counts": int(missing.sum()), "areas": _some(areas)}
    return Finding("no_gaps", note if areas.height else None, facts)


def unknown_areas(data: Snapshot) -> Finding:
    """Areas of which the areas table says nothing, though it describes others."""
    traits = [name for name in data.areas.columns if name != "area"]
    unknown = data.areas.clear()
    if data.listed:
        blank = pl.all_horizontal(pl.col(traits).is_null()) if traits else pl.lit(False)
        unknown = data.areas.filter(blank | ~pl.col("area").is_in(data.listed))
    note = Message(
        "Areas with counts that are not in the list of areas: {areas}.", areas=_some(unknown)
    )
    return Finding("areas_known", note if unknown.height else None, {"unknown": unknown.height})


def staleness(data: Snapshot, wanted: date) -> Finding:
    """How far the counts stop short of the period `wanted`."""
    lag = data.calendar.between(data.as_of, wanted)
    note = Message(
        "No counts have arrived for {wanted}. This bulletin shows the situation in {latest}.",
        wanted=data.calendar.label(wanted),
        latest=data.calendar.label(data.as_of),
    )
    return Finding("up_to_date", note if lag else None, {"periods_behind": lag})


def _some(areas: pl.DataFrame) -> str:
    ids = areas["area"].to_list()
    return ", ".join(ids[:_EXAMPLES]) + (", …" if len(ids) > _EXAMPLES else "")
