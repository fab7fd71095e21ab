"""What a reader should know of the data and the models, and where the data came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from arbowatch.messages import translatable
from arbowatch.registry import ENSEMBLE
from arbowatch.results import Week
from arbowatch_reports.bulletin.sections.caveats import extraction_day
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator, plain
from arbowatch_reports.common.maps import Outline


@dataclass(frozen=True, kw_only=True)
class Quality:
    """Sentences on the data and its sources, and for the technical annex on the models."""

    data: list[str]
    models: list[str]
    sources: list[str]


def quality(situation: Situation, outline: Outline | None, t: Translator) -> Quality:
    """See `Quality`."""
    week = situation.week
    notes = [t.message(note) for note in (*week.notes, *week.data.notes)]
    return Quality(
        data=list(
            dict.fromkeys(
                [
                    *_late_reports(situation, t),
                    *_behind(situation, t),
                    *_gaps(situation, outline, t),
                    *notes,
                ]
            )
        ),
        models=_models(situation, t),
        sources=sources([week], t),
    )


def sources(weeks: Sequence[Week], t: Translator) -> list[str]:
    """Where the data came from, and when the oldest of it was extracted."""
    credits = {t(plain(credit)).rstrip("."): 0 for week in weeks for credit in week.data.credits}
    day = min(map(extraction_day, weeks))
    return [
        t("Data: {credits}.", credits="; ".join(credits))
        if credits
        else t("Data: as supplied by the publisher of this bulletin."),
        t("Extracted on {day}. Counts may still be revised.", day=day),
    ]


def _late_reports(situation: Situation, t: Translator) -> list[str]:
    sentences = {
        "delays": t("The latest counts are corrected for late reports, going by past delays."),
        "source": t("The latest counts are corrected with the source's own estimate."),
        "prior": t(
            "The latest counts are corrected for late reports with assumed delays, since there is "
            "no record of the real ones yet."
        ),
        "safe": t("An estimate that was out of all proportion was replaced by a cautious one."),
        "incomplete": t("Where delays are unknown, the latest counts are marked as incomplete."),
    }
    week, counts = situation.week, situation.reported
    changed = week.data.table(
        situation.periods[-situation.calendar.per_year :],
        changed=(np.abs(situation.estimated - counts) >= 0.5)[:, -situation.calendar.per_year :],
    ).filter("changed")
    corrected = week.nowcast.join(changed, on=["area", "period_start"], how="semi")
    # A method that changed no count corrected nothing.
    used = set(corrected["method"]) | ({"incomplete"} & set(week.nowcast["method"]))
    return [sentence for method, sentence in sentences.items() if method in used]


def _behind(situation: Situation, t: Translator) -> list[str]:
    """One sentence for each kind of delay and the day on which it began, oldest first."""
    sentences = {
        "slow": translatable("Reports have been slow since {day}: {names}."),
        "stalled": translatable("Almost no reports have come since {day}: {names}."),
        "catching_up": translatable("Reports held up since {day} are now arriving: {names}."),
    }
    groups = (
        situation.having(pl.col("reporting").is_in(list(sentences)))
        .sort("recent_cases", "area", descending=[True, False])
        .group_by("behind_since", "reporting")
        .agg("name")
        .sort("behind_since", "reporting")
    )
    return [
        t(sentences[kind], day=day, names=t.names(names, most=8))
        for day, kind, names in groups.rows()
    ]


def _gaps(situation: Situation, outline: Outline | None, t: Translator) -> list[str]:
    shaped = list(outline.shapes if outline else situation.alerts["area"])
    lacks = [
        (t("No recent reports"), pl.col("state") == "no_data"),
        (t("No epidemic threshold, so no red level or warning"), pl.col("threshold").is_null()),
        (t("Not on the map"), ~pl.col("area").is_in(shaped)),
    ]
    found = [(label, situation.having(condition)["name"].to_list()) for label, condition in lacks]
    return [f"{label}: {t.names(names, most=8)}." for label, names in found if names]


def _models(situation: Situation, t: Translator) -> list[str]:
    runs = sorted(situation.week.runs.values(), key=lambda run: run.model)
    ran = [plain(run.model) for run in runs if run.status == "ran" and run.model != ENSEMBLE]
    sentences = [t("Models that ran: {models}.", models=t.names(ran, most=30))] if ran else []
    said_by: dict[str, list[str]] = {}
    for run in runs:
        reason = t.message(run.reason) if run.reason else ""
        if run.status == "skipped":
            sentences.append(t("Model {model} was skipped.", model=run.model) + f" {reason}")
        elif run.status == "failed":
            sentences.append(t("Model {model} gave no result.", model=run.model) + f" {reason}")
        for note in run.prediction.notes:
            said_by.setdefault(t.message(note), []).append(plain(run.model))
    sentences += [f"{', '.join(models)}: {note}" for note, models in said_by.items()]
    return sentences or [t("No model ran.")]
