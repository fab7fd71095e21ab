"""Decides whether a week becomes the site's latest state, and writes the site."""

from dataclasses import dataclass

from arbowatch.configuration import Setup
from arbowatch.files import locked
from arbowatch.storage.week_store import WeekStore
from arbowatch_reports import site
from arbowatch_reports.common.addresses import STATE_PATH
from arbowatch_reports.publishing import folders
from arbowatch_reports.publishing.editions import Edition
from arbowatch_reports.publishing.national import publish_national
from arbowatch_reports.publishing.sending import may_go_out
from arbowatch_reports.site.latest import read_state


@dataclass(frozen=True)
class SiteUpdate:
    """How many places' pages were written, or why none were."""

    pages: int = 0
    reason: str | None = None


def publish_site(setup: Setup, week_store: WeekStore, edition: Edition) -> SiteUpdate:
    """Put a published edition on the places' pages and the front page.

    The pages stay as they are for a week that is not the newest, and for an edition that waits
    for approval.
    """
    is_final = may_go_out(setup, week_store, edition)
    if folders.is_held(setup, edition.week.label) == is_final:
        folders.publish(setup, edition, held=not is_final)
        publish_national(setup, week_store, edition.look)
    # The lock keeps a slow run of an earlier week from finishing over a later one.
    with locked(folders.watch_folder(setup) / ".site.lock"):
        update = _write_pages(setup, edition) if is_final else SiteUpdate(reason="awaits approval")
    site.write_front_page(setup.settings.out, setup.language, edition.look)
    return update


def _write_pages(setup: Setup, edition: Edition) -> SiteUpdate:
    week, folder = edition.week, folders.watch_folder(setup)
    final = folders.final_weeks(setup)
    shown = (read_state(folder / STATE_PATH) or {}).get("week", "")
    # Release 0.1 published bulletins and no state, so there the newest bulletin decides.
    if week.label < (shown or max(final, default="")):
        return SiteUpdate(reason="this is a past week")
    pages = site.write_pages(
        week,
        folder,
        setup.language,
        edition.look,
        rules=setup.rules,
        revision=edition.revision,
        bulletins={period: label for label, period in sorted(final.items())},
    )
    return SiteUpdate(pages)
