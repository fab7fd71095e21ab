"""Checksums that tell whether a week's results or a bulletin's look have changed."""

import hashlib
from collections.abc import Iterator, Mapping, Set
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import polars as pl
from pydantic import BaseModel

from arbowatch.country import Country
from arbowatch.messages import Message
from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch.storage.fingerprints import fingerprint
from arbowatch.storage.week_store import WeekStore

# A country's ways of reading are no result, and the time of reading changes with every rerun.
_NOT_RESULTS = {
    Country: ("normalise_area", "parent_area", "layouts", "sources"),
    Week: ("extracted",),
}
_RELEASED_LOOK = {"name", "logo", "templates", "contact", "actions"}


def week_digest(week: Week) -> str:
    """A checksum of every field of a week, at any depth."""
    return fingerprint(dict(_leaves("week", week)))[:16]


def look_digest(look: BulletinSettings) -> str:
    """A checksum of ``[bulletin]`` with its logo and templates.

    A newer key counts only when it is set, so that stored bulletins are found after an upgrade.
    """
    keys = _RELEASED_LOOK | set(look.model_dump(exclude_defaults=True))
    digest = hashlib.sha256(look.model_dump_json(include=keys).encode())
    overrides = sorted(look.templates.rglob("*")) if look.templates else []
    for path in filter(None, (look.logo, *overrides)):
        digest.update(path.read_bytes() if path.is_file() else b"")
    return digest.hexdigest()


def release_digest(week_store: WeekStore) -> str:
    """The checksum that names the editions of release 0.1.0, from the tables as they are stored."""
    read = week_store.bundle_dir.read
    snapshot, alerts = read("snapshot", ["cases", "areas"]), read("alerts", ["alerts", "total"])
    scores, outputs = read("track_record", ["summary"]), ["forecasts", "outlooks", "epidemics"]
    runs = {name: read(f"model-{name}", outputs) for name in (*alerts["models"], "ensemble")}
    tables = {
        "cases": snapshot["cases"].select("area", "period_start", "cases"),
        "areas": snapshot["areas"],
        "alerts": alerts["alerts"],
        "total": alerts["total"],
        "record": scores.get("summary"),
    }
    for output in outputs:
        given = {name: run[output] for name, run in runs.items() if run.get(output) is not None}
        parts = [table.with_columns(model=pl.lit(name)) for name, table in given.items()]
        tables[output] = pl.concat(parts, how="diagonal_relaxed") if parts else None
    notes = (*snapshot.get("findings", ()), *scores["notes"], *snapshot["notes"])
    words = {
        "title": snapshot["title"],
        "notes": [str(Message.from_json(note)) for note in notes],
        "runs": {name: run["status"] for name, run in runs.items()},
    }
    rounded = {name: _rounded(table) for name, table in tables.items() if table is not None}
    return fingerprint(rounded | words)[:16]


def _leaves(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The tables and plain values inside `value`, by their paths."""
    children: Mapping[Any, Any]
    if isinstance(value, np.ndarray | pl.Series):
        value = pl.DataFrame({"values": np.ravel(value)})
    if is_dataclass(value):
        skipped = _NOT_RESULTS.get(type(value), ())
        children = {f.name: getattr(value, f.name) for f in fields(value) if f.name not in skipped}
    elif isinstance(value, Mapping | BaseModel):
        children = dict(value)
    elif isinstance(value, Set):
        children = {"members": repr(sorted(value))}
    elif isinstance(value, list | tuple):
        children = dict(enumerate(value))
    else:
        # The inputs are most of a week's numbers, and no sum changes them.
        yield path, value if path.startswith("week/data/") else _rounded(value)
        return
    for key, child in children.items():
        yield from _leaves(f"{path}/{key}", child)


def _rounded(value: Any) -> Any:
    """The last digits of a parallel sum may differ between two runs on the same data."""
    if isinstance(value, pl.DataFrame):
        return value.with_columns(pl.selectors.float().round_sig_figs(5))
    return f"{value:.5g}" if isinstance(value, float) else value
