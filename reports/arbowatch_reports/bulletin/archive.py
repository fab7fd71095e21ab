"""The index of past bulletins."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin.rendering import page, relative_link
from arbowatch_reports.common.addresses import PLACES_PATH
from arbowatch_reports.common.i18n import plain, translator


@dataclass(frozen=True, kw_only=True)
class ArchiveEntry:
    """One past bulletin. `links` are paths relative to the index, by name, such as ``PDF``."""

    label: str
    headline: str
    links: Mapping[str, str]
    revision: int = 1
    simulated: bool = False


def render_archive(
    entries: Iterable[ArchiveEntry],
    language: str,
    look: BulletinSettings,
    *,
    title: str = "",
) -> str:
    """A page that lists the bulletins by year, newest first, under the watch's `title`."""
    rows = [
        {
            "entry": entry,
            "year": entry.label[:4],
            "links": {name: relative_link(path) for name, path in entry.links.items()},
        }
        for entry in sorted(entries, key=lambda entry: (entry.label, entry.revision), reverse=True)
    ]
    return page(
        "archive.html",
        translator(language),
        look,
        rows=rows,
        title=plain(title),
        places_path=PLACES_PATH,
    )
