"""Page one as plain, translated data."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch.surveillance.reasons import REASONS
from arbowatch_reports.bulletin.sections import headline
from arbowatch_reports.bulletin.sections.caveats import caveats
from arbowatch_reports.bulletin.sections.key_figures import KeyFigure, key_figures
from arbowatch_reports.bulletin.situation import RANKS, Situation
from arbowatch_reports.common.i18n import Translator, capitalised, plain, translator

PLACES = 6


@dataclass(frozen=True, kw_only=True)
class Place:
    """An area that needs attention; `new` if it has just risen or been warned."""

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


@dataclass(frozen=True)
class LevelCount:
    """How many areas are at a level, now and in the period before."""

    level: str
    name: str
    meaning: str
    count: int
    previous: int


@dataclass(frozen=True)
class Action:
    """What to do at a level, or on a ``warning``."""

    level: str
    level_name: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a reader needs in 30 seconds. Nothing in it is markup: escape it for HTML.

    Attributes:
        places: The first of the areas that need attention: new ones before the others, and each
            group by population.
        more: A sentence on those that `places` has no room for, or nothing.
        changed: Whether a level changed or a warning is new.
        simulated: The label that every page must carry, if the data is simulated.
        caveats: What must be said wherever the figures are shown.
    """

    title: str
    period: str
    dates: str
    headline: str
    lead: list[str]
    figures: list[KeyFigure]
    levels: list[LevelCount]
    places: list[Place]
    more: str
    changes: list[str]
    changed: bool
    actions: list[Action]
    simulated: str | None
    caveats: list[str]


def summarise(
    week: Week, language: str, look: BulletinSettings, *, areas: Collection[str] | None = None
) -> Summary:
    """Page one for the whole watch, or for the `areas` of one reader."""
    situation = Situation(week)
    return summary_of(
        situation if areas is None else situation.within(areas), translator(language), look
    )


def summary_of(situation: Situation, t: Translator, settings: BulletinSettings) -> Summary:
    """See `summarise`."""
    week, attention = situation.week, situation.having("attention")
    changes = headline.changes(situation, t)
    simulated = t("Simulated data: not for public health decisions")
    title = t(week.title) if week.title == week.data.country.title else week.title
    return Summary(
        title=f"{capitalised(t.disease(week.data.disease))} · {plain(title)}",
        period=capitalised(t.period(situation.calendar, situation.as_of)),
        dates=_dates(situation, t),
        headline=headline.headline(situation, t),
        lead=headline.lead(situation, t),
        figures=key_figures(situation, t),
        levels=_levels(situation, t),
        places=[place(row, t) for row in attention.head(PLACES).iter_rows(named=True)],
        more=_more(attention.slice(PLACES), t),
        changes=changes or [t("No area changed level.")],
        changed=bool(changes),
        actions=_actions(situation, t, settings),
        simulated=simulated if week.data.country.simulated else None,
        caveats=caveats(situation, t),
    )


def _dates(situation: Situation, t: Translator) -> str:
    # Several bulletins may be about one period: a month, or a week after which no data came.
    issue = t("Issue {label}", label=situation.week.label)
    if situation.calendar.step == "month":
        return issue
    days = t.dates(situation.as_of, situation.calendar.last_day(situation.as_of))
    return (
        days
        if situation.week.label == situation.calendar.label(situation.as_of)
        else f"{days} · {issue}"
    )


def place(row: dict[str, Any], t: Translator) -> Place:
    """One row of `Situation.alerts` in words."""
    return Place(
        area=row["area"],
        name=row["name"],
        level=row["level"],
        level_name=t.level(row["level"]),
        people=t.people(row["population"]),
        reason=_reason(row, t),
        chance=t.chance(row["p_exceed"]),
        probability=row["p_exceed"],
        warned=row["warned"],
        new=row["new"],
    )


def _reason(row: dict[str, Any], t: Translator) -> str:
    estimate, threshold = row["estimate"], row["threshold"]
    if estimate is not None and (threshold is None or round(estimate) != round(threshold)):
        row = row | {"estimate": round(estimate), "threshold": threshold and round(threshold)}
    for_forecast = row["reason_code"] in ("below_threshold", "receptive", "was_growing", "held")
    if row["warned"] and for_forecast and estimate <= threshold:
        # Such an area is listed for its forecast, not for its level.
        return t(
            "Cases (about {estimate}) may soon pass the epidemic threshold ({threshold}), going by "
            "the forecast.",
            **row,
        )
    template = REASONS.get(row["reason_code"])
    return t(template, **row) if template else plain(row["reason"])


def _more(rest: pl.DataFrame, t: Translator) -> str:
    new, known = rest.filter("new"), rest.filter(~pl.col("new"))
    sentences = []
    if new.height:
        sentences.append(t("Also new: {names}.", names=t.names(new["name"].to_list(), most=3)))
    if known.height:
        names = t.names(known["name"].to_list(), most=3)
        sentences.append(t("Still in need of attention: {names}.", names=names))
    return " ".join(sentences)


def _levels(situation: Situation, t: Translator) -> list[LevelCount]:
    meanings = {
        "red": t("epidemic level"),
        "orange": t("sustained transmission"),
        "yellow": t("favourable conditions"),
        "green": t("low risk"),
        "no_data": t("no recent reports"),
    }
    counts = [
        LevelCount(
            level,
            t.level(level),
            meanings[level],
            situation.having(rank=rank).height,
            situation.having(previous_rank=rank).height,
        )
        for level, rank in RANKS.items()
    ]
    return [row for row in counts if row.level != "no_data" or row.count or row.previous]


def _actions(situation: Situation, t: Translator, settings: BulletinSettings) -> list[Action]:
    defaults = {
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
    present = set(situation.alerts["level"]) | (
        {"warning"} if situation.alerts["warned"].any() else set()
    )
    chosen: Mapping[Any, str | Mapping[str, str]] = settings.actions
    actions = []
    for level in filter(present.__contains__, defaults):
        text = chosen.get(level, defaults[level])
        if not isinstance(text, str):
            text = text.get(t.language, defaults[level])
        if text:
            name = t("Warning") if level == "warning" else t.level(level)
            actions.append(Action(level, name, text))
    return actions
