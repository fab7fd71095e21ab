"""Turns running totals into counts of new cases."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from arbowatch.periods import Calendar
from arbowatch.reading.formats.grid import ROW
from arbowatch.reading.report import DroppedRows, counted
from arbowatch.reading.rows import DAY, Rows
from arbowatch.reading.series.aggregate import AS_OF
from arbowatch.reading.series.time_step import Spacing
from arbowatch.reading.series.week_numbers import MERGED
from arbowatch.snapshot import OUTCOME_COLUMNS

_KEY = ["#own", DAY]
_VALUE, _BEFORE = pl.col("value"), pl.col("before")


@dataclass(frozen=True)
class Clock:
    """Period arithmetic at a table's own spacing, which may be daily."""

    spacing: Spacing
    weeks: Calendar

    def index(self, day: pl.Expr) -> pl.Expr:
        """A count of periods from a fixed origin."""
        if self.spacing == "day":
            return day.cast(pl.Int64)
        return self.weeks.with_step(self.spacing).index_expr(day)

    def year_start(self, day: date) -> date:
        """The first period of the year that holds the period starting on `day`."""
        if self.spacing != "week":
            return date(day.year, 1, 1)
        return self.weeks.start_of(self.weeks.year_and_number(day)[0], 1)

    @property
    def interval(self) -> str:
        """One period as a Polars duration."""
        return {"day": "1d", "week": "1w", "month": "1mo"}[self.spacing]


def series_of(rows: Rows, name: str = "cases") -> pl.DataFrame:
    """One `value` for each area and period that has one, with the value `before` it."""
    frame = rows.frame.select(*_KEY, *(n for n in (MERGED, AS_OF) if n in rows), value=name)
    frame = frame.drop_nulls("value")
    for later in (AS_OF, MERGED):
        if later in rows and rows[later].n_unique() > 1:
            frame = frame.filter(pl.col(later) == pl.col(later).max().over(_KEY))
    frame = frame.group_by(_KEY).agg(_VALUE.sum()).sort(_KEY)
    same_area = pl.col("#own") == pl.col("#own").shift()
    return frame.with_columns(
        before=pl.when(same_area).then(_VALUE.shift()),
        day_before=pl.when(same_area).then(pl.col(DAY).shift()),
    )


def restarts(series: pl.DataFrame, clock: Clock, *, yearly: bool = False) -> list[date]:
    """The periods in which running totals start again from zero.

    These are where the sum over the areas collapses and stays down: usually at New Year, but a
    season may start in any week. If one is a New Year, or `yearly` says so, all New Years are.
    """
    steps = series.with_columns(after=_VALUE.shift(-1).over("#own")).drop_nulls("before")
    found: list[date] = []
    for day in steps.filter(_VALUE < _BEFORE)[DAY].unique().sort():
        now = steps.filter(pl.col(DAY) == day, pl.col("day_before") >= max(found, default=date.min))
        value, before = int(now["value"].sum()), int(now["before"].sum())
        new_year = clock.year_start(day)
        if (now["day_before"] < new_year).any() and value < 0.75 * before:
            found.append(new_year)
        # One area's correction is no restart, and nor is a typing error that the next row undoes.
        elif 2 * now.height >= series["#own"].n_unique() and before >= 10 and value < before / 2:
            after = now["after"].fill_null(now["before"]).sum()
            if after < before and (now["value"] < now["before"]).mean() >= 0.5:  # type: ignore[operator]
                found.append(day)
    years = {clock.year_start(day) for day in series[DAY].unique()}
    near = timedelta(15)
    if yearly or any(abs(day - year) < near for day in found for year in years):
        found += [year for year in years if all(abs(day - year) >= near for day in found)]
    return sorted(set(found))


def with_runs(series: pl.DataFrame, starts: list[date]) -> pl.DataFrame:
    """Number each stretch between restarts as a `run`; `before` does not reach across one."""
    run = pl.Series("run", np.searchsorted(np.array(starts, "M8[D]"), series[DAY], side="right"))
    same_run = pl.col("run") == pl.col("run").shift()
    return series.with_columns(run).with_columns(
        ended_at=pl.when(~same_run).then(_BEFORE), before=pl.when(same_run).then(_BEFORE)
    )


def take_differences(rows: Rows, clock: Clock, *, yearly: bool, absent_is_zero: bool) -> None:
    """Replace running totals by new cases.

    - A downward correction is taken off the latest periods before it, so no count is negative and
      the counts add up to the last total.
    - The increase over a gap belongs to no one period, so those periods are missing and the cases
      are reported as lost. So is a first total that covers several periods.
    """
    if AS_OF in rows:
        newest = rows.frame.select(pl.col(AS_OF) == pl.col(AS_OF).max().over(_KEY)).to_series()
        rows.drop(~newest, "earlier downloads of running totals")
        rows.frame = rows.frame.drop(AS_OF)
    starts = restarts(series_of(rows), clock, yearly=yearly)
    first = rows[DAY].sort()[0]
    later = [str(day) for day in starts if day > first]
    rows.remark(
        "the counts are running totals, so their differences are read"
        + (f"; they start again on {', '.join(later[:3])}" + ", ..." * (len(later) > 3))
        * bool(later)
    )
    outcomes = [n for n in OUTCOME_COLUMNS if n in rows and _accumulates(rows, n, starts)]
    results = {
        name: _new_counts(with_runs(series_of(rows, name), starts), starts, clock, absent_is_zero)
        for name in ("cases", *outcomes)
    }
    _report(rows, results["cases"], clock)
    quiet = _quiet_gaps(results["cases"], clock)
    added = quiet.join(rows.frame, on=_KEY, how="anti")
    is_first = pl.struct(_KEY).is_first_distinct()
    frame = rows.frame
    if added.height:
        template = frame.unique("#own").select("#own", "area", ROW)
        frame = pl.concat([frame, added.join(template, on="#own")], how="diagonal")
    for name, result in results.items():
        zeros = _quiet_gaps(result, clock).with_columns(new=pl.lit(0, pl.Int64))
        new = pl.concat([result.select(*_KEY, "new"), zeros])
        # Of several parts, such as ages, the first row takes the whole count.
        frame = frame.join(new, on=_KEY, how="left", maintain_order="left")
        frame = frame.with_columns((pl.col("new") * is_first).alias(name)).drop("new")
    rows.frame = frame
    if not rows["cases"].count():
        raise rows.table.error(
            f"a running total gives no {clock.spacing}'s count without that of the"
            f" {clock.spacing} before",
            f"Give a file with consecutive {clock.spacing}s.",
        )


def _accumulates(rows: Rows, name: str, starts: list[date]) -> bool:
    """Deaths may be given by period beside cases that accumulate."""
    change = with_runs(series_of(rows, name), starts).select(_VALUE - _BEFORE).to_series()
    return 4 * (change < 0).sum() <= (change > 0).sum()


def _new_counts(
    series: pl.DataFrame, starts: list[date], clock: Clock, absent_is_zero: bool
) -> pl.DataFrame:
    run, index = ["#own", "run"], clock.index(pl.col(DAY))
    # A total that drops by half and is back in the next row is an error, and not a correction.
    is_typo = (_VALUE < _BEFORE / 2) & (_VALUE.shift(-1).over(run) >= _BEFORE)
    series = series.filter(~is_typo.fill_null(False))
    opens = series[DAY].sort()[0] if series.height else date.today()
    run_start = pl.Series([clock.year_start(opens), *starts], dtype=pl.Date).gather(series["run"])
    total = _VALUE.cum_min(reverse=True).over(run)
    frame = series.with_columns(run_start=run_start).with_columns(
        correction=(_VALUE.shift().over(run) - _VALUE).clip(0),
        increase=total - total.shift(fill_value=0).over(run),
        is_first=index.shift().over(run).is_null(),
        span=index - index.shift().over(run).fill_null(clock.index(pl.col("run_start")) - 1),
    )
    increase, is_first = pl.col("increase"), pl.col("is_first")
    is_known = (pl.col("span") == 1) | (increase == 0)
    crosses_year = series.height and clock.year_start(series[DAY].sort()[-1]) > opens
    if crosses_year and not starts:
        # Totals of the whole series may have begun at any time: the size of the first tells.
        following = increase.slice(1, 4).max().over(run)
        is_known = pl.when(is_first).then(increase <= 2 * following + 2).otherwise(is_known)
    if absent_is_zero:
        is_known = is_known | ~is_first | (pl.col(DAY) > opens)
    return frame.with_columns(new=pl.when(is_known).then(increase))


def _quiet_gaps(result: pl.DataFrame, clock: Clock) -> pl.DataFrame:
    """The periods of the gaps over which a total did not rise."""
    gaps = result.filter(pl.col("span") > 1, pl.col("increase") == 0, ~pl.col("is_first"))
    days = pl.date_ranges("day_before", DAY, clock.interval, closed="none").alias(DAY)
    return gaps.select("#own", days).explode(DAY).drop_nulls().join(result, on=_KEY, how="anti")


def _report(rows: Rows, result: pl.DataFrame, clock: Clock) -> None:
    if (corrected := result.filter(pl.col("correction") > 0)).height:
        rows.remark(
            f"{counted(corrected.height, 'downward correction')} of"
            f" {counted(int(corrected['correction'].sum()), 'case')} taken off the"
            f" {clock.spacing}s before, first in {corrected['#own'][0]} on {corrected[DAY][0]}"
        )
    lines = rows.frame.drop_nulls("cases").unique(_KEY, keep="first").select(*_KEY, ROW)
    unknown = result.filter(pl.col("new").is_null()).join(lines, on=_KEY)
    typos = lines.join(result, on=_KEY, how="anti").with_columns(increase=0)
    for part, reason in (
        (unknown.filter("is_first"), f"a first total that covers several {clock.spacing}s"),
        (
            unknown.filter(~pl.col("is_first")),
            f"the increase over a gap of several {clock.spacing}s",
        ),
        (typos, "a total far below those on both sides of it"),
    ):
        if part.height:
            places = tuple(f"{rows.table.grid.unit} {n}" for n in part[ROW].sort().head(3))
            cases = int(part["increase"].sum()) or None
            reason = f"{reason}; the count is left missing"
            rows.report.dropped.append(
                DroppedRows(reason, part.height, cases, places, rows.file, lost=True)
            )
