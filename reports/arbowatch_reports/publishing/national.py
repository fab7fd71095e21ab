"""The national edition of a country that has several watches."""

import logging
from pathlib import Path

from arbowatch.configuration import Setup
from arbowatch.errors import StoreError
from arbowatch.files import locked
from arbowatch.settings import NATIONAL, BulletinSettings
from arbowatch.storage.week_store import WeekStore
from arbowatch_reports.bulletin import render_national
from arbowatch_reports.publishing.folders import write_bulletin

log = logging.getLogger(__name__)


def publish_national(setup: Setup, week_store: WeekStore, look: BulletinSettings) -> Path | None:
    """Summarise those of the country's watches that have finished this week, if two have."""
    watches = [watch for watch in setup.settings.watches if watch.country == setup.watch.country]
    records = [WeekStore(week_store.store, watch.id, week_store.label) for watch in watches]
    if sum(other.bundle_dir.has("alerts") for other in records) < 2:
        return None
    folder = setup.settings.out / NATIONAL / setup.country.name / week_store.label
    with locked(folder.parent / ".lock"):
        weeks = []
        for other in records:
            try:
                weeks.append(other.week())
            except StoreError:
                log.info("The national edition lacks %s for now.", other.watch)
        write_bulletin(render_national(weeks, setup.country.language, look), folder)
    return folder
