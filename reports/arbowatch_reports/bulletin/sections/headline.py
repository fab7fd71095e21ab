"""The headline, the sentences under it, and what changed."""

import polars as pl

from arbowatch_reports.bulletin.situation import RANKS, Situation
from arbowatch_reports.common.i18n import Translator, capitalised


def headline(situation: Situation, t: Translator) -> str:
    """Which way cases are going, and how many places are in trouble."""
    disease, trend = t.disease(situation.week.data.disease), situation.trend
    current = (
        trend.until == situation.as_of and not situation.having(pl.col("rank") >= 0).is_empty()
    )
    course = {
        "rising": t("{disease} cases are rising", disease=disease),
        "falling": t("{disease} cases are falling", disease=disease),
    }.get(trend.direction if current else "", disease)
    return capitalised(f"{course}: {_extent(situation, t)}")


def _extent(situation: Situation, t: Translator) -> str:
    total, span = situation.alerts.height, t.span(situation.calendar, situation.horizon)
    red, orange = situation.having(level="red"), situation.having(level="orange")
    warned, silent = situation.having("warned"), situation.having(level="no_data")
    if silent.height == total:
        return t("no recent reports, so the situation is unknown")
    if red.height == 1:
        return t("{name} is at epidemic level", name=red["name"][0])
    if red.height:
        return t("{count} of {total} areas are at epidemic level", count=red.height, total=total)
    if orange.height == 1:
        return t("{name} has sustained transmission", name=orange["name"][0])
    if orange.height:
        return t("{count} areas have sustained transmission", count=orange.height)
    if warned.height == 1:
        name = warned["name"][0]
        return t("{name} may pass the epidemic threshold within {span}", name=name, span=span)
    if warned.height:
        count = warned.height
        return t(
            "{count} areas may pass the epidemic threshold within {span}", count=count, span=span
        )
    if silent.height:
        return t.plural(
            "no alert where there is data, but {n} area has none",
            "no alert where there is data, but {n} areas have none",
            silent.height,
        )
    if total == 1:
        return t("{name} is not on high alert", name=situation.alerts["name"][0])
    return t("no area is on high alert")


def lead(situation: Situation, t: Translator) -> list[str]:
    """Whether it is getting worse, in a few sentences."""
    sentences = [_trend(situation, t)]
    red = situation.having(level="red").sort(
        "population", "estimate", descending=True, nulls_last=True
    )
    if red.height > 1:
        names = t.names(red["name"].head(3).to_list())
        sentences.append(
            t("The largest areas at epidemic level are {names}.", names=names)
            if red.height > 3 and red["population"].count()
            else t("Areas at epidemic level include {names}.", names=names)
        )
    if (warned := situation.having("warned").height) and (
        red.height or situation.having(level="orange").height
    ):
        sentences.append(
            t.plural(
                "{n} area not yet at red may pass its threshold within {span}.",
                "{n} areas not yet at red may pass their threshold within {span}.",
                warned,
                span=t.span(situation.calendar, situation.horizon),
            )
        )
    return sentences


def _trend(situation: Situation, t: Translator) -> str:
    trend = situation.trend
    if trend.direction == "unknown":
        return t("There are too few complete reports to tell whether cases are rising or falling.")
    values = {"span": t.span(situation.calendar, trend.periods), "change": abs(trend.change or 0)}
    if trend.direction == "stable":
        course = t("cases showed no clear change over {span}", **values)
    elif trend.direction == "falling":
        course = t("cases fell by {change:.0%} in {span}", **values)
    elif trend.change is None:
        course = t("cases appeared after {span} without any", **values)
    elif situation.partial[-1] and trend.until == situation.as_of:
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
    """Each kind of change since the period before, with the largest places that it holds for."""
    rank, previous = pl.col("rank"), pl.col("previous_rank")
    rose = rank > previous
    kinds = [
        (t("Rose to red"), rose & (rank == RANKS["red"])),
        (t("Rose to orange"), rose & (rank == RANKS["orange"])),
        (t("New warning"), pl.col("warned") & pl.col("new_warning")),
        (t("Rose to yellow"), rose & (rank == RANKS["yellow"]) & (previous >= 0)),
        (t("Moved to a lower level"), (rank < previous) & (rank >= 0)),
        (t("Stopped reporting"), (rank < 0) & (previous >= 0)),
        (t("Reporting again"), (rank >= 0) & (pl.col("previous_level") == "no_data")),
    ]
    found = []
    for label, condition in kinds:
        places = situation.having(condition).sort(
            "population", descending=True, nulls_last=True, maintain_order=True
        )
        if places.height:
            found.append(f"{label}: {t.names(places['name'].to_list(), most=2)}.")
    return found
