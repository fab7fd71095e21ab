"""One total and one peak of the season for each place."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import polars as pl

from arbowatch import seasonal
from arbowatch.forecasting.seasonal_models import Answer, SeasonalModels
from arbowatch.results import Week
from arbowatch.tables import WHOLE_WATCH
from arbowatch_reports.bulletin.links import NO_LINKS, Links
from arbowatch_reports.bulletin.sections import skill
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import UNKNOWN, Translator

_LISTED = 8


@dataclass(frozen=True)
class SeasonTable:
    """The rows of `shown` with most cases, each with its `name`, `link` and `so_far`.

    `peak_text` and `peak_range` are the peak in words.
    """

    season: str
    rows: list[dict[str, Any]]
    record: skill.SkillText


def shown(week: Week, models: SeasonalModels | None = None) -> pl.DataFrame | None:
    """What readers may be told of the season that planners are waiting for; None if nothing.

    The totals, and likewise the peaks, are left out unless a model behind them has shown skill.
    They are the combined forecast's, or in a week stored without one, the best model's.

    Returns:
        The columns of `seasonal.summarise` and the `usual` total, for each area and `WHOLE_WATCH`.
    """
    models = models or SeasonalModels(week.runs, week.data)
    totals, peaks = (
        None if answer is None else getattr(week.season, output) if week.season else answer.table
        for output, answer in _with_skill(models).items()
    )
    summary = timed = seasonal.summarise(totals, peaks)
    if peaks is None and week.season and week.season.season_peaks is not None:
        # Peaks that are too poor to print still tell which season is over.
        timed = seasonal.summarise(totals, week.season.season_peaks)
        timed = timed.join(summary, on="season", how="semi")
    if (season := seasonal.awaited_season(timed, week.data.as_of)) is None:
        return None
    usual = seasonal.usual_totals(week.data, season)
    return summary.filter(season=season).join(usual, on="area", how="left")


def forecast(
    situation: Situation, models: SeasonalModels, t: Translator, links: Links = NO_LINKS
) -> SeasonTable | None:
    """The whole watch, and the areas that can expect most cases."""
    if (table := shown(situation.week, models)) is None:
        return None
    season, alerts = table["season"][0], situation.alerts
    has_begun = season == situation.calendar.season_of(situation.as_of)
    places = alerts.select("area", "name", so_far=pl.when(has_begun).then("season_cases"))
    areas = table.join(places, on="area").sort(
        "median", "so_far", "usual", "area", descending=[True, True, True, False], nulls_last=True
    )
    rows = [row | {"link": links.area(row["area"])} for row in areas.head(_LISTED).to_dicts()]
    if alerts.height > 1:
        so_far = places["so_far"].sum() if has_begun else None
        whole = {"name": t("All {places}"), "so_far": so_far, "link": ""}
        rows = [row | whole for row in table.filter(area=WHOLE_WATCH).to_dicts()] + rows
    first, *others = _quoted(models, is_combined=situation.week.season is not None)
    record = skill.for_readers(first, t)
    for peaks in others:
        gain = t("For the peak it was {gain:.0%} less.", gain=peaks.skill.gain)
        record = replace(record, text=f"{record.text} {gain}")
    return SeasonTable(
        t.season(situation.calendar, season),
        [row | _peak_in_words(row, situation, t) for row in rows],
        record,
    )


def _with_skill(models: SeasonalModels) -> dict[str, Answer | None]:
    answers = {"season_totals": models.totals(), "season_peaks": models.peaks()}
    return {
        output: next((answer for answer in ranked if answer.skill.gain), None)
        for output, ranked in answers.items()
    }


def _quoted(models: SeasonalModels, *, is_combined: bool) -> list[Answer]:
    """The records that are quoted for the total and for the peak.

    The combined forecast has none of its own. The best member's would flatter it, so that of the
    most tested member stands in.
    """
    skilled = [[a for a in ranked if a.skill.gain] for ranked in (models.totals(), models.peaks())]
    return [
        max(answers, key=lambda answer: answer.skill.outcomes) if is_combined else answers[0]
        for answers in skilled
        if answers
    ]


def _peak_in_words(row: dict[str, Any], situation: Situation, t: Translator) -> dict[str, str]:
    def name(day: date) -> str:
        return t.date(day, "MMMd" if situation.calendar.step == "week" else "yMMM")

    if row["peak"] is None:
        return {"peak_text": UNKNOWN, "peak_range": ""}
    low, high = row["peak_low"], row["peak_high"]
    ends = f"{name(low)} – {name(high)}" if low != high else ""
    is_past = high < situation.as_of
    return {"peak_text": name(row["peak"]), "peak_range": t("past") if is_past else ends}
