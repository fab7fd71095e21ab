"""The national edition of a country that has several watches."""

import logging
from pathlib import Path

from arbowatch.configuration import Setup
from arbowatch.errors import StoreError
from arbowatch.files import locked
from arbowatch.pipeline.records import Record
from arbowatch.settings import NATIONAL, BulletinSettings
from arbowatch_orchestration.publishing.folders import write_bulletin
from arbowatch_reports.bulletin import render_national

log = logging.getLogger(__name__)


def publish_national(setup: Setup, record: Record, look: BulletinSettings) -> Path | None:
    """Summarise those of the country's watches that have finished this week, if two have."""
    watches = [watch for watch in setup.settings.watches if watch.country == setup.watch.country]
    records = [Record(record.store, watch.id, record.label) for watch in watches]
    if sum(other.shelf.has("alerts") for other in records) < 2:
        return None
    folder = setup.settings.out / NATIONAL / setup.country.name / record.label
    with locked(folder.parent / ".lock"):
        weeks = []
        for other in records:
            try:
                weeks.append(other.week())
            except StoreError:
                log.info("The national edition lacks %s for now.", other.watch)
        write_bulletin(render_national(weeks, setup.country.language, look), folder)
    return folder
