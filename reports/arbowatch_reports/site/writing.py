"""Writes one watch's pages over those of the week before."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from arbowatch.files import PARTIAL, explained_write_errors, write_atomic
from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch.settings.alerts import AlertRules
from arbowatch_reports.common.addresses import PLACES_PATH, STATE_PATH
from arbowatch_reports.site import downloads, latest
from arbowatch_reports.site.context import SiteContext
from arbowatch_reports.site.geography import geography
from arbowatch_reports.site.overview import overview
from arbowatch_reports.site.place_pages import place_pages

_FOLDERS = ("areas", "regions")


def write_pages(
    week: Week,
    folder: Path,
    language: str,
    settings: BulletinSettings | None = None,
    *,
    rules: AlertRules | None = None,
    revision: int = 1,
    bulletins: Mapping[str, str] | None = None,
) -> int:
    """Write a page and a CSV for each place of `week` into a watch's folder; return how many.

    Args:
        rules: They say which weather favours the mosquito.
        bulletins: The week whose bulletin is about a period, by the period's label.
    """
    shapes = geography(week.data.areas, folder / ".geography.json")
    site = SiteContext(week, language, settings or BulletinSettings(), shapes, bulletins or {})
    written = set()
    with explained_write_errors(folder):
        for name in _FOLDERS:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for path, text in _files(site, rules or AlertRules()):
            _replace(folder / path, text)
            written.add(path)
        # The page of a place that is no longer watched would pass for a current one.
        for name in _FOLDERS:
            for file in os.listdir(folder / name):  # noqa: PTH208
                if f"{name}/{file}" not in written and file.endswith((".html", ".csv", PARTIAL)):
                    (folder / name / file).unlink()
    write_atomic(folder / STATE_PATH, latest.state_json(site, revision))
    return len(site.area_links) + len(site.region_links)


def _files(site: SiteContext, rules: AlertRules) -> Iterator[tuple[str, str]]:
    yield from site.assets.items()
    simulated = site.situation.week.data.country.simulated
    for places in filter(None, (site.areas, site.regions)):
        yield from place_pages(site, places, rules)
        for place, text in downloads.csv_files(places.series, places.kind, simulated=simulated):
            yield places.path(place, ".csv"), text
    yield PLACES_PATH, overview(site)


def _replace(file: Path, text: str) -> None:
    """A reader gets the old file or the new one, whole.

    Unlike `write_atomic` this does not wait for the disk, which for thousands of files takes
    minutes. They can all be made again from the store.
    """
    partial = file.with_name(PARTIAL)
    partial.write_bytes(text.encode())
    partial.replace(file)
