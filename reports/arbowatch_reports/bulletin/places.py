"""One area's alert in words."""

import re
from dataclasses import dataclass
from typing import Any

from arbowatch.periods import Calendar
from arbowatch.surveillance.reasons import REASONS
from arbowatch_reports.common.i18n import UNKNOWN, Translator, plain

_IN_REASONS = set(re.findall(r"\{(\w+)", "".join(REASONS.values())))
_BELOW_THRESHOLD = ("below_threshold", "receptive", "was_growing", "held")
# These give the reason for a level below red, whatever the threshold.
_ABOVE_UNSAID = ("growing", "was_growing", "receptive")


@dataclass(frozen=True, kw_only=True)
class Place:
    """An area's row on page one. All but the codes and flags is text.

    Attributes:
        number: Its pin on the map, or 0.
        state: One of `ranking.STATES`; `level_name` is its name.
        incidence: Cases per 100,000 in the last four weeks.
        duration: How long it has been orange or red; empty at a lower level.
        new: Whether it has just risen to orange or red, or has just been warned.
        by_month: Whether it is red by four weeks' incidence rather than by the latest count.
        link: The address of its page, if there is one.
    """

    area: str
    name: str
    level: str
    level_name: str
    people: str
    reason: str
    chance: str
    probability: float | None
    warned: bool
    new: bool
    number: int = 0
    state: str = ""
    intensity: str | None = None
    cases: str = UNKNOWN
    threshold: str = UNKNOWN
    incidence: str = UNKNOWN
    forecast: str = UNKNOWN
    duration: str = ""
    trend: str = "unknown"
    behind: bool = False
    by_month: bool = False
    link: str = ""


def place(
    row: dict[str, Any], t: Translator, calendar: Calendar, number: int = 0, link: str = ""
) -> Place:
    """One row of `Situation.alerts` in words."""
    has_count = row["rank"] >= 0 or row["state"] in ("warning", "behind")
    cases = qualified(t.number(row["estimate"]), row["short"], row["behind"])
    return Place(
        area=row["area"],
        name=row["name"],
        number=number,
        level=row["level"],
        state=row["state"],
        level_name=t.level(row["state"]),
        intensity=row["intensity"],
        people=t.people(row["population"]),
        cases=cases if has_count else UNKNOWN,
        threshold=t.number(row["threshold"]),
        incidence=qualified(t.number(row["recent_incidence"]), row["recent_short"], row["behind"]),
        forecast=t.about(row["forecast"]),
        duration=duration(row["weeks_in_alert"], calendar, t) if row["rank"] >= 2 else "",
        trend=row["trend"],
        reason=reason(row, t),
        chance=t.chance(row["p_exceed"]),
        probability=row["p_exceed"],
        warned=row["warned"],
        behind=row["behind"],
        by_month=row["level"] == "red" and row["reason_code"] == "high_incidence",
        new=row["new"],
        link=link,
    )


def label(state: str, intensity: str | None, t: Translator) -> str:
    """``Orange``, or ``Red, high intensity``."""
    grade = intensity and t("{grade} intensity", grade=t.intensity(intensity))
    return f"{t.level(state)}, {grade}" if grade else t.level(state)


def duration(weeks: int, calendar: Calendar, t: Translator) -> str:
    """``6 weeks``, or ``2 months`` where the data is monthly."""
    return t.span(calendar, calendar.periods_in(weeks))


def qualified(number: str, is_lower_bound: bool, is_rough: bool = False) -> str:
    """Mark a count that is only a lower bound, or a rough estimate."""
    sign = "≥" if is_lower_bound else "≈" if is_rough else ""
    return f"{sign}\u00a0{number}" if sign and number != UNKNOWN else number


def reason(row: dict[str, Any], t: Translator) -> str:
    """Why an area is shown as it is."""
    estimate, threshold = row["estimate"], row["threshold"]
    if estimate is not None and (threshold is None or round(estimate) != round(threshold)):
        row = row | {"estimate": round(estimate), "threshold": threshold and round(threshold)}
    code = row["reason_code"]
    if row["warned"] and code in _BELOW_THRESHOLD and estimate <= threshold:
        return t(
            "Cases (about {estimate}) may soon pass the epidemic threshold ({threshold}), going by "
            "the forecast.",
            **row,
        )
    if code not in REASONS:
        return plain(row["reason"])
    values = {name: row.get(name) for name in _IN_REASONS} | {"rt": t.number(row.get("rt"), 1)}
    sentences = [t(REASONS[code], **values)]
    if code in _ABOVE_UNSAID and not row["behind"] and _is_above(row):
        sentences.append(t("Cases are already above the epidemic threshold ({threshold}).", **row))
    elif code == "behind" and row["warned"]:
        sentences.append(t("The warning rests on the forecast alone."))
    return " ".join(sentences)


def _is_above(row: dict[str, Any]) -> bool:
    """Whether the latest count, or its estimate, is above the threshold."""
    return None not in (row["estimate"], row["threshold"]) and row["estimate"] > row["threshold"]
