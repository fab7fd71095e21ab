"""The track record of earlier forecasts and warnings, in words."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from arbowatch.registry import ENSEMBLE
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator

# Around a median of a case or two nearly any range is right, which would flatter the record.
_MIN_SIZABLE_FORECASTS = 30
_ROWS = 4


@dataclass(frozen=True)
class Record:
    """Sentences, the ensemble's scores for each horizon, and its latest checked forecasts.

    `examples` are for the largest areas, so that no outcome decides which are shown.
    """

    sentences: list[str]
    horizons: list[dict[str, Any]]
    examples: list[dict[str, Any]]


def record(situation: Situation, t: Translator) -> Record:
    """The track record of the ensemble and of the warnings."""
    summary, sentences, horizons = _ensemble_rows(situation, "summary"), [], []
    if summary:
        sizable = summary[0]["sizable"] >= _MIN_SIZABLE_FORECASTS
        coverage = "coverage_90_sizable" if sizable else "coverage_90"
        sentences = _forecasts(situation, summary[0], sizable, t)
        horizons = [
            row | {"coverage": row[coverage]}
            for row in sorted(
                _ensemble_rows(situation, "by_horizon"), key=lambda row: row["horizon"]
            )
        ]
    for row in situation.week.track_record.get("warnings", pl.DataFrame()).to_dicts():
        sentences += _warnings(situation, row, t)
    nothing = t("No record yet: forecasts are scored as the counts for their dates come in.")
    return Record(sentences or [nothing], horizons[:_ROWS], _examples(situation))


def _examples(situation: Situation) -> list[dict[str, Any]]:
    recent = situation.week.track_record.get("recent")
    if recent is None or recent.is_empty():
        return []
    return (
        recent.filter(pl.col("horizon") <= situation.horizon)
        .filter(pl.col("horizon") == pl.col("horizon").max())
        .join(situation.alerts.select("area", "name", "population"), on="area")
        .sort("population", "median", "area", descending=[True, True, False], nulls_last=True)
        .head(_ROWS)
        .to_dicts()
    )


def _ensemble_rows(situation: Situation, name: str) -> list[dict[str, Any]]:
    table = situation.week.track_record.get(name)
    return [] if table is None or table.is_empty() else table.filter(model=ENSEMBLE).to_dicts()


def _forecasts(
    situation: Situation, row: dict[str, Any], sizable: bool, t: Translator
) -> list[str]:
    since = situation.calendar.last_day(row["first_origin"])
    sentences = [
        t(
            "Forecasts of 5 cases or more checked since {day}: {count}. The true count lay inside "
            "the 90% range in {share:.0%} of them.",
            count=row["sizable"],
            day=since,
            share=row["coverage_90_sizable"],
        )
        if sizable
        else t(
            "Forecasts checked since {day}: {count}. The true count lay inside the 90% range in "
            "{share:.0%} of them.",
            count=row["forecasts"],
            day=since,
            share=row["coverage_90"],
        )
    ]
    if (relative := row["relative_wis"]) is not None:
        sentences.append(
            t("Our error was {share:.0%} smaller than a simple baseline's.", share=1 - relative)
            if round(relative, 2) < 1
            else t("The forecasts have no shown skill: a simple baseline did as well or better.")
        )
    if row["corrected"]:
        sentences.append(t("The latest counts in this check are themselves estimates."))
    return sentences


def _warnings(situation: Situation, row: dict[str, Any], t: Translator) -> list[str]:
    sentences = []
    if row["onsets"]:
        sentences.append(
            t(
                "Rises to red that a warning came before: {hits} of {onsets}.",
                hits=row["hits"],
                onsets=row["onsets"],
            )
        )
    if row["hits"] and row["lead_time"] is not None:
        weeks = row["lead_time"] * 52 / situation.calendar.per_year
        sentences.append(t("On average it came {weeks:.1f} weeks ahead.", weeks=weeks))
    if row["warnings"]:
        sentences.append(
            t(
                "Warnings that proved false alarms: {false_alarms} of {warnings}.",
                false_alarms=row["false_alarms"],
                warnings=row["warnings"],
            )
        )
    return sentences
