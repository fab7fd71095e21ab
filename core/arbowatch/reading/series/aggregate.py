"""Aggregates dated rows by area and period into the cases table and its vintages."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from arbowatch import tables
from arbowatch.periods import Calendar
from arbowatch.reading import limits
from arbowatch.reading.formats.grid import ROW
from arbowatch.reading.report import counted
from arbowatch.reading.rows import DAY, Rows
from arbowatch.reading.series.time_step import Spacing
from arbowatch.snapshot import OUTCOME_COLUMNS

KEY = ["area", "period_start"]
AS_OF = "reported_as_of"
# As Infodengue does: a longer delay than this is an entry error, often a date of birth.
_LONGEST_DELAY = timedelta(365)
_STRAY_SHARE = 0.01


def drop_implausible_dates(rows: Rows) -> None:
    """In a line list: onsets in the future, after the report, or long before everything else."""
    day, ahead = pl.col(DAY), timedelta(limits.DAYS_AHEAD)
    rows.drop(rows[DAY] > date.today() + ahead, "dated in the future", lost=True)
    if "notified" in rows:
        absurd = ~(pl.col("notified") - day).is_between(-ahead, _LONGEST_DELAY)
        rows.drop(
            rows.frame.select(absurd).to_series(),
            "onset more than a year before the notification, or more than a month after",
            lost=True,
        )
    rows.require_rows()
    days = rows.frame.group_by(DAY).len().sort(DAY)
    share = pl.col("len").cum_sum() / pl.col("len").sum()
    gap = (day.shift(-1) - day) > _LONGEST_DELAY
    early = days.select(day.filter(gap, share <= _STRAY_SHARE).max()).item()
    late = days.select(day.filter(gap, share >= 1 - _STRAY_SHARE).min()).item()
    stray = (day <= (early or date.min)) | (day > (late or date.max))
    reason = "dated more than a year apart from all the rest"
    rows.drop(rows.frame.select(stray).to_series(), reason, lost=True)


def count_cases(rows: Rows, calendar: Calendar, spacing: Spacing) -> pl.DataFrame:
    """A line list's cases by area and period, and by the period of their report if it has one."""
    start = _period_of(calendar, spacing)
    keys = [pl.col("area"), start.alias("period_start")]
    reports = [name for name in ("entered", "notified") if name in rows and rows[name].count()]
    if reports:
        soon = date.today() + timedelta(limits.DAYS_AHEAD)
        known = pl.coalesce(pl.when(pl.col(name) <= soon).then(name) for name in reports)
        # A case with no date of report is known today, and cannot be shown to have been earlier.
        known = known.fill_null(pl.max_horizontal(known.max(), pl.col(DAY).max()))
        keys.append(pl.max_horizontal(calendar.floor_expr(known), start).alias(AS_OF))
    flags = (pl.sum(name).cast(pl.Int64) for name in OUTCOME_COLUMNS if name in rows)
    counts = rows.frame.lazy().group_by(keys).agg(pl.len().cast(pl.Int64).alias("cases"), *flags)
    return counts.collect().with_columns(pl.col("area").cast(pl.String))


def sum_by_period(
    rows: Rows, measures: Sequence[str], calendar: Calendar, spacing: Spacing, *, sparse: bool
) -> pl.DataFrame:
    """A table's rows by area and period. If `sparse`, an absent row is a zero and leaves no gap."""
    frame = rows.frame.select(
        pl.col("area", "#own").cast(pl.String),
        _period_of(calendar, spacing).alias("period_start"),
        *(name for name in (DAY, AS_OF, "cases", ROW, *measures) if name in rows),
    )
    key = [*KEY, *([AS_OF] if AS_OF in rows else [])]
    as_it_is = spacing == calendar.step and (frame["area"] == frame["#own"]).all()
    if as_it_is and frame.n_unique(key) == frame.height:
        return frame.select(*key, "cases", *measures)
    if spacing != calendar.step and not sparse:
        frame = _whole_periods(rows, frame, calendar, spacing)
    if AS_OF in rows:
        # A row holds until a later one, so it is the changes that add up.
        groups = frame.drop_nulls("cases").group_by(*key, "#own", DAY)
        changes = pl.col("cases") - pl.col("cases").shift(fill_value=0).over("#own", DAY)
        parts = groups.agg(pl.sum("cases")).sort(AS_OF).with_columns(changes)
        return accumulate_reports(parts.group_by(key).agg(pl.sum("cases")))
    count, people = pl.col("cases"), pl.col("population")
    measures = [name for name in measures if name not in tables.SOURCE_COLUMNS]
    within = {name: pl.mean(name) for name in measures}
    within |= {name: _sum_or_null(name) for name in measures if name in OUTCOME_COLUMNS}
    among = dict(within)
    if "population" in measures:
        # Parts, such as ages, may each have their own population or repeat the area's.
        clear = (people.n_unique() == 1) | (pl.n_unique(DAY) == pl.len())
        within["population"] = pl.when(clear).then(people.last())
        among["population"] = pl.when(~people.has_nulls()).then(people.sum())
    if "precipitation" in measures:
        within["precipitation"] = pl.mean("precipitation") * pl.n_unique(DAY)
    total = _sum_or_null("cases")
    own = frame.sort(DAY).group_by("#own", *KEY).agg(total, **within)
    whole = own.group_by(KEY).agg(total, count.count().alias("#parts"), **among)
    parts = own.group_by("area").agg(pl.n_unique("#own").alias("#all"))
    short = whole.join(parts, on="area").filter(pl.col("#parts").is_between(1, pl.col("#all") - 1))
    if short.height and not sparse:
        rows.remark(
            f"{counted(short.height, 'sum')} lack an area that has no count in the period, such"
            f" as that of {short.sort(KEY)['area'][0]} on {short.sort(KEY)['period_start'][0]}"
        )
    return whole.drop("#parts").with_columns(pl.selectors.float().round(8))


def accumulate_reports(changes: pl.DataFrame) -> pl.DataFrame:
    """Vintages from the cases that each report added."""
    counts = [name for name in ("cases", *OUTCOME_COLUMNS) if name in changes.columns]
    return changes.sort(*KEY, AS_OF).with_columns(pl.col(counts).cum_sum().over(KEY))


def zero_grid(
    areas: Sequence[str], first: date, last: date, calendar: Calendar, file: str
) -> pl.DataFrame:
    """A table with zero cases in every area and period."""
    periods = pl.DataFrame({"period_start": calendar.range(first, last)})
    limits.check(len(areas) * periods.height, limits.AREA_PERIODS, "areas × periods", file)
    grid = pl.DataFrame({"area": sorted(areas)}).join(periods, how="cross")
    return grid.with_columns(cases=pl.lit(0, pl.Int64))


def _sum_or_null(name: str) -> pl.Expr:
    return pl.when(pl.col(name).count() > 0).then(pl.sum(name))


def _period_of(calendar: Calendar, spacing: Spacing) -> pl.Expr:
    # A week belongs to the month of its fourth day.
    return calendar.floor_expr(pl.col(DAY) + timedelta(3 if spacing == "week" else 0))


def _whole_periods(
    rows: Rows, frame: pl.DataFrame, calendar: Calendar, spacing: Spacing
) -> pl.DataFrame:
    """A month that lacks a week, or a week that lacks a day, would pass for a quiet one."""
    start, end = pl.col("period_start"), calendar.shift_expr(pl.col("period_start"), 1)
    needed = (end - start).dt.total_days()
    if spacing == "week":
        weeks = calendar.with_step("week")
        needed = weeks.index_expr(end + timedelta(3)) - weeks.index_expr(start + timedelta(3))
    counted_days = pl.col(DAY).filter(pl.col("cases").is_not_null()).n_unique()
    short = frame.select(counted_days.over("#own", "period_start") < needed).to_series()
    reason = f"in a {calendar.step} that lacks a {spacing} (--absent zero would count it as none)"
    rows.drop(short, reason, lost=True)
    rows.require_rows(f"If an absent {spacing} had no cases, give --absent zero.")
    return frame.filter(~short)
