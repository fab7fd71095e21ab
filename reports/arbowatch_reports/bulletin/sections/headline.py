"""The headline, the sentences under it, and what changed."""

import polars as pl

from arbowatch_reports.bulletin.ranking import RANKS
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator, capitalised

_IS_ABOVE = pl.col("estimate") > pl.col("threshold")


def headline(situation: Situation, t: Translator) -> str:
    """Which way cases are going, and how many places are in trouble."""
    disease, trend = t.disease(situation.week.data.disease), situation.trend
    is_current = trend.until == situation.as_of and situation.count(pl.col("rank") >= 0)
    course = disease
    if is_current and trend.direction == "rising":
        course = t("{disease} cases are rising", disease=disease)
    elif situation.delayed[-1]:
        course = t("{disease} reports are behind", disease=disease)
    elif is_current and trend.direction == "falling":
        course = t("{disease} cases are falling", disease=disease)
    return capitalised(f"{course}: {_extent(situation, t)}")


def _extent(situation: Situation, t: Translator) -> str:
    total, span = situation.alerts.height, t.span(situation.calendar, situation.horizon)
    red, orange = situation.having(level="red"), situation.having(level="orange")
    warned = situation.having("warned")
    silent, behind = situation.count(state="no_data"), situation.count(state="behind")
    if silent == total:
        return t("no recent reports, so the situation is unknown")
    if red.height == 1:
        return t("{name} is at epidemic level", name=red["name"][0])
    if red.height:
        return t("{count} of {total} {places} are at epidemic level", count=red.height, total=total)
    if orange.height == 1:
        return t("{name} has sustained transmission", name=orange["name"][0])
    if orange.height:
        return t("{count} {places} have sustained transmission", count=orange.height)
    if warned.height == 1:
        name = warned["name"][0]
        return t("{name} may pass the epidemic threshold within {span}", name=name, span=span)
    if warned.height:
        count = warned.height
        return t(
            "{count} {places} may pass the epidemic threshold within {span}", count=count, span=span
        )
    if behind + silent == total:
        return t("the situation is unknown")
    if behind:
        count = behind + silent
        return t("the level is unknown in {count} of {total} {places}", count=count, total=total)
    if silent:
        return t.plural(
            "no alert where there is data, but {n} {place} has none",
            "no alert where there is data, but {n} {places} have none",
            silent,
        )
    if total == 1:
        return t("{name} is not on high alert", name=situation.alerts["name"][0])
    return t("no {place} is on high alert")


def lead(situation: Situation, t: Translator) -> list[str]:
    """Whether it is getting worse and where, in a few sentences."""
    sentences, red = [_trend(situation, t)], situation.having(level="red")
    if red.height > 1:
        names = red["name"].head(min(3, red.height - 1)).to_list()
        sentences.append(t("It is worst in {names}.", names=t.names(names)))
    if (warned := situation.count("warned")) and situation.count(pl.col("rank") >= RANKS["orange"]):
        sentences.append(
            t.plural(
                "{n} {place} not yet at red may pass its threshold within {span}.",
                "{n} {places} not yet at red may pass their threshold within {span}.",
                warned,
                span=t.span(situation.calendar, situation.horizon),
            )
        )
        if above := situation.count("warned", ~pl.col("behind"), _IS_ABOVE):
            sentences.append(t.plural("{n} already has.", "{n} already have.", above))
    return sentences


def _trend(situation: Situation, t: Translator) -> str:
    trend = situation.trend
    # In a stall, an earlier fall or plateau would be read as today's.
    if trend.direction == "unknown" or (situation.delayed[-1] and trend.direction != "rising"):
        return t("There are too few complete reports to tell whether cases are rising or falling.")
    values = {"span": t.span(situation.calendar, trend.periods), "change": abs(trend.change or 0)}
    if trend.direction == "stable":
        course = t("cases showed no clear change over {span}", **values)
    elif trend.direction == "falling":
        course = t("cases fell by {change:.0%} in {span}", **values)
    elif trend.change is None:
        course = t("cases appeared after {span} without any", **values)
    elif (situation.partial[-1] or situation.delayed[-1]) and trend.until == situation.as_of:
        course = t("reported cases rose by {change:.0%} in {span}, with more to come", **values)
    else:
        course = t("cases rose by {change:.0%} in {span}", **values)
    if trend.until == situation.as_of:
        return capitalised(course) + "."
    return t(
        "Up to {day}, {course}; later counts are incomplete.",
        day=situation.calendar.last_day(trend.until),
        course=course,
    )


def changes(situation: Situation, t: Translator) -> list[str]:
    """Each kind of change since the period before, with its most urgent places."""
    rank, previous = pl.col("rank"), pl.col("previous_rank")
    rose, is_known = rank > previous, (rank >= 0) & ~pl.col("behind")
    kinds = [
        (t("Rose to red"), rose & (rank == RANKS["red"])),
        (t("Rose to orange"), rose & (rank == RANKS["orange"])),
        (t("New warning"), pl.col("warned") & pl.col("new_warning")),
        (t("Rose to yellow"), rose & (pl.col("state") == "yellow") & (previous >= 0)),
        (t("Moved to a lower level"), is_known & (rank < previous)),
        (t("Fell behind in reporting"), (pl.col("state") == "behind") & (previous >= 0)),
        (t("Stopped reporting"), (pl.col("state") == "no_data") & (previous >= 0)),
        (t("Reporting again"), is_known & (pl.col("previous_level") == "no_data")),
    ]
    found = []
    for label, condition in kinds:
        places = situation.having(condition)
        if places.height:
            found.append(f"{label}: {t.names(places['name'].to_list(), most=2)}.")
    return found
