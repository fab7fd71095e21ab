"""Page one as plain, translated data."""

from collections.abc import Collection
from dataclasses import dataclass, field

import polars as pl

from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch.settings.area_nouns import AreaNoun
from arbowatch.surveillance.intensity import INTENSITIES
from arbowatch_reports.bulletin import ranking
from arbowatch_reports.bulletin.links import NO_LINKS, Links
from arbowatch_reports.bulletin.places import Place, place
from arbowatch_reports.bulletin.sections import headline
from arbowatch_reports.bulletin.sections.actions import Action, actions
from arbowatch_reports.bulletin.sections.caveats import caveats
from arbowatch_reports.bulletin.sections.key_figures import KeyFigure, key_figures
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator, capitalised, plain, translator

_ALWAYS_LISTED = ("red", "orange", "yellow", "green")


@dataclass(frozen=True)
class LevelCount:
    """How many areas are shown in a state, and how many were at that level a period before.

    `parts` divide the count: red by intensity and orange by warning, as code, name and count.
    """

    level: str
    name: str
    meaning: str
    count: int
    previous: int | None
    parts: list[tuple[str, str, int]] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a reader needs in 30 seconds. Nothing in it is markup: escape it for HTML.

    Attributes:
        places: The areas of `worst` and then of `early`, as they are numbered on the map.
        worst_count: How many of them belong to `worst`.
        more: A sentence on the other areas that need attention, or nothing.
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
    worst_count: int = 0

    @property
    def worst(self) -> list[Place]:
        """The red areas that are furthest above their threshold."""
        return self.places[: self.worst_count]

    @property
    def early(self) -> list[Place]:
        """The areas where acting now would change most."""
        return self.places[self.worst_count :]


def area_noun(week: Week) -> AreaNoun:
    """What the week's country calls its areas."""
    return week.data.country.area_noun_for(week.data.area_ids)


def translator_for(week: Week, language: str) -> Translator:
    """The translator that calls the week's areas what their country does."""
    return translator(language).with_noun(area_noun(week))


def summarise(
    week: Week, language: str, look: BulletinSettings, *, areas: Collection[str] | None = None
) -> Summary:
    """Page one for the whole watch, or for the `areas` of one reader."""
    situation = Situation.of(week) if areas is None else Situation.of(week).within(areas)
    return summary_of(situation, translator_for(week, language), look)


def summary_of(
    situation: Situation, t: Translator, settings: BulletinSettings, links: Links = NO_LINKS
) -> Summary:
    """See `summarise`."""
    week, calendar = situation.week, situation.calendar
    worst, early = ranking.worst(situation.alerts), ranking.early(situation.alerts)
    listed = pl.concat([worst, early])
    places = [
        place(row, t, calendar, number, links.area(row["area"]))
        for number, row in enumerate(listed.iter_rows(named=True), 1)
    ]
    others = situation.having("attention", ~pl.col("area").is_in(listed["area"].implode()))
    changes = headline.changes(situation, t)
    simulated = t("Simulated data: not for public health decisions")
    return Summary(
        title=title(week, t),
        period=capitalised(t.period(calendar, situation.as_of)),
        dates=_dates(situation, t),
        headline=headline.headline(situation, t),
        lead=headline.lead(situation, t),
        figures=key_figures(situation, t),
        levels=_levels(situation, t),
        places=places,
        worst_count=worst.height,
        more=t("Also in need of attention: {names}.", names=t.names(others["name"].to_list(), 3))
        if others.height
        else "",
        changes=changes or [t("No {place} changed level.")],
        changed=bool(changes),
        actions=actions(situation, t, settings),
        simulated=simulated if week.data.country.simulated else None,
        caveats=caveats(situation, t),
    )


def title(week: Week, t: Translator) -> str:
    """The disease, and the watch's name if it has one."""
    name = t(week.title) if week.title == week.data.country.title else week.title
    return " · ".join(filter(None, [capitalised(t.disease(week.data.disease)), plain(name)]))


def _dates(situation: Situation, t: Translator) -> str:
    # Several bulletins may be about one period: a month, or a week after which no data came.
    calendar, label = situation.calendar, situation.week.label
    issue = t("Issue {label}", label=label)
    if calendar.step == "month":
        return issue
    days = t.dates(situation.as_of, calendar.last_day(situation.as_of))
    return days if label == calendar.label(situation.as_of) else f"{days} · {issue}"


def _levels(situation: Situation, t: Translator) -> list[LevelCount]:
    meanings = {
        "red": t("epidemic level"),
        "orange": t("sustained transmission"),
        "warning": t("may pass the threshold"),
        "yellow": t("favourable conditions"),
        "green": t("low risk"),
        "behind": t("level unknown"),
        "no_data": t("no recent reports"),
    }
    parts = {
        "red": [
            (code, t("{grade} intensity", grade=t.intensity(code)), situation.count(intensity=code))
            for code in reversed(INTENSITIES)
        ],
        "orange": [("warning", meanings["warning"], situation.count("warned", level="orange"))],
    }
    previous = (
        pl.when(pl.col("previous_rank") >= 0)
        .then("previous_level")
        .when("was_behind")
        .then(pl.lit("behind"))
        .otherwise(pl.lit("no_data"))
    )
    rows = [
        LevelCount(
            state,
            t.level(state),
            meanings[state],
            situation.count(state=state),
            None if state == "warning" else situation.count(previous == state),
            [part for part in parts.get(state, []) if part[2]],
        )
        for state in ranking.STATES
    ]
    return [row for row in rows if row.count or row.previous or row.level in _ALWAYS_LISTED]
