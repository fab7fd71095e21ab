"""What to do at each level, and what to add once an alert has stood for some weeks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator


@dataclass(frozen=True)
class Step:
    """A further action; `when` says after how long, and where that has been reached."""

    when: str
    text: str


@dataclass(frozen=True)
class Action:
    """What to do at a level, or on a ``warning``, with the `steps` that some area has reached.

    `level_name` is the name of `state`, which is ``behind`` where late reports outnumber silence.
    """

    level: str
    level_name: str
    text: str
    steps: list[Step] = field(default_factory=list)
    state: str = ""


def actions(situation: Situation, t: Translator, settings: BulletinSettings) -> list[Action]:
    """The operator's actions, or else the built-in ones, for the states that occur."""
    alerts, found = situation.alerts, []
    present = set(alerts["state"])
    if alerts["warned"].any():
        present.add("warning")
    if alerts["behind"].any():
        present.add("no_data")
    for level, text in _texts(t, settings).items():
        steps = [
            Step(_when(situation, weeks, reached, t), step)
            for weeks, step in _escalation(level, t, settings)
            if (reached := situation.having(pl.col("weeks_in_alert") >= weeks, level=level)).height
        ]
        if level in present and (text or steps):
            mostly_behind = situation.count(state="no_data") <= situation.count(state="behind")
            shown = "behind" if level == "no_data" and mostly_behind else level
            found.append(Action(level, t.level(shown), text, steps, shown))
    return found


def action_for(row: Mapping[str, Any], t: Translator, settings: BulletinSettings) -> str:
    """What to do in one area of `Situation.alerts`, with the steps that its alert has reached."""
    level = "no_data" if row["state"] == "behind" else row["state"]
    steps = _escalation(level, t, settings)
    reached = [text for weeks, text in steps if row["weeks_in_alert"] >= weeks]
    return " ".join(filter(None, [_texts(t, settings)[level], *reached]))


def _texts(t: Translator, settings: BulletinSettings) -> dict[str, str]:
    chosen: Mapping[Any, str | Mapping[str, str]] = settings.actions
    texts = {}
    for level, default in _default_actions(t).items():
        text = chosen.get(level, default)
        texts[level] = text if isinstance(text, str) else text.get(t.language, default)
    return texts


def _escalation(level: str, t: Translator, settings: BulletinSettings) -> list[tuple[int, str]]:
    """A level's steps in order, as the weeks on alert and the text."""
    if settings.escalation is None:
        # General advice must not be appended to an operator's own plan.
        return [] if level in settings.actions else _default_escalation(t).get(level, [])
    steps = []
    for step in settings.escalation:
        texts = {t.language: step.text} if isinstance(step.text, str) else step.text
        if step.level == level:
            steps.append((step.after_weeks, texts.get(t.language) or next(iter(texts.values()))))
    return sorted(steps)


def _when(situation: Situation, weeks: int, reached: pl.DataFrame, t: Translator) -> str:
    # Monthly data reaches a step in the first whole month that is as long.
    calendar = situation.calendar
    count = t.plural("{n} {place}", "{n} {places}", reached.height)
    return t(
        "From {span} on alert ({where})",
        span=t.span(calendar, math.ceil((weeks - 0.5) * calendar.per_year / 52)),
        where=reached["name"][0] if reached.height == 1 else count,
    )


def _default_actions(t: Translator) -> dict[str, str]:
    return {
        "red": t(
            "Activate the contingency plan. Expand triage and rehydration capacity, and focus "
            "vector control where cases cluster."
        ),
        "orange": t(
            "Step up vector control around recent cases, alert health units and check stocks of "
            "fluids and tests."
        ),
        "warning": t("Review the contingency plan, and bring vector control forward."),
        "yellow": t("Remove breeding sites, inform residents and look actively for cases."),
        "green": t("Keep up routine surveillance and prevention."),
        "no_data": t("Contact the local surveillance team: silence does not mean no cases."),
    }


def _default_escalation(t: Translator) -> dict[str, list[tuple[int, str]]]:
    return {
        "orange": [(6, t("Check the reach of vector control, and prepare extra beds."))],
        "red": [
            (6, t("Add staff and beds, and review every severe case and death.")),
            (12, t("Ask for outside support, relieve teams and restock supplies.")),
        ],
    }
