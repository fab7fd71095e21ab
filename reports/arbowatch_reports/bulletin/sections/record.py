"""The track record of earlier forecasts and warnings, in words."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from arbowatch.registry import ENSEMBLE
from arbowatch.scoring.warning_scores import EARLY_PERIODS
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator

# Around a median of a case or two nearly any range is right, which would flatter the record.
_MIN_SIZABLE_FORECASTS = 30
_ROWS = 4


@dataclass(frozen=True)
class Record:
    """Sentences, the ensemble's scores for each horizon, and its latest checked forecasts.

    The first `on_forecasts` sentences are about the forecasts, and the rest about the warnings.
    `examples` are for the largest areas, so that no outcome decides which are shown.
    """

    sentences: list[str]
    on_forecasts: int
    horizons: list[dict[str, Any]]
    examples: list[dict[str, Any]]


def record(situation: Situation, t: Translator) -> Record:
    """The track record of the ensemble and of the warnings."""
    summary, sentences, horizons = _ensemble_rows(situation, "summary"), [], []
    if summary:
        sizable = summary[0]["sizable"] >= _MIN_SIZABLE_FORECASTS
        coverage = "coverage_90_sizable" if sizable else "coverage_90"
        sentences = [
            *_hindcast(situation, summary[0], t),
            *_forecasts(situation, summary[0], sizable, t),
        ]
        horizons = [
            row | {"coverage": row[coverage]}
            for row in sorted(
                _ensemble_rows(situation, "by_horizon"), key=lambda row: row["horizon"]
            )
        ]
    warnings: list[str] = []
    for row in situation.week.track_record.get("warnings", pl.DataFrame()).to_dicts():
        warnings += (
            _crossings(situation, row, t) if "crossings" in row else _onsets(situation, row, t)
        )
    nothing = t("No record yet: forecasts are scored as the counts for their dates come in.")
    return Record(
        sentences + warnings or [nothing], len(sentences), horizons[:_ROWS], _examples(situation)
    )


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


def _hindcast(situation: Situation, row: dict[str, Any], t: Translator) -> list[str]:
    if not (periods := row.get("hindcast_origins")):
        return []
    if periods == row["origins"]:
        return [
            t(
                "This record is a hindcast on revised counts: past forecasts were made afterwards, "
                "from more complete data than was known at the time, which flatters them."
            )
        ]
    return [
        t(
            "Of this record, {part} of {whole} are a hindcast on revised counts, which flatters "
            "it.",
            part=periods,
            whole=t.span(situation.calendar, row["origins"]),
        )
    ]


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
            else t("A simple baseline did as well.")
            if situation.has_skill
            else t("A simple baseline did better, so this bulletin leaves the forecasts out.")
        )
    if row["corrected"]:
        sentences.append(t("The latest counts in this check are themselves estimates."))
    return sentences


def _crossings(situation: Situation, row: dict[str, Any], t: Translator) -> list[str]:
    """Warnings given while an area was still below its threshold, beside a rule with no model."""
    sentences, crossings = [], row["crossings"]

    def caught(count: int, early: int) -> str:
        if situation.horizon < EARLY_PERIODS:
            return t.number(count)
        span = t.span(situation.calendar, EARLY_PERIODS)
        return t("{count} ({early} at least {span} ahead)", count=count, early=early, span=span)

    if crossings:
        sentences.append(
            t(
                "First crossings of the epidemic threshold: {count}. We warned beforehand of "
                "{caught}.",
                count=crossings,
                caught=caught(row["crossings_warned"], row["crossings_warned_early"]),
            )
        )
    if row["crossing_warnings"]:
        sentences.append(
            t(
                "Of {count} warnings given below the threshold, {false:.0%} were false alarms.",
                count=row["crossing_warnings"],
                false=1 - row["crossing_precision"],
            )
        )
    if crossings and row["share_rule"] is not None:
        rates = row["share_rule_hit_rate"], row["share_rule_early_rate"]
        sentences.append(
            t(
                "Simply warning from {share:.0%} of the threshold would have caught {caught}, with "
                "{false:.0%} false alarms.",
                share=row["share_rule"],
                caught=caught(*(round(rate * crossings) for rate in rates)),
                false=1 - row["share_rule_precision"],
            )
        )
    return sentences


def _onsets(situation: Situation, row: dict[str, Any], t: Translator) -> list[str]:
    """The record of a week that was stored before crossings were scored."""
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
