"""A seasonal model's record so far, in words."""

import math
from dataclasses import dataclass
from typing import Any

from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator, plain

# Areas share their season's surprises, so a handful of them shows nothing.
_FEWEST = 20


@dataclass(frozen=True)
class Skill:
    """`gain` is the share of a simple reference's error that the model avoids; 0 if not shown."""

    gain: float
    text: str


def of(now: Situation, model: str, t: Translator, table: str = "skill") -> Skill:
    """From the first row of the model's extra `table`: `skill, n`, and what else it has."""
    scores, name = now.week.runs[model].prediction.extras.get(table), plain(model)
    row = {} if scores is None or scores.is_empty() else scores.row(0, named=True)
    gain, count = row.get("skill"), row.get("n") or 0
    if gain is None or not math.isfinite(gain) or count < _FEWEST:
        text = t("Model {model} has no shown skill: it has too short a record here.", model=name)
        return Skill(0, text)
    gain = max(round(gain, 2), 0)
    values = {"model": name, "count": count, "gain": gain}
    verdict = (
        t(
            "Tested on {count} past outcomes, model {model} had {gain:.0%} less error than going "
            "by earlier seasons.",
            **values,
        )
        if gain
        else t(
            "Model {model} has no shown skill: tested on {count} past outcomes, it did no better "
            "than going by earlier seasons.",
            **values,
        )
    )
    return Skill(gain, " ".join([verdict, *_details(row, t)]))


def _details(row: dict[str, Any], t: Translator) -> list[str]:
    if row.get("accuracy") is not None:
        return [t("Its call was right in {share:.0%} of them.", share=row["accuracy"])]
    if row.get("measure") == "rmse" and row.get("score") is not None:
        return [t("It typically missed the peak by {weeks:.1f} weeks.", weeks=row["score"])]
    return []
