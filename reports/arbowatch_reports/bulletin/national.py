"""The national edition: every watch in a row, and no table of areas."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from arbowatch.errors import InputError
from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import area_map, curves, words
from arbowatch_reports.bulletin.links import NO_LINKS
from arbowatch_reports.bulletin.merging import merged
from arbowatch_reports.bulletin.rendering import Bulletin, publish
from arbowatch_reports.bulletin.sections import tables
from arbowatch_reports.bulletin.sections.caveats import staleness
from arbowatch_reports.bulletin.sections.quality import sources
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.bulletin.summary import area_noun, summary_of
from arbowatch_reports.common import maps
from arbowatch_reports.common.i18n import Translator, plain, translator


def render_national(weeks: Sequence[Week], language: str, look: BulletinSettings) -> Bulletin:
    """One part for each country, disease and period among the watches, largest first.

    Cases of different diseases are never added up, and an area in two watches counts once.
    """
    if not weeks:
        raise InputError(
            "a national edition needs at least one watch", remedy="Run the week first."
        )
    nouns = list(map(area_noun, weeks))
    t = translator(language).with_noun(nouns[0] if nouns.count(nouns[0]) == len(nouns) else "")
    groups: dict[tuple[Any, ...], list[Week]] = {}
    for week in sorted(weeks, key=lambda week: (-week.alerts.height, week.watch)):
        data = week.data
        groups.setdefault((data.country.name, data.disease, data.calendar, data.as_of), []).append(
            week
        )
    parts = [_part(group, t, look) for group in groups.values()]
    parts.sort(
        key=lambda part: (-part["now"].as_of.toordinal(), -part["now"].alerts["cases"].sum())
    )
    first = parts[0]
    labels = [part["summary"].simulated for part in parts]
    summary = replace(first["summary"], simulated=next(filter(None, labels), None))
    png = first["map"] and area_map.as_png(first["map"], summary, t)
    return publish("national.html", t, look, png, editions=parts, summary=summary, revision=1)


def _part(weeks: list[Week], t: Translator, settings: BulletinSettings) -> dict[str, Any]:
    by_watch = [Situation(week) for week in weeks]
    situation = (
        by_watch[0]
        if len(weeks) == 1
        else Situation(merged(weeks, t(weeks[0].data.country.title) or t("All watches")))
    )
    summary = summary_of(situation, t, settings)
    watches: list[tables.Row] = [
        tables.group_row(own, plain(own.week.title or own.week.watch))
        | {"forecast": own.total_range(situation.ahead)}
        for own in by_watch
    ]
    if len(weeks) > 1:
        # The title names the country, which the watches may cover only in part.
        names = t.names([row["name"] for row in watches], most=2)
        old = [row["name"] for row, own in zip(watches, by_watch, strict=True) if staleness(own, t)]
        stale = [t("Data is out of date for: {names}.", names=t.names(old))] if old else []
        summary = replace(
            summary,
            lead=[*summary.lead, t("This edition covers {names}.", names=names)],
            caveats=[*stale, *summary.caveats],
        )
    outline = maps.outline(situation.week.data.areas)
    numbered = [place.area for place in summary.places]
    return {
        "now": situation,
        "summary": summary,
        "map": outline and area_map.alert_map(situation, outline, numbered, t, NO_LINKS),
        "curve": curves.figure(situation, t),
        "watches": tables.worst_first(watches),
        "forecast_label": words.forecast_for(situation.calendar, situation.ahead, t),
        "regions": tables.regions(situation, t) if len(weeks) == 1 else [],
        "sources": sources(weeks, t),
    }
