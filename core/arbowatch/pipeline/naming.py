"""Names for a watch that the settings do not name."""

import hashlib
from collections.abc import Collection

from arbowatch.configuration import Setup
from arbowatch.country import Country
from arbowatch.errors import StoreError
from arbowatch.files import slug
from arbowatch.pipeline.inputs import Counts
from arbowatch.snapshot import Snapshot
from arbowatch.storage.store import Store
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
    if _holds_others(store, name, areas):
        return f"{name}-{hashlib.sha256(repr(sorted(areas)).encode()).hexdigest()[:6]}"
    return name


def _region(country: Country, areas: Collection[str]) -> str | None:
    """The smallest of the country's named parts that holds all the areas."""
    first, last = min(areas), max(areas)
    holding = [s for s in country.region_names if first.startswith(s) and last.startswith(s)]
    return country.region_names[max(holding, key=len)] if holding else None


def _holds_others(store: Store, name: str, areas: set[str]) -> bool:
    weeks = store.weeks(name)
    for label in reversed(weeks.subs()):
        try:
            known = set(weeks.sub(label).read(SNAPSHOT, only=["areas"])["areas"]["area"])
        except StoreError:
            continue
        return len(known & areas) <= len(known | areas) / 2
    return False
