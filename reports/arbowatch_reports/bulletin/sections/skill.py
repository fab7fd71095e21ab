"""A seasonal model's record so far, in words."""

from dataclasses import dataclass

from arbowatch.forecasting.seasonal_models import Answer, SeasonalModels
from arbowatch.periods import Calendar
from arbowatch_reports.common import model_labels
from arbowatch_reports.common.i18n import Translator, plain


@dataclass(frozen=True)
class SkillText:
    """`gain` is the share of the reference's error that the model avoids; 0 if not shown."""

    gain: float
    text: str


def for_readers(answer: Answer, t: Translator) -> SkillText:
    """The record behind an answer that has shown skill, without the model's name."""
    skill = answer.skill
    text = t(
        "Tested on {count} past outcomes, such forecasts had {gain:.0%} less error than going by "
        "earlier seasons.",
        count=skill.outcomes,
        gain=skill.gain,
    )
    if not skill.verified:
        text += " " + t("That is the model's own account, which could not be checked.")
    return SkillText(skill.gain, text)


def for_analysts(models: SeasonalModels, calendar: Calendar, t: Translator) -> list[str]:
    """Every model's record on each seasonal question, and which questions go unanswered."""
    questions = {t("Whole season"): models.totals(), t("Peak"): models.peaks()}
    for season, event in models.questions():
        answers = models.outlooks(season, event)
        title, _ = model_labels.event(event, t.season(calendar, season), None, t, answers[0].model)
        questions[title] = answers
    found = []
    for title, answers in questions.items():
        sentences = [describe(answer, t).text for answer in answers]
        if answers and not any(answer.skill.gain for answer in answers):
            sentences.append(t("This forecast is therefore left out."))
        if sentences:
            found.append(" ".join([title if title.endswith("?") else f"{title}:", *sentences]))
    return found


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
