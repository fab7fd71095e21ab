"""Names for a watch that the settings do not name."""

import hashlib
import re
from collections.abc import Collection

from arbowatch.configuration import Setup
from arbowatch.country import Country
from arbowatch.errors import StoreError
from arbowatch.files import slug
from arbowatch.periods import Step
from arbowatch.pipeline.inputs import Counts
from arbowatch.snapshot import Snapshot
from arbowatch.storage.store import BundleDir, Store
from arbowatch.storage.week_store import SNAPSHOT


def title_of(data: Snapshot) -> str:
    """What readers call the place."""
    if data.areas.height == 1:
        return data.areas.row(0, named=True).get("name") or data.area_ids[0]
    return _region(data.country, data.area_ids) or data.country.title


def id_of(setup: Setup, counts: Counts | None, store: Store) -> str:
    """An id that stays the same from week to week, and that no other set of areas has.

    Two data sets under one id would share fits, delays and the record of what was mailed.
    """
    watch, country = setup.watch, setup.country
    if counts is None:
        return slug(f"{country.name} {watch.region or ''} {watch.disease}")
    areas = set(counts.cases["area"].unique())
    place = min(areas) if len(areas) == 1 else _region(country, areas) or ""
    name = slug(f"{country.name} {place} {watch.disease} {'monthly' * (counts.step == 'month')}")
    return free_id(name, areas, counts.step, store)


def free_id(name: str, areas: set[str], step: Step, store: Store, label: str | None = None) -> str:
    """`name`, or where the store has other data under it, `name` with a suffix.

    A stored watch is taken to be the same if it shares most of its areas, since areas come and go.
    But a stored week `label` is never given up for one that lacks some of its areas.
    """
    overlaps = {}
    for watch in store.watches():
        if re.fullmatch(rf"{re.escape(name)}(-[0-9a-f]{{6}})?", watch):
            overlaps[watch] = _overlap(store.weeks(watch), areas, step, label)
    best = max(overlaps, key=overlaps.__getitem__, default=name)
    if overlaps.get(best, 0) > 0.5:
        return best
    if name not in overlaps:
        return name
    return f"{name}-{hashlib.sha256(repr((step, sorted(areas))).encode()).hexdigest()[:6]}"


def _region(country: Country, areas: Collection[str]) -> str | None:
    """The smallest of the country's named parts that holds all the areas."""
    first, last = min(areas), max(areas)
    holding = [s for s in country.region_names if first.startswith(s) and last.startswith(s)]
    return country.region_names[max(holding, key=len)] if holding else None


def _overlap(weeks: BundleDir, areas: set[str], step: Step, label: str | None) -> float:
    """The Jaccard index of `areas` and those of the week `label`, or else of the latest week."""
    for week in sorted(weeks.subs(), key=lambda week: (week == label, week), reverse=True):
        try:
            stored = weeks.sub(week).read(SNAPSHOT, only=["areas"])
        except StoreError:
            continue
        known = set(stored["areas"]["area"])
        if stored["step"] != step or (week == label and not known <= areas):
            return 0.0
        return len(known & areas) / len(known | areas)
    return 1.0
