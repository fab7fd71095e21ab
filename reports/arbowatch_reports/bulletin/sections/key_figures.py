"""The few numbers at the top of page one, each beside last year's."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from arbowatch_reports.bulletin import words
from arbowatch_reports.bulletin.places import qualified
from arbowatch_reports.bulletin.situation import Comparison, Situation
from arbowatch_reports.common.i18n import UNKNOWN, Translator


@dataclass(frozen=True)
class KeyFigure:
    """All text; `note` and `comparison` may be empty."""

    label: str
    value: str
    note: str
    comparison: str


def key_figures(situation: Situation, t: Translator) -> list[KeyFigure]:
    """Cases now and this season, deaths, people on alert and the forecast, as far as known."""
    figures = [
        _latest(situation, t),
        _season(situation, t),
        _outcomes(situation, t),
        _on_alert(situation, t),
        _forecast(situation, t),
    ]
    return [figure for figure in figures if figure]


def _latest(situation: Situation, t: Translator) -> KeyFigure:
    label = words.cases_in(situation.calendar, situation.as_of, t)
    cases = situation.against_last_year(situation.as_of, situation.year_before(situation.as_of))
    if cases.now is None:
        return KeyFigure(label, UNKNOWN, t("No reports yet"), "")
    reported = np.nansum(situation.reported[:, -1])
    estimated = round(cases.now) != reported
    if situation.delayed[-1]:
        note = t("Uncertain: only {count} reported so far", count=reported)
    elif cases.at_least:
        note = t("Incomplete count")
    elif estimated:
        note = t("Estimated; {count} reported so far", count=reported)
    else:
        note = t("As reported")
    return KeyFigure(
        label, _count(cases, estimated, t), note, _against(cases, t, situation.delayed[-1])
    )


def _season(situation: Situation, t: Translator) -> KeyFigure | None:
    season = situation.calendar.season_of(situation.as_of)
    first = situation.calendar.season_start(season)
    cases = situation.against_last_year(first, situation.calendar.season_start(season - 1))
    if cases.now is None:
        return None
    first = max(first, situation.periods[0])
    estimated = round(cases.now) != np.nansum(
        situation.reported[:, situation.periods.index(first) :]
    )
    day = t.date(first, "yMMMd")
    note = t("Estimated, since {day}", day=day) if estimated else t("Since {day}", day=day)
    return KeyFigure(
        t("Cases this season"),
        _count(cases, estimated, t),
        note,
        _against(cases, t, situation.delayed[-1]),
    )


def _outcomes(situation: Situation, t: Translator) -> KeyFigure | None:
    """The season's deaths with its severe cases, or whichever of them the data has."""

    def total(column: str, years_ago: int = 0) -> float | None:
        sums = situation.season_sum(column, years_ago)
        return None if np.isnan(sums).all() else float(np.nansum(sums))

    deaths, severe = total("deaths"), total("severe_cases")
    if deaths is not None:
        label, value, before = t("Deaths this season"), deaths, total("deaths", 1)
        note = "" if severe is None else t("Severe cases: {count}", count=severe)
    elif severe is not None:
        label, value, before = t("Severe cases this season"), severe, total("severe_cases", 1)
        note = ""
    else:
        return None
    comparison = "" if before is None else t("A year ago: {count}", count=before)
    return KeyFigure(label, t.number(value), note, comparison)


def _on_alert(situation: Situation, t: Translator) -> KeyFigure | None:
    if situation.having(pl.col("rank") >= 0).is_empty():
        return None
    high = pl.col("level").is_in(["red", "orange"])
    then = situation.week.status.filter(
        pl.col("period_start") == situation.year_before(situation.as_of),
        pl.col("level") != "no_data",
    ).join(situation.alerts.select("area", "population"), on="area", suffix="_now")
    alerted, before = (
        situation.having(high),
        situation.alerts.join(then.filter(high), on="area", how="semi"),
    )
    if not situation.alerts["population"].count() or alerted["population"].has_nulls():
        label, value, earlier = t("{Places} at orange or red"), alerted.height, before.height
        note = t.plural("Of {n} {place}", "Of {n} {places}", situation.alerts.height)
    else:
        label = t("People at orange or red")
        value, earlier = int(alerted["population"].sum()), int(before["population"].sum())
        share, areas = (
            _share(value / float(situation.alerts["population"].sum()), t),
            alerted.height,
        )
        note = t.plural(
            "{share} of all, in {n} {place}", "{share} of all, in {n} {places}", areas, share=share
        )
    note = note if alerted.height else ""
    comparison = t("A year ago: {count}", count=t.people(earlier)) if then.height else ""
    if situation.delayed[-1]:
        # The areas that are behind have no level, so a comparison would read as a fall.
        return KeyFigure(label, qualified(t.people(value), is_lower_bound=True), note, "")
    return KeyFigure(label, t.people(value), note, comparison)


def _forecast(situation: Situation, t: Translator) -> KeyFigure | None:
    if (quantiles := situation.total_range(situation.ahead)) is None:
        return None
    low, median, high = quantiles
    then = situation.year_before(situation.ahead)
    before = situation.reported_between(then, then, np.ones(len(situation.reported), bool))
    return KeyFigure(
        words.forecast_for(situation.calendar, situation.ahead, t),
        t.about(median),
        t("90% range: {low} to {high}", low=t.about(low), high=t.about(high)),
        "" if before is None else t("A year ago: {count}", count=before),
    )


def _share(share: float, t: Translator) -> str:
    """Rounding must not turn some into none or most into all."""
    return t.percent(share) if share in (0, 1) else t.chance(share)


def _count(cases: Comparison, estimated: bool, t: Translator) -> str:
    value = t.about(cases.now) if estimated else t.number(cases.now)
    return qualified(value, cases.at_least, cases.rough)


def _against(cases: Comparison, t: Translator, is_uncertain: bool) -> str:
    if cases.now is None or cases.before is None:
        return ""
    text = t("A year ago: {count}", count=cases.before)
    # A ratio says little of a handful of cases, and a count that is still short shows no fall.
    if is_uncertain or cases.before < 10 or (cases.at_least and cases.now < cases.before):
        return text
    ratio = cases.now / cases.before
    if ratio >= 2:
        return f"▲\u00a0{t.number(ratio, int(ratio < 10))}× · {text}"
    if abs(ratio - 1) < 0.01:
        return text
    return f"{'▲' if ratio > 1 else '▼'}\u00a0{t.percent(abs(ratio - 1))} · {text}"
