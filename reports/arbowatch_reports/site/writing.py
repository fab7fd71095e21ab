"""Writes one watch's pages over those of the week before."""

import shutil
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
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
    for name, text in site.assets.items():
        write_atomic(folder / name, text)
    with _replacing_folders(folder) as staging:
        # Unlike `write_atomic` this does not wait for the disk, which for thousands of files takes
        # minutes. They can all be made again from the store.
        for path, content in _files(site, rules or AlertRules()):
            (staging / path).write_bytes(content)
    write_atomic(folder / STATE_PATH, latest.state_json(site, revision))
    return len(site.area_links) + len(site.region_links)


def _files(site: SiteContext, rules: AlertRules) -> Iterator[tuple[str, bytes]]:
    simulated = site.situation.week.data.country.simulated
    # The tables are Polars' work, which goes on while Python writes the pages.
    with ThreadPoolExecutor(1) as pool:
        for places in filter(None, (site.areas, site.regions)):
            series = places.series
            tables = pool.submit(downloads.csv_files, series, places.kind, simulated=simulated)
            yield from ((path, html.encode()) for path, html in place_pages(site, places, rules))
            for place, table in zip(series.ids, tables.result(), strict=True):
                yield places.path(place, ".csv"), table
    yield PLACES_PATH, overview(site).encode()


@contextmanager
def _replacing_folders(folder: Path) -> Iterator[Path]:
    """A hidden folder whose subfolders take the place of the published ones, if the block succeeds.

    So readers never get a mix of two weeks, nor the page of a place that is no longer watched.
    """
    staging = folder / f".site{PARTIAL}"
    with explained_write_errors(folder):
        shutil.rmtree(staging, ignore_errors=True)
        try:
            for name in _FOLDERS:
                (staging / name).mkdir(parents=True)
            yield staging
            for name in _FOLDERS:
                if (folder / name).exists():
                    (folder / name).rename(staging / f"old-{name}")
                (staging / name).rename(folder / name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
