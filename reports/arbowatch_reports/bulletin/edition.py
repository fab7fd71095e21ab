"""One watch's bulletin, put together from its sections."""

import logging
from collections.abc import Callable
from typing import Any

from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import area_map, curves, words
from arbowatch_reports.bulletin.links import Links
from arbowatch_reports.bulletin.rendering import Bulletin, publish, relative_link
from arbowatch_reports.bulletin.sections import cards, outlook, record, season, skill, tables
from arbowatch_reports.bulletin.sections.incidence import incidence
from arbowatch_reports.bulletin.sections.quality import quality
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.bulletin.summary import summary_of, translator_for
from arbowatch_reports.common import maps
from arbowatch_reports.common.i18n import Translator

_log = logging.getLogger(__name__)


def render(
    week: Week,
    language: str,
    look: BulletinSettings,
    *,
    revision: int = 1,
    archive: str = "",
    site: str = "",
) -> Bulletin:
    """The bulletin of one week. The same arguments give the same HTML, byte for byte.

    Args:
        archive: The path from the HTML file to the index of past weeks, if it is to link there.
        site: The path from the HTML file to the watch's folder, or that folder's web address, if
            the map and the names are to link to the places' pages.
    """
    t, links = translator_for(week, language), Links(site)
    if not links.is_absolute:
        links = Links(relative_link(site))
    context, png = _sections(week, t, look, links)
    link = relative_link(archive)
    return publish("bulletin.html", t, look, png, revision=revision, archive=link, **context)


def _sections(
    week: Week, t: Translator, settings: BulletinSettings, links: Links
) -> tuple[dict[str, Any], bytes | None]:
    """The templates' context, and the map as a PNG."""
    situation, left_out = Situation.of(week), []

    def optional(title: str, make: Callable[..., Any], *arguments: Any) -> Any:
        # Plugins fill the tables behind these sections, so a fault must cost one section only.
        try:
            return make(*arguments)
        except Exception:
            _log.exception("The bulletin's section %r was left out", title)
            left_out.append(t("Left out because of an error: {section}.", section=title))
            return None

    summary = summary_of(situation, t, settings, links)
    outline = optional(t("Map"), maps.outline, week.data.areas)
    numbered = [place.area for place in summary.places]
    drawn = outline and area_map.alert_map(situation, outline, numbered, t, links)
    ahead, highest = t("Seasonal outlook"), t("Where incidence is highest")
    scanned = t("Fitted epidemic curves")
    models = situation.seasonal_models
    context = {
        "week": week,
        # Operators' own templates know the situation by this name.
        "now": situation,
        "summary": summary,
        "map": drawn,
        "links": links,
        "curve": optional(t("The curve"), curves.figure, situation, t),
        "incidence": None
        if situation.quiet or situation.delayed[-1]
        else optional(highest, incidence, situation, outline, t, links),
        "cards": optional(t("Priority {places}"), cards.cards, situation, summary, t, links),
        "regions": [] if situation.quiet else tables.regions(situation, t, links),
        "epidemics": None if situation.quiet else optional(scanned, tables.epidemics, situation),
        "outlooks": optional(ahead, outlook.outlooks, situation, models, outline, t, links),
        "outlook_key": outlook.key(t),
        "season": optional(ahead, season.forecast, situation, models, t, links),
        "seasonal_records": optional(ahead, skill.for_analysts, models, situation.calendar, t),
        # Operators' own templates may still ask for this second table of peaks.
        "peaks": None,
        "forecast_label": words.forecast_for(situation.calendar, situation.ahead, t),
        "record": optional(t("How right were we?"), record.record, situation, t),
        "quality": quality(situation, outline, t),
        "areas": tables.areas(situation),
        "left_out": left_out,
    }
    return context, area_map.as_png(drawn, summary, t) if drawn else None


def curve_png(week: Week, language: str) -> bytes:
    """The curve of all areas together, with its key."""
    t = translator_for(week, language)
    simulated = t("Simulated data: not for public health decisions")
    title = simulated if week.data.country.simulated else ""
    return curves.as_png(curves.total_curve(Situation.of(week)), t, title)
