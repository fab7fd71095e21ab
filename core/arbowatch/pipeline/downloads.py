"""Fetches from a live source, and falls back on its last download when it is down."""

import logging
from dataclasses import dataclass, fields, replace
from datetime import UTC, date, datetime

from arbowatch.errors import SourceError, StoreError
from arbowatch.messages import Message
from arbowatch.sources import CaseSource, Download, Request, Source
from arbowatch.storage.store import Store

log = logging.getLogger(__name__)
TABLES = tuple(field.name for field in fields(Download) if field.name != "notes")


@dataclass(frozen=True)
class Fetched:
    """A source's answer. `is_new` says whether it came now and is the newest that we have."""

    source: Source
    download: Download
    extracted: datetime
    until: date
    is_new: bool
    is_fallback: bool = False

    def keep(self, store: Store, watch: str) -> None:
        """Store it for the next fetch and the next outage."""
        if self.is_new and self.source.remote:
            contents = {name: getattr(self.download, name) for name in TABLES}
            facts = {"extracted": self.extracted.isoformat(), "until": self.until.isoformat()}
            store.downloads(watch).write(self.source.name, contents | facts)


def fetch(
    source: Source, request: Request, store: Store | None, watch: str, *, fall_back: bool = True
) -> Fetched:
    """Fetch what has changed; with `fall_back`, an outage gives the last download and its age."""
    last = None
    if store is not None and source.remote:
        last = _last(source, store, watch)
        # Watches share grid cells and quotas.
        cache = store.cache(watch if isinstance(source, CaseSource) else "_shared", source.name)
        request = replace(request, cache=cache, previous=last.download if last else None)
    now = datetime.now(UTC)
    try:
        download = source.fetch(request)
    except SourceError as error:
        if last is None or not fall_back:
            raise
        log.warning("%s Using the download of %s.", error, last.extracted.date())
        note = Message(
            "{source} could not be reached. Its data is that of {day}; age in days: {days}.",
            source=getattr(source, "title", source.name),
            day=last.extracted.date(),
            days=(now.date() - last.extracted.date()).days,
        )
        return replace(last, download=replace(last.download, notes=(note,)), is_fallback=True)
    until = min(request.until or date.max, now.date())
    return Fetched(source, download, now, until, is_new=last is None or until >= last.until)


def _last(source: Source, store: Store, watch: str) -> Fetched | None:
    bundle_dir = store.downloads(watch)
    if not bundle_dir.has(source.name):
        return None
    try:
        kept = bundle_dir.read(source.name)
    except StoreError as error:
        log.warning("%s Fetching all of %s again.", error, source.name)
        return None
    return Fetched(
        source,
        Download(**{name: kept[name] for name in TABLES}),
        datetime.fromisoformat(kept["extracted"]),
        date.fromisoformat(kept["until"]),
        is_new=False,
    )
