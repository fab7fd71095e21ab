"""A seasonal model's record so far, in words."""

from dataclasses import dataclass

from arbowatch.forecasting.seasonal_models import Answer
from arbowatch_reports.common.i18n import Translator, plain


@dataclass(frozen=True)
class SkillText:
    """`gain` is the share of the reference's error that the model avoids; 0 if not shown."""

    gain: float
    text: str


def describe(answer: Answer, t: Translator) -> SkillText:
    """The record of the model behind an answer."""
    skill = answer.skill
    values = {"model": plain(answer.model), "count": skill.outcomes, "gain": skill.gain}
    if not skill.has_record:
        text = t("Model {model} has no shown skill: it has too short a record here.", **values)
    elif not skill.gain:
        text = t(
            "Model {model} has no shown skill: tested on {count} past outcomes, it did no better "
            "than going by earlier seasons.",
            **values,
        )
    else:
        text = t(
            "Tested on {count} past outcomes, model {model} had {gain:.0%} less error than going "
            "by earlier seasons.",
            **values,
        )
        if not skill.verified:
            text += " " + t("That is the model's own account, which could not be checked.")
    return SkillText(skill.gain, text)
