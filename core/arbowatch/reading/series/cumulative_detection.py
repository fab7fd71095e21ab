"""Tells running totals from new cases, and above all from an epidemic that is still rising.

Both never fall. What sets running totals apart is that they also do not fall where new cases
would: for most of a year, on a plateau, or where the rise is smaller than Poisson noise.
"""

import math

import numpy as np
import polars as pl

from arbowatch.reading.columns.headers import is_cumulative
from arbowatch.reading.rows import DAY, Rows
from arbowatch.reading.series.cumulative import Clock, restarts, series_of, with_runs
from arbowatch.reading.values.text import fold

_REMEDY = (
    "Give --counts cumulative to read their differences, or --counts new if each is the count of"
    " its own period."
)
# Running totals fall only at a restart or a correction; new cases in about half of all changes.
_MOST_FALLS = 0.15
_QUICK_TEST_ROWS = 50_000


def check(rows: Rows, clock: Clock) -> None:
    """Raise if the counts look like running totals, and remark on those that may be."""
    if rows.frame.height > _QUICK_TEST_ROWS and _often_falls(rows):
        return
    series = series_of(rows)
    rises, falls = _changes(series)
    # Even before restarts are found, running totals fall far less often than they rise.
    if len(falls) > 0.4 * (len(rises) + len(falls)) + series["#own"].n_unique():
        return
    runs = with_runs(series, restarts(series, clock))
    runs = runs.with_columns(change=pl.col("value") - pl.col("before"))
    rises, falls = _changes(runs)
    if len(falls) > _MOST_FALLS * (len(rises) + len(falls)):
        return
    if text := _said_in(rows):
        raise rows.table.error(f"the counts are running totals, by '{text[:80]}'", _REMEDY)
    if not rises.sum() or falls.sum() > _MOST_FALLS * rises.sum():
        return
    stats = _run_statistics(runs)
    if reason := _evidence(stats, clock):
        raise rows.table.error(f"the counts look like running totals: {reason}", _REMEDY)
    if stats.filter(
        pl.col("rises") >= pl.when(pl.col("slowdowns") >= 2).then(5).otherwise(26)
    ).height:
        if "total" in fold(header := rows.headers.get("cases", "")).split():
            raise rows.table.error(f"the counts in {header} hardly ever fall", _REMEDY)
        rows.remark("the counts hardly ever fall; they are read as new cases (see --counts)")


def _often_falls(rows: Rows) -> bool:
    """Spares a large table the full test, from a few of its areas."""
    largest = rows["#own"].gather(rows["cases"].fill_null(0).arg_sort(descending=True).head(500))
    sample = rows.frame.filter(pl.col("#own").is_in(largest.unique().head(5).implode()))
    rises, falls = _changes(series_of(Rows(sample, rows.table, rows.headers, rows.report)))
    return len(falls) > 0.3 * (len(rises) + len(falls))


def _changes(series: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of all rises, and of all falls."""
    changes = (series["value"] - series["before"]).drop_nulls().to_numpy()
    return changes[changes > 0], -changes[changes < 0]


def _said_in(rows: Rows) -> str | None:
    """The header or the title that calls the counts cumulative."""
    table, header = rows.table, rows.headers.get("cases")
    texts = table.names(table.headers.index(header)) if header in table.headers else []
    # A title may speak of another column.
    texts += [] if any(map(is_cumulative, table.headers)) else table.title
    return next(filter(is_cumulative, texts), None)


def _run_statistics(runs: pl.DataFrame) -> pl.DataFrame:
    """One row for each area and run between restarts."""
    change, value = pl.col("change"), pl.col("value")
    # The change in standard deviations of the difference of two Poisson counts.
    z = change.abs() / (value + pl.col("before")).sqrt()
    # The logistic approximation to the normal tail.
    chance_of_fall = 1 / (1 + (1.702 * z).exp())
    is_slow = (change > 0) & (z < 1) & (2 * change + 2 <= change.cum_max())
    first_day = pl.col(DAY).first()
    return runs.group_by("#own", "run").agg(
        days=(pl.col(DAY).last() - first_day).dt.total_days(),
        moves=(change != 0).sum(),
        rises=(change > 0).sum(),
        falls=(change < 0).sum(),
        expected_falls=chance_of_fall.filter(change != 0).sum(),
        slowdowns=(change.diff() <= -2).sum(),
        slow_rises=is_slow.sum(),
        ties=((change == 0) & (value > 0)).sum(),
        largest=change.max(),
        last_change=change.last(),
        middle=value.gather((pl.len() - 1) // 2).first(),
        first=value.first(),
        last=value.last(),
        late=value.last() - value.gather(3 * (pl.len() - 1) // 4).first(),
        ended_at=pl.col("ended_at").first(),
        first_day=first_day,
    )


def _evidence(stats: pl.DataFrame, clock: Clock) -> str | None:
    """Why counts that hardly ever fall cannot be a rising epidemic; None if they can."""
    moves, rises = pl.col("moves"), pl.col("rises")
    # New cases vary from period to period, which a formula or a placeholder does not.
    varied = stats.filter(pl.col("slowdowns") >= pl.max_horizontal(2, 0.1 * moves))
    if _restart_evidence(stats, clock):
        return "they rise, collapse when a new year or season begins, and rise again"
    days, still_soaring = pl.col("days"), pl.col("late") > pl.col("last") / 2
    long = varied.filter(rises >= 8, (days >= 300) | ((days >= 210) & ~still_soaring))
    if 2 * long["moves"].sum() > stats["moves"].sum():
        return f"they rise for {np.max(long['days'].to_numpy()) // 7} weeks, and hardly ever fall"
    level = stats.filter(
        pl.col("slow_rises") >= 3,
        pl.col("falls") == 0,
        4 * pl.col("last_change") <= pl.col("largest"),
    )
    if level["slow_rises"].sum() >= 4 and 2 * level["moves"].sum() > stats["moves"].sum():
        return "they level off, and still never fall"
    # An epidemic that never falls for so long is speeding up.
    middle = pl.col("middle")
    steady = varied.filter(pl.col("last") - middle <= 1.3 * (middle - pl.col("first")))
    is_many = steady["moves"].sum() >= max(40, stats["moves"].sum() / 2)
    is_long = 2 * steady.filter(rises >= 20)["moves"].sum() > stats["moves"].sum()
    if (is_many or is_long) and 50 * stats["falls"].sum() <= stats["moves"].sum():
        return "they rise at a steady pace, and hardly ever fall"
    expected, falls = float(varied["expected_falls"].sum()), int(stats["falls"].sum())
    is_noisy = expected >= 0.1 * int(stats["moves"].sum())
    # A trend makes the estimate up to twice too high.
    if is_noisy and 5 * falls <= expected and _poisson_cdf(falls, expected / 2) < 0.03:
        return f"they fall {falls} times, where chance alone would give about {expected:.0f} falls"
    return None


def _restart_evidence(stats: pl.DataFrame, clock: Clock) -> bool:
    """Whether most areas rose steadily up to a restart, and began again from one period's cases."""
    pairs = stats.sort("#own", "run").with_columns(
        pl.col("rises", "ties", "largest").shift().over("#own").name.suffix("_before")
    )
    pairs = pairs.filter(pl.col("ended_at") > 0)
    weeks_in = [(day - clock.year_start(day)).days // 7 for day in pairs["first_day"]]
    pairs = pairs.with_columns(weeks_in=pl.Series(weeks_in, dtype=pl.Int64))
    largest = pl.max_horizontal("largest", "largest_before")
    rises, ties = (pl.col(name) + pl.col(f"{name}_before") for name in ("rises", "ties"))
    good = pairs.filter(
        pl.col("rises_before") >= 2,
        # A column that counts 1, 2, 3 each year is a week number or a placeholder.
        (largest > 1) | (ties > 0),
        pl.col("first") < pl.col("ended_at"),
        pl.col("first") <= 2 * largest * (1 + pl.col("weeks_in").clip(upper_bound=4)),
    )
    # Each rise or tie about halves the chance that new cases did this. A collapse at New Year
    # is evidence too, whereas an epidemic may collapse in any other week.
    steps = good.select((rises + pl.min_horizontal(rises, ties)).sum()).item()
    needed = 9 if (good["weeks_in"] <= 4).any() else 25
    is_most = 2 * good["ended_at"].sum() > pairs["ended_at"].sum()
    return is_most and steps - 2 * stats["falls"].sum() >= needed


def _poisson_cdf(count: int, mean: float) -> float:
    terms = (k * math.log(mean) - mean - math.lgamma(k + 1) for k in range(count + 1))
    return sum(map(math.exp, terms))
