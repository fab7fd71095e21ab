"""Notes for operators on areas whose reports are behind, and on replaced estimates."""

from typing import Any

import polars as pl

from arbowatch.errors import StoreError
from arbowatch.results import Week
from arbowatch.snapshot import Snapshot
from arbowatch.storage.week_store import WeekStore
from arbowatch.surveillance.nowcast import safeguard

_MOST_NAMED = 20


def areas_behind(data: Snapshot, reporting: pl.DataFrame) -> pl.DataFrame:
    """`area, name, reporting, behind_since` for the as-of period, the most populous first."""
    behind = reporting.filter(pl.col("reporting") != "normal", period_start=data.as_of)
    columns = ["area", "name", "reporting", "behind_since"]
    return _by_population(data).join(behind, on="area", maintain_order="left").select(columns)


def behind_note(data: Snapshot, reporting: pl.DataFrame, watch: pl.DataFrame) -> str | None:
    """Which areas are behind and since when, and whether the whole watch is; None if none is."""

    def state(row: dict[str, Any]) -> str:
        return (
            f"{row['reporting'].replace('_', ' ')} since {data.calendar.label(row['behind_since'])}"
        )

    whole = watch.filter(pl.col("reporting") != "normal", period_start=data.as_of)
    lines = [f"Reports are behind in the watch as a whole: {state(r)}." for r in whole.to_dicts()]
    if (areas := areas_behind(data, reporting)).height:
        named = [f"{row['name']} ({state(row)})" for row in areas.head(_MOST_NAMED).to_dicts()]
        count = f"{areas.height} of {data.areas.height} areas"
        lines.append(f"Reports are behind in {count}: {_listed(named, areas.height)}.")
    return " ".join(lines) or None


def replaced_note(data: Snapshot, nowcast: pl.DataFrame) -> str | None:
    """The areas whose estimate was replaced by a safe one; None if there is none."""
    areas = _by_population(data).filter(pl.col("area").is_in(safeguard.replaced(nowcast)))
    if areas.is_empty():
        return None
    names = _listed(areas["name"].head(_MOST_NAMED).to_list(), areas.height)
    return (
        "The estimate of the latest counts was far outside what the settled counts allow, and was "
        f"replaced by a safe one, in: {names}. Check those areas' latest reports."
    )


def operator_notes(week_store: WeekStore, week: Week) -> list[str]:
    """Both notes. Areas that were already behind a week ago are no news, unless the watch is."""
    data, notes = week.data, [replaced_note(week.data, week.nowcast)]
    whole = week.watch_reporting.filter(pl.col("reporting") != "normal", period_start=data.as_of)
    behind = set(areas_behind(data, week.reporting)["area"])
    if whole.height or (behind and not behind <= _behind_a_week_ago(week_store)):
        notes.insert(0, behind_note(data, week.reporting, week.watch_reporting))
    return [note for note in notes if note]


def _behind_a_week_ago(week_store: WeekStore) -> set[str]:
    try:
        before = next(week_store.earlier()).bundle_dir.read("reporting", ["reporting"])["reporting"]
    except (StopIteration, StoreError):
        return set()
    is_newest = pl.col("period_start") == pl.col("period_start").max()
    return set(before.filter(is_newest, pl.col("reporting") != "normal")["area"])


def _by_population(data: Snapshot) -> pl.DataFrame:
    areas = data.areas
    if "population" in areas.columns:
        areas = areas.sort("population", descending=True, nulls_last=True, maintain_order=True)
    return areas.select("area", name=pl.coalesce(pl.col("^name$"), "area"))


def _listed(names: list[str], count: int) -> str:
    return ", ".join(names) + (f" and {count - len(names)} more" if count > len(names) else "")
