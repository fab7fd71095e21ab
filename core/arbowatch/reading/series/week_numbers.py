"""Dates numbered weeks, including a week 53 that its year does not have.

Week 1 is the week that holds 4 January, whichever day weeks start on. Files get week 53 wrong in
three ways: they number weeks from another weekday, they list a week 53 in every year, or they give
its January days the new calendar year.
"""

import re
from datetime import timedelta

import polars as pl

from arbowatch.periods import Calendar
from arbowatch.reading.layout import Layout
from arbowatch.reading.report import counted
from arbowatch.reading.rows import DAY, Rows
from arbowatch.reading.values.dates import MONTHS
from arbowatch.reading.values.text import code, fold, map_unique
from arbowatch.settings.reading import ReadOptions

YEAR, NUMBER, WEEKDAY = "#year", "#number", "#weekday"
# Marks the rows of a week 53 that share their week with other rows, and are no duplicates.
MERGED = "#week 53"
_CALENDARS = {"epi": Calendar(), "iso": Calendar(week_start="monday")}
_MONDAY, _SUNDAY = 0, 6


def set_days(rows: Rows, role: str, own: Calendar, layout: Layout, options: ReadOptions) -> None:
    """Set `DAY` from `YEAR`, `NUMBER` and `WEEKDAY`, to the first day of one of `own`'s weeks."""
    stated = options.week_numbering or layout.weeks or _in_header(rows.headers.get(role, ""))
    usual = "epi" if own.week_start == "sunday" else "iso"
    numbering = usual if not stated else "epi" if stated == "epi" else "iso"
    weekday = pl.lit(_SUNDAY if numbering == "epi" else _MONDAY)
    # "S06" may be short for "semana 6", so a Sunday mark counts only in a layout that has them.
    is_marked = pl.lit(stated == "marked") | (pl.col(WEEKDAY) != _SUNDAY)
    weekday = pl.when(is_marked).then(pl.coalesce(WEEKDAY, weekday)).otherwise(weekday)
    rows[MERGED] = pl.repeat(False, rows.frame.height, eager=True)
    _settle_new_year(rows)
    rows[DAY] = _starts(rows, weekday)
    if (rows[NUMBER] == 53).any():
        _settle_week_53(rows, role, numbering, bool(stated), layout, options)
        rows[DAY] = _starts(rows, weekday)
    if "cases" in rows:
        rows.drop(rows[DAY].is_null() & _is_empty(rows), "no cases, and no such week")
    rows.fail_or_drop(
        rows[DAY].is_null(), role, "is not a week of that year", "Correct the week or the year."
    )
    rows.require_rows()
    start = pl.col(DAY)
    if stated == "after-iso":
        start = start + pl.duration(days=pl.col(WEEKDAY).eq_missing(_SUNDAY) * 6)
    days = rows.frame.select(start, own=own.floor_expr(start + timedelta(3)))
    if (moved := days.filter(pl.col(DAY) != pl.col("own"))).height:
        rows.remark(
            f"weeks are numbered from {moved[DAY][0]:%A}; each goes to the"
            f" {own.week_start.title()} week that holds most of it"
        )
    rows[DAY] = days["own"]


def _in_header(header: str) -> str | None:
    words = fold(header)
    return "iso" if re.search(r"\biso", words) else "epi" if "mmwr" in words else None


def _starts(rows: Rows, weekday: pl.Expr) -> pl.Series:
    """Each row's first day; null where its year has no such week."""
    fourth = pl.date(YEAR, 1, 4)
    back = (fourth.dt.weekday().cast(pl.Int32) - 1 - weekday) % 7
    start = fourth + pl.duration(days=7 * (pl.col(NUMBER).cast(pl.Int32) - 1) - back)
    in_year = (start + timedelta(3)).dt.year() == pl.col(YEAR)
    return rows.frame.select(pl.when(in_year).then(start)).to_series()


def _has_53(year: int, numbering: str) -> bool:
    calendar = _CALENDARS[numbering]
    return calendar.between(calendar.start_of(year, 1), calendar.start_of(year + 1, 1)) == 53


def _is_empty(rows: Rows) -> pl.Series:
    return rows["cases"].fill_null(0) == 0


def _settle_new_year(rows: Rows) -> None:
    """The week that holds New Year's Day may carry the calendar year of some of its days."""
    if "month" in rows:
        month = map_unique(rows["month"], _month_number, pl.Int16)
        early, late = (month == 12) & (rows[NUMBER] == 1), (month == 1) & (rows[NUMBER] >= 52)
        shift = (early.cast(pl.Int16) - late.cast(pl.Int16)).fill_null(0)
        if moved := int((shift != 0).sum()):
            rows[YEAR], rows[MERGED] = rows[YEAR] + shift, shift != 0
            header = rows.headers["month"]
            rows.remark(f"by {header}, the week of {counted(moved, 'row')} is of the adjacent year")
        return
    weeks = set(rows.frame.select(YEAR, NUMBER).unique().rows())
    for year in sorted(year for year, number in weeks if number == 52):
        is_alone = not any((year, number) in weeks for number in (*range(27, 52), 53))
        if is_alone and (year, 1) in weeks and (year + 1, 1) not in weeks:
            rows.remark(
                f"week 52 of {year} is read as December of {year}, though no week near it is here;"
                f" if it holds the first days of January, change its year to {year - 1}"
            )


def _month_number(text: str) -> int | None:
    return int(code(text)) if re.fullmatch(r"\d\d?", code(text)) else MONTHS.get(fold(text))


def _settle_week_53(
    rows: Rows, role: str, numbering: str, stated: bool, layout: Layout, options: ReadOptions
) -> None:
    if "cases" in rows:
        # Forms have a week 53 in every year.
        empty = (rows[NUMBER] == 53) & rows[DAY].is_null() & _is_empty(rows)
        rows.drop(empty, "no cases in a week that the year does not have")
    weeks = set(rows.frame.select(YEAR, NUMBER).unique().rows())
    years = sorted(year for year, number in weeks if number == 53)
    other = "iso" if numbering == "epi" else "epi"
    for year in years:
        which = (rows[YEAR] == year) & (rows[NUMBER] == 53)
        is_valid = not rows[DAY].filter(which).has_nulls()
        at_new_year = bool(weeks & {(year - 1, 51), (year - 1, 52), (year, 1), (year, 2)})
        # With none of its own year's last weeks beside it, it can only end the year before.
        is_stranded = at_new_year and not any((year, number) in weeks for number in range(40, 53))
        follows_53 = at_new_year and _has_53(year - 1, numbering)
        if is_valid and not (is_stranded and (follows_53 or _has_53(year - 1, other))):
            continue
        choice = options.week_53
        if (is_stranded and choice == "merge") or (is_stranded and follows_53 and not choice):
            choice = "previous-year"
        fits_other = not (stated or is_stranded) and all(_has_53(y, other) for y in years)
        if choice in ("merge", "previous-year"):
            _move(rows, which, year, choice, numbering)
        elif choice or layout.omits_zeros or (rows.line_list and not fits_other):
            reason = f"week 53 of {year} cannot be dated (--week-53 would place it)"
            rows.drop(which, reason, lost=True)
        elif is_stranded:
            rows.fail_if(
                which,
                role,
                f"of {year} may be {year - 1}'s week 53, as no other late week of {year} is here",
                "Give --week-53 previous-year if so, or --week-53 drop to set it aside.",
            )
        else:
            rows.fail_if(
                which,
                role,
                f"is not a week of {year} when weeks start on"
                f" {_CALENDARS[numbering].week_start.title()}",
                _remedy(year, other if fits_other else None, follows_53 and year - 1 not in years),
            )


def _move(rows: Rows, which: pl.Series, year: int, choice: str, numbering: str) -> None:
    to_year, to_week = year, 52
    if choice == "previous-year":
        to_year, to_week = year - 1, 52 + _has_53(year - 1, numbering)
    rows.remark(f"week 53 of {year} is counted in week {to_week} of {to_year}")
    rows[YEAR], rows[NUMBER] = rows[YEAR].set(which, to_year), rows[NUMBER].set(which, to_week)
    rows[MERGED] = rows[MERGED] | which


def _remedy(year: int, numbering: str | None, may_be_earlier: bool) -> str:
    """Only the options that can give the right table."""
    if may_be_earlier:
        remedy = (
            "Give --week-53 drop to set it aside, --week-53 previous-year if it is the week 53 of"
            f" {year - 1}, or --week-53 merge if it is the end of {year}."
        )
    else:
        remedy = "Give --week-53 merge to add it to week 52, or --week-53 drop to set it aside."
    if numbering:
        day = _CALENDARS[numbering].week_start.title()
        return f"If they start on {day}, give --week-numbering {numbering}. If not: {remedy}"
    return remedy
