"""Aggregates daily weather to periods, and weekly data to months.

A week goes whole to the month of its fourth day, as in `arbowatch.periods`. No count is split, so
months add up to the weeks' total, and a month holds four or five weeks.
"""

from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from arbowatch.periods import Calendar

_MONTHS = Calendar("month")
_SLICE_ROWS = 500_000


def aggregate_weather(
    name: str, mean: pl.Expr, count: pl.Expr, expected: pl.Expr, length: pl.Expr | None = None
) -> pl.Expr:
    """A period's value of the variable `name`, from the `mean` of `count` shorter periods.

    It is null unless half of the `expected` values are there. Rain is a total: the mean times the
    period's `length` in shorter periods (by default `expected`), so that a gap is no dry spell.
    """
    factor = (expected if length is None else length) if name == "precipitation" else 1
    # Rounded, because a parallel sum may differ in its last digits between runs.
    return pl.when(count * 2 >= expected).then((mean * factor).round(6)).alias(name)


def by_period(climate: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Daily weather by period, as in `aggregate_weather`; a table without `date` is kept as is."""
    if "date" not in climate.columns:
        return climate
    names = [c.name for c in climate if c.dtype.is_numeric() and c.name != "area"]
    climate = climate.drop_nulls(["area", "date"])
    lengths, areas = climate["area"].rle().struct.unnest()
    area_ends = lengths.cast(pl.Int64).cum_sum().to_numpy()
    days = climate["date"].to_physical().to_numpy()
    steps_back = np.flatnonzero(days[1:] < days[:-1]) + 1
    if not (areas.is_sorted() and np.isin(steps_back, area_ends).all()):
        return by_period(climate.sort("area", "date"), calendar)
    # Sorted, a period's days are neighbours, so nothing is hashed; and slices need little memory.
    ends = area_ends[np.diff(area_ends // _SLICE_ROWS, append=-1) != 0].tolist()
    slices = [climate[first:end] for first, end in pairwise([0, *ends])] or [climate]
    return pl.concat(_runs_by_period(part, names, calendar) for part in slices)


def _runs_by_period(climate: pl.DataFrame, names: list[str], calendar: Calendar) -> pl.DataFrame:
    keys = climate.select("area", period_start=calendar.floor_expr(pl.col("date")))
    is_first = pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))
    firsts = keys.select(is_first).to_series().arg_true().to_numpy().astype(np.intp)
    lengths = np.diff(firsts, append=climate.height)
    start = pl.col("period_start")
    days = (calendar.shift_expr(start, 1) - start).dt.total_days()
    periods, values = keys[firsts].with_columns(days.alias("#")), []
    for column in climate.select(names):
        total = np.add.reduceat(column.cast(pl.Float64).fill_null(0).to_numpy(), firsts)
        count = lengths
        if column.null_count():
            count = np.add.reduceat(column.is_not_null().to_numpy(), firsts, dtype=np.int64)
        mean = pl.lit(pl.Series(total / np.maximum(count, 1)))
        values.append(aggregate_weather(column.name, mean, pl.lit(pl.Series(count)), pl.col("#")))
    return periods.select("area", "period_start", *values)


def month_expr(week: pl.Expr, calendar: Calendar) -> pl.Expr:
    """The first day of the month to which each period of `calendar` belongs."""
    return calendar.middle_expr(week).dt.month_start()


def periods_by_month(first: date, last: date, calendar: Calendar) -> list[int]:
    """How many periods of `calendar` belong to each month from `first` to `last`."""
    months = pl.Series(_MONTHS.range(first, last))
    periods = pl.Series(calendar.range(months[0], _MONTHS.last_day(last)))
    owners = pl.select(month_expr(pl.lit(periods), calendar)).to_series()
    return (owners.search_sorted(months, "right") - owners.search_sorted(months, "left")).to_list()


def by_month(cases: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """A cases table by month, sorted; `calendar` is the one of `cases`.

    `cases` is the sum of the weeks that have a count, and `counted` is their share of the month's
    weeks. So `cases` is the month's total only where `counted` is 1.

    Other numeric columns are averaged, and need values in half of the month's weeks. Rain is the
    mean day times the month's length, so that neither a gap nor a fifth week changes it.
    """
    start = pl.col("period_start")
    if calendar.step == "month":
        counted = pl.col("cases").is_not_null().cast(pl.Float64)
        return cases.with_columns(counted=counted).sort("area", "period_start")
    names = [c.name for c in cases if c.dtype.is_numeric() and not c.name.startswith("cases")]
    cases = cases.with_columns(period_start=month_expr(start, calendar))
    first, last = cases.select(start.min(), last=start.max()).row(0)
    weeks = start.replace_strict(
        _MONTHS.range(first, last), periods_by_month(first, last, calendar)
    )
    length = start.dt.days_in_month() / 7
    return (
        cases.lazy()
        .group_by("area", "period_start")
        .agg(
            pl.col("cases").sum(),
            *(pl.col(name).cast(pl.Float64).mean() for name in names),
            pl.col("cases", *names).count().name.suffix("#"),
        )
        .select(
            "area",
            "period_start",
            pl.when(pl.col("cases#") > 0).then("cases"),
            (pl.col("cases#") / weeks).alias("counted"),
            *(
                aggregate_weather(name, pl.col(name), pl.col(f"{name}#"), weeks, length)
                for name in names
            ),
        )
        .sort("area", "period_start")
        .collect()
    )


def month_of(day: date) -> int:
    """The running number of the month that holds `day`: 12 × year + month − 1."""
    return day.year * 12 + day.month - 1
