"""Which seasons were epidemic: from counts and population, or from a file."""

from pathlib import Path

import numpy as np
import polars as pl

from arbowatch import InputError, Snapshot
from arbowatch.quantiles import position

_MIN_COUNTED = 0.8
_WORDS = {"1": 1.0, "1.0": 1.0, "true": 1.0, "0": 0.0, "0.0": 0.0, "false": 0.0}


def incidence(data: Snapshot, column: str = "cases") -> np.ndarray:
    """Cases per 100,000 as areas × periods."""
    return data.matrix(column) * 1e5 / data.matrix("population")


def membership(data: Snapshot, seasons: np.ndarray) -> np.ndarray:
    """Periods × seasons: whether the period is in the season."""
    return np.array([data.calendar.season_of(day) for day in data.periods])[:, None] == seasons


def totals(rates: np.ndarray, member: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sums of `rates` over each column of periods × groups, and how many periods had a count."""
    weights = member.astype(float)
    return (np.nan_to_num(rates) @ weights).round(6), np.isfinite(rates).astype(float) @ weights


def from_counts(data: Snapshot, seasons: np.ndarray) -> np.ndarray:
    """Areas × seasons: 1 above the country's threshold, 0 at or below it, NaN where unknown.

    A season below the threshold needs four fifths of the counts that the area usually has, so a
    table of one row a year will do. The running season is projected from the share of a season's
    cases that has usually come by now, once that share is four fifths.
    """
    calendar, line = data.calendar, data.country.epidemic_year_incidence
    rates = incidence(data)
    season_of = np.array([calendar.season_of(day) for day in data.periods])
    member = season_of[:, None] == seasons
    total, counted = totals(rates, member)
    expected = _usual(counted)[:, None].repeat(len(seasons), axis=1)
    running = seasons == calendar.season_of(calendar.shift(data.as_of, 1))
    if member[:, running].any():
        place = [
            calendar.between(calendar.season_start(int(season)), day)
            for season, day in zip(season_of, data.periods, strict=True)
        ]
        so_far = member & (np.array(place) <= place[-1])[:, None]
        early, early_counted = totals(rates, so_far)
        whole = (counted >= _MIN_COUNTED * expected) & (seasons < season_of[-1])
        share = early[whole].sum() / total[whole].sum() if total[whole].sum() else 0.0
        total[:, running] = total[:, running] / share if share >= _MIN_COUNTED else np.nan
        expected[:, running] = _usual(early_counted)[:, None]
    return np.select(
        [total > line, (total <= line) & (counted >= _MIN_COUNTED * expected)], [1, 0], np.nan
    )


def _usual(counted: np.ndarray) -> np.ndarray:
    """The upper quartile of each area's counted periods, over the seasons that have any."""
    some = np.where(counted > 0, counted, np.nan)
    some[~counted.any(axis=1)] = 1
    rank = np.ceil(0.75 * (np.isfinite(some).sum(axis=1) - 1)).astype(int)
    return np.sort(some, axis=1)[np.arange(len(some)), rank]


def read(path: Path, data: Snapshot) -> pl.DataFrame:
    """`area` (its row in the snapshot), `season, epidemic`, for the seasons that have ended."""
    remedy = "Give a CSV with the columns area, season and epidemic (0 or 1)."
    try:
        text = pl.read_csv(path.read_bytes(), infer_schema=False)
        text = text.select(pl.col("area", "season", "epidemic").str.strip_chars())
    except (OSError, pl.exceptions.PolarsError) as error:
        cause = f"cannot read the labels: {str(error).splitlines()[0]}"
        raise InputError(cause, file=path, remedy=remedy) from None
    area, word = pl.col("area"), pl.col("epidemic").str.to_lowercase()
    if data.country.normalise_area:
        area = (
            pl.when(area.is_in(data.area_ids))
            .then(area)
            .otherwise(data.country.normalise_area(area))
        )
    table = (
        text.with_row_index("line", 2)
        .filter(word != "")
        .with_columns(
            area=position(area, data.area_ids),
            season=pl.col("season").cast(pl.Int64, strict=False),
            epidemic=word.replace_strict(_WORDS, default=None, return_dtype=pl.Float64),
        )
    )
    faults = {
        "the season is not a year": ~pl.col("season").is_between(1900, 2200).fill_null(False),
        "epidemic is neither 0 nor 1": pl.col("epidemic").is_null(),
        "the area has this season twice": pl.col("area").is_not_null()
        & ~pl.struct("area", "season").is_first_distinct(),
    }
    for cause, fault in faults.items():
        if lines := table.filter(fault)["line"].to_list():
            raise InputError(cause, file=path, place=f"line {lines[0]}", remedy=remedy)
    if table["area"].null_count() == table.height:
        raise InputError(
            "no area of the labels is in the cases table", file=path, remedy="Use the same ids."
        )
    running = data.calendar.season_of(data.calendar.shift(data.as_of, 1))
    return table.drop_nulls("area").filter(pl.col("season") < running)
