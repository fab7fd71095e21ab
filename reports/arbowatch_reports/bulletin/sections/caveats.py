"""What must be said wherever page one's figures are shown."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from arbowatch.results import Week
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator

# A smaller share of areas without a threshold is left to the section on data quality.
_MAX_SHARE_WITHOUT_THRESHOLD = 0.1


def caveats(situation: Situation, t: Translator) -> list[str]:
    """Old data, late or silent areas, incomplete counts, and what could not be computed."""
    found = [*staleness(situation, t), *_behind(situation, t)]
    reporting = situation.having(pl.col("rank") >= 0)
    if reporting.is_empty():
        return found
    if silent := situation.count(state="no_data"):
        found.append(
            t.plural(
                "{n} {place} has no recent reports, so its situation is unknown.",
                "{n} {places} have no recent reports, so their situation is unknown.",
                silent,
            )
        )
    if situation.uncorrected[:, -1].any() and situation.partial[-1]:
        found.append(
            t("The latest counts are incomplete: a dip at the end of a curve is not a fall.")
        )
    if (
        unset := reporting["threshold"].null_count()
    ) > _MAX_SHARE_WITHOUT_THRESHOLD * reporting.height:
        found.append(
            t.plural(
                "{n} {place} has too little history for a threshold, and cannot be red.",
                "{n} {places} have too little history for a threshold, and cannot be red.",
                unset,
            )
        )
    if not situation.has_skill:
        found.append(t("Forecasts of cases are left out, since they have not shown skill here."))
    if not reporting["p_exceed"].count():
        found.append(t("No warnings could be computed, for lack of a forecast or a threshold."))
    return found


def _behind(situation: Situation, t: Translator) -> list[str]:
    """Which areas are behind in reporting and since when, those with most cases first."""
    behind = situation.having("behind", pl.col("state") != "no_data").sort(
        "recent_cases", "area", descending=[True, False]
    )
    if behind.is_empty():
        return []
    names, days = behind["name"].to_list(), behind["behind_since"].drop_nulls().sort()
    values = {
        "names": t.names(names, most=2),
        "day": days[len(days) // 2] if len(days) else None,
        "count": behind.height,
    }
    if behind.height <= 3 and days.n_unique() == 1:
        where = t("Reports have been behind since {day} in {names}.", **values)
    else:
        where = t("Reports are behind in {count} {places}, most since {day}: {names}.", **values)
        if days.n_unique() > 1 and 2 * (days == values["day"]).sum() <= len(days):
            where = t("Reports are behind in {count} {places}: {names}.", **values)
    return [where, t("Low counts there are not a fall in cases.")]


def staleness(situation: Situation, t: Translator) -> list[str]:
    """Whether an earlier download stood in for the source, and how far the counts lag."""
    week, found = situation.week, []
    if week.fallback:
        found.append(
            t(
                "The source could not be reached, so this bulletin uses the download of {day}.",
                day=extraction_day(week),
            )
        )
    weeks = situation.calendar.with_step("week")
    counted = np.flatnonzero(~np.isnan(week.data.matrix()).all(axis=0))
    end = situation.calendar.last_day(situation.periods[counted[-1]])
    behind = weeks.between(end, weeks.parse(week.label))
    # Monthly counts are up to a month old in any ordinary week.
    if behind > (0 if week.fallback or situation.calendar.step == "week" else 5):
        found.append(
            t(
                "The counts end on {day}, {span} before the week of this bulletin.",
                day=end,
                span=t.span(weeks, behind),
            )
        )
    return found


def extraction_day(week: Week) -> date:
    """The day on which the counts were read, in the country's time zone."""
    if week.extracted.tzinfo is None:
        return week.extracted.date()
    return week.extracted.astimezone(ZoneInfo(week.data.country.time_zone)).date()
