"""What an area's page says of the season: its total, its peak, and the chance of each event."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from arbowatch_reports.bulletin.sections import season
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common import model_labels
from arbowatch_reports.common.i18n import Translator
from arbowatch_reports.site.case_figures import Figure, number_range


@dataclass
class Outlook:
    """`chances` are each a question, its answer, and what that is the chance of."""

    figures: list[Figure] = field(default_factory=list)
    chances: list[tuple[str, str, str]] = field(default_factory=list)


def outlooks(situation: Situation, t: Translator) -> dict[str, Outlook]:
    """The outlook of each area that has one. As in the bulletin, only shown skill counts."""
    week = situation.week
    models, found = situation.seasonal_models, defaultdict[str, Outlook](Outlook)
    if (summary := season.shown(week, models)) is not None:
        for row in summary.iter_rows(named=True):
            if figures := _figures(row, situation, t):
                found[row["area"]].figures = figures
    for year, event in models.questions():
        best = models.outlooks(year, event)[0]
        if not best.skill.gain:
            continue
        thresholds, name = best.table["threshold"], t.season(situation.calendar, year)
        shared = thresholds[0] if thresholds.n_unique() == 1 else None
        title, question = model_labels.event(event, name, shared, t, best.model)
        for row in best.table.iter_rows(named=True):
            has_happened = row.get("basis") == "observed"
            answer = t("already past the line") if has_happened else t.chance(row["probability"])
            found[row["area"]].chances.append((title, answer, question))
    return dict(found)


def _figures(row: dict[str, Any], situation: Situation, t: Translator) -> list[Figure]:
    def named(day: date) -> str:
        return t.date(day, "MMMd" if situation.calendar.step == "week" else "yMMM")

    figures, name = [], t.season(situation.calendar, row["season"])
    if row["median"] is not None:
        interval = number_range(round(row["low"]), round(row["high"]), t)
        label, note = (
            t("Cases in the {season} season", season=name),
            t("90% range: {range}", range=interval),
        )
        figures.append((label, t.about(round(row["median"])), note))
        if row["usual"] is not None:
            usual = t.about(round(row["usual"]))
            figures.append((t("A usual season"), usual, t("median of earlier seasons")))
    if row["peak"] is not None:
        low, high = row["peak_low"], row["peak_high"]
        note = t("90% range: {range}", range=f"{named(low)} – {named(high)}") if low != high else ""
        if high < situation.as_of:
            note = t("has probably passed")
        figures.append((t("Peak of the {season} season", season=name), named(row["peak"]), note))
    return figures
