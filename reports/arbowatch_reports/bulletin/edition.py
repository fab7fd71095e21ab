"""One watch's bulletin, put together from its sections."""

import logging
from collections.abc import Callable
from typing import Any

from arbowatch.settings import BulletinSettings

from arbowatch.week import Week
from arbowatch_reports import charts, maps
from arbowatch_reports.bulletin import area_map, cards, curves, outlook, record, tables
from arbowatch_reports.bulletin.publishing import Bulletin, publish
from arbowatch_reports.bulletin.quality import quality
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.bulletin.summary import summary_of
from arbowatch_reports.i18n import Translator, translator

_log = logging.getLogger(__name__)


def render(week: Week, language: str, look: BulletinSettings, *, revision: int = 1) -> Bulletin:
    """The bulletin of one week. The same arguments give the same HTML, byte for byte."""
    context, png = sections(week, translator(language), look)
    return publish("bulletin.html", translator(language), look, png, revision=revision, **context)


def sections(
    week: Week, t: Translator, look: BulletinSettings
) -> tuple[dict[str, Any], bytes | None]:
    """What the templates are given, and the map as a picture."""
    now, left_out = Situation(week), []

    def optional(title: str, make: Callable[..., Any], *arguments: Any) -> Any:
        # Any plugin may fill the tables behind these. A faulty one costs a section, not the week.
        try:
            return make(*arguments)
        except Exception:
            _log.exception("The bulletin's section %r was left out", title)
            left_out.append(t("Left out because of an error: {section}.", section=title))
            return None

    summary = summary_of(now, t, look)
    outline = optional(t("Map"), maps.outline, week.data.areas)
    numbered = [place.area for place in summary.places]
    drawn = outline and area_map.alert_map(now, outline, numbered, t)
    season = t("Seasonal outlook")
    context = {
        "week": week,
        "now": now,
        "summary": summary,
        "map": drawn,
        "curve": _curve_images(now, t),
        "cards": optional(t("Priority areas"), cards.cards, now, t),
        "regions": [] if now.quiet else tables.regions(now, t),
        "epidemics": optional(t("This season's epidemics"), tables.epidemics, now),
        "outlooks": optional(season, outlook.outlooks, now, outline, t),
        "outlook_key": outlook.key(t),
        "peaks": optional(season, outlook.peaks, now, t),
        "record": record.record(now, t),
        "quality": quality(now, outline, t),
        "areas": tables.areas(now),
        "left_out": left_out,
    }
    return context, drawn and area_map.as_png(drawn, summary, t)


def map_png(week: Week, language: str) -> bytes | None:
    """The alert map with its key; None if the areas have neither shapes nor coordinates."""
    if (outline := maps.outline(week.data.areas)) is None:
        return None
    now, t = Situation(week), translator(language)
    summary = summary_of(now, t, BulletinSettings())
    return area_map.as_png(area_map.alert_map(now, outline, [], t), summary, t)


def curve_png(week: Week, language: str) -> bytes:
    """The curve of all areas together, with its key."""
    t = translator(language)
    with charts.chart(6, 3.1) as axes:
        curves.draw(axes, curves.total_curve(Situation(week)), t, ticks=10, legend_columns=3)
        if week.data.country.simulated:
            axes.set_title(t("Simulated data: not for public health decisions"), fontsize=9)
        return charts.png(axes)


def _curve_images(now: Situation, t: Translator) -> dict[str, str]:
    """Drawn twice, so that its letters keep their size on a phone."""
    curve, images = curves.total_curve(now), {}
    for name, size, ticks, columns in (("wide", (7.1, 2.8), 15, 4), ("narrow", (3.7, 3.1), 8, 2)):
        with charts.chart(*size) as axes:
            curves.draw(axes, curve, t, ticks=ticks, legend_columns=columns)
            images[name] = charts.svg_uri(axes)
    return images
