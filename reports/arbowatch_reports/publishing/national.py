"""The national edition of a country that has several watches."""

import logging
from dataclasses import replace
from pathlib import Path

from arbowatch.configuration import Setup
from arbowatch.errors import StoreError
from arbowatch.files import locked
from arbowatch.settings import NATIONAL, BulletinSettings
from arbowatch.storage.week_store import WeekStore
from arbowatch_reports.bulletin import render_national
from arbowatch_reports.publishing import folders
from arbowatch_reports.site import write_front_page

log = logging.getLogger(__name__)


def publish_national(setup: Setup, week_store: WeekStore, look: BulletinSettings) -> Path | None:
    """Summarise those of the country's watches that have finished this week, if two have.

    A watch that holds its bulletins for approval counts once its bulletin is approved.
    """
    label = week_store.label
    finished = [
        other
        for watch in setup.settings.watches
        if watch.country == setup.watch.country
        and (
            not watch.hold_for_approval or label in folders.final_weeks(replace(setup, watch=watch))
        )
        and (other := WeekStore(week_store.store, watch.id, label)).bundle_dir.has("alerts")
    ]
    if len(finished) < 2:
        return None
    folder = setup.settings.out / NATIONAL / setup.country.name / label
    with locked(folder.parent / ".lock"):
        weeks = []
        for other in finished:
            try:
                weeks.append(other.week())
            except StoreError:
                log.info("The national edition lacks %s for now.", other.watch)
        folders.write_bulletin(render_national(weeks, setup.country.language, look), folder)
    write_front_page(setup.settings.out, setup.language, look)
    return folder
