"""The cells of the annex, written a column at a time, since it may have thousands of rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from html import escape
from typing import Any

import polars as pl
from markupsafe import Markup

from arbowatch_reports.bulletin import words
from arbowatch_reports.bulletin.links import Links
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator

# In place of a sign: a missing value leaves its cell empty.
_BLANK = "blank"


@dataclass(frozen=True)
class _Column:
    """`cells` is the HTML of each row's cell."""

    heading: str
    kind: str
    cells: pl.Expr


def table(
    situation: Situation,
    rows: pl.DataFrame,
    t: Translator,
    links: Links,
    pieces: Any,
    *,
    printed: bool,
) -> tuple[list[tuple[str, str]], Markup]:
    """Each column's heading and class, and the table's body, for rows of `tables.areas`.

    `pieces` has the templates' macros `name`, `marks`, `state` and `trend`.
    """

    def each(write: Callable[..., str], *values: pl.Expr | str) -> pl.Expr:
        # Most values repeat, and each is written once.
        columns = [rows.select(value).to_series().to_list() for value in values]
        return pl.lit(pl.Series(list(map(cache(write), *columns)), dtype=pl.String))

    def numbers(
        heading: str, name: str, write: Callable[..., str] = t.number, sign: pl.Expr | None = None
    ) -> _Column:
        def cell(value: float | None, before: str) -> str:
            if value is None:
                return f'<td class="n">{"" if before == _BLANK else write(None)}</td>'
            order = "" if printed else f' data-v="{value:.6g}"'
            return f'<td class="n"{order}>{before}{escape(write(value))}</td>'

        signs = pl.repeat("", pl.len()) if sign is None else sign
        return _Column(heading, "n", each(cell, name, signs))

    def known(name: str) -> bool:
        return bool(rows[name].count())

    def in_periods(weeks: int) -> str:
        return t.number(calendar.periods_in(weeks) if weeks else None)

    def region(name: str | None) -> str:
        return f"<td>{pieces.name(name, links.region(name)) if name else '–'}</td>"

    calendar, is_corrected = situation.calendar, situation.is_corrected
    short = pl.when("short").then(pl.lit("≥ "))
    bound = short.when("behind").then(pl.lit("≈ ")).otherwise(pl.lit(""))
    is_late = pl.col("behind") & pl.col("attention") & (not situation.delayed[-1])
    names = each(lambda name, area: pieces.name(name, links.area(area)), "name", "area")
    place = pl.format('<th scope="row">{}{}</th>', names, each(pieces.marks, "new", is_late))
    states = each(pieces.state, "state", "intensity", "warned")
    level = pl.format(
        '<td class="level" data-v="{}">{}</td>', pl.int_range(pl.len()).reverse(), states
    )
    trend = pl.format('<td class="whole">{}</td>', each(pieces.trend, "trend"))
    on_alert = t("Weeks on alert") if calendar.step == "week" else t("Months on alert")
    ahead = words.forecast_for(calendar, situation.ahead, t)
    unless_red = pl.when(level="red").then(pl.lit(_BLANK)).otherwise(pl.lit(""))
    tenths = partial(t.number, digits=1)
    candidates = [
        _Column(t("{Place}"), "place", place),
        _Column(t("Level"), "level", level),
        numbers(t("Reported"), "cases", sign=None if is_corrected else short.otherwise(pl.lit(""))),
        is_corrected and numbers(t("Estimated"), "estimate", sign=bound),
        known("rate") and numbers(t("Per 100,000"), "rate", tenths, bound),
        numbers(t("Threshold"), "threshold"),
        not printed and numbers("Rt", "rt", tenths),
        (rows["trend"] != "unknown").any() and _Column(t("Trend"), "trend", trend),
        numbers(on_alert, "weeks_in_alert", in_periods),
        known("forecast") and numbers(ahead, "forecast", t.about),
        known("chance") and numbers(t("Chance above threshold"), "chance", t.chance, unless_red),
        known("season_severe_cases")
        and numbers(t("Severe cases this season"), "season_severe_cases"),
        known("season_deaths") and numbers(t("Deaths this season"), "season_deaths"),
        not printed and known("region") and _Column(t("Region"), "", each(region, "region")),
    ]
    columns = [column for column in candidates if isinstance(column, _Column)]
    start = pl.lit("<tr>") if printed else pl.format('<tr data-id="{}">', each(escape, "area"))
    body = rows.select(pl.concat_str(start, *(c.cells for c in columns), pl.lit("</tr>\n")))
    return [(c.heading, c.kind) for c in columns], Markup("".join(body.to_series()))
