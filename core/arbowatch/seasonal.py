"""Helpers for the seasonal tables: build them from intervals, and summarise them."""

import re
from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from arbowatch import tables
from arbowatch.arrays import nan_quantiles
from arbowatch.periods import Calendar
from arbowatch.quantiles import LEVELS, NORMAL_SCORES
from arbowatch.snapshot import Snapshot

__all__ = [
    "awaited_season",
    "by_season",
    "is_counted",
    "observed_seasons",
    "peaks_from_intervals",
    "season_counts",
    "summarise",
    "totals_from_intervals",
    "usual_totals",
    "without_bound_fits",
]

MIN_COUNTED_SHARE = 0.9
"""A season with a count in fewer of its periods has no known total or peak."""

_KEYS = ("area", "season", "issued")
_TOTAL_LEVELS = {"low": 0.05, "median": 0.5, "high": 0.95}
_PEAK_LEVELS = {"peak": 0.5, "peak_low": 0.05, "peak_high": 0.95}
_NEGLIGIBLE_PROBABILITY = 1e-4
_FITTED = r"(r0|beta|gamma|alpha|onset|end|duration|peak|peak_week|total_cases)(_low|_high)?"
# This long after its peak, planners look to the next season.
_AFTER_PEAK = timedelta(weeks=8)


def totals_from_intervals(intervals: pl.DataFrame, coverage: float = 0.9) -> pl.DataFrame:
    """A `season_totals` table from `area, season, low, median, high`.

    Each half of log(1 + total) is normal, with the spread that gives the central interval its
    `coverage`. A column `so_far` is a floor: the distribution is then that of the cases still to
    come. A column `issued` is kept, for `past_totals`. Rows with a null are left out.
    """
    intervals = intervals.drop_nulls(list(_TOTAL_LEVELS))
    floor = intervals.get_column("so_far", default=None)
    so_far = 0.0 if floor is None else floor.fill_null(0).to_numpy()[:, None]
    ends = intervals.select(pl.col(list(_TOTAL_LEVELS)).cast(pl.Float64)).to_numpy()
    low, median, high = np.log1p(np.maximum(ends - so_far, 0)).T[..., None]
    half_width = np.where(NORMAL_SCORES < 0, median - low, high - median)
    logs = median + NORMAL_SCORES * half_width / ndtri(0.5 + coverage / 2)
    values = so_far + np.expm1(np.maximum(logs, 0))
    return _repeated_keys(intervals, len(LEVELS)).with_columns(
        quantile=np.tile(LEVELS, intervals.height), value=values.ravel()
    )


def peaks_from_intervals(
    intervals: pl.DataFrame, calendar: Calendar, coverage: float = 0.9
) -> pl.DataFrame:
    """A `season_peaks` table from `area, season` and the dates `peak_low, peak, peak_high`.

    Each half of the peak's date is normal, with the spread that gives the central interval its
    `coverage`. What falls outside the season goes to its first or last period. A column `issued`
    is kept, for `past_peaks`. Rows without a `peak` are left out.
    """
    known = intervals.drop_nulls("peak")
    parts = [
        _repeated_keys(known.clear(), 0).with_columns(
            period_start=pl.lit(None, pl.Date), probability=pl.lit(None, pl.Float64)
        )
    ]
    for (season,), rows in known.group_by("season", maintain_order=True):
        periods = _periods_of(calendar, season)
        index = {
            name: calendar.index_expr(pl.coalesce(name, "peak"))
            - calendar.index_expr(pl.lit(periods[0]))
            for name in _PEAK_LEVELS
        }
        peak, low, high = rows.select(**index).to_numpy().T[..., None]
        distance = np.arange(len(periods) - 1) + 0.5 - peak
        half_width = np.maximum(np.where(distance < 0, peak - low, high - peak), 0.25)
        cumulative = ndtr(distance / half_width * ndtri(0.5 + coverage / 2))
        parts.append(
            _repeated_keys(rows, len(periods)).with_columns(
                period_start=np.tile(np.array(periods, "datetime64[D]"), rows.height),
                probability=np.diff(cumulative, prepend=0, append=1).ravel(),
            )
        )
    return pl.concat(parts).filter(pl.col("probability") >= _NEGLIGIBLE_PROBABILITY)


def summarise(totals: pl.DataFrame | None, peaks: pl.DataFrame | None) -> pl.DataFrame:
    """Medians and 90% intervals of one model's `season_totals` and `season_peaks`.

    Returns:
        `area, season, low, median, high, peak, peak_low, peak_high`. The dates are null where a
        peak is less likely than none.
    """
    totals = tables.empty(tables.SeasonTotals) if totals is None else totals
    peaks = tables.empty(tables.SeasonPeaks) if peaks is None else peaks
    level, probability = pl.col("quantile").round(3), pl.col("probability")
    sizes = (
        totals.filter(level.is_in(list(_TOTAL_LEVELS.values())))
        .group_by("area", "season")
        .agg(
            pl.col("value").filter(level == wanted).first().alias(name)
            for name, wanted in _TOTAL_LEVELS.items()
        )
    )
    dates = (
        peaks.sort("area", "season", "period_start")
        .with_columns(
            reached=probability.cum_sum().over("area", "season"),
            whole=probability.sum().over("area", "season"),
        )
        .filter(pl.col("whole") >= 0.5)
        .group_by("area", "season")
        .agg(
            pl.col("period_start")
            .filter(pl.col("reached") >= wanted * pl.col("whole"))
            .min()
            .alias(name)
            for name, wanted in _PEAK_LEVELS.items()
        )
    )
    both = sizes.join(dates, on=["area", "season"], how="full", coalesce=True)
    return both.sort("area", "season")


def awaited_season(summary: pl.DataFrame, as_of: date) -> int | None:
    """The season of `summarise`'s table that planners are waiting for.

    It is the first whose median peak is ahead or at most eight weeks past, or else the last.
    """
    seasons = summary.group_by("season").agg(pl.col("peak").sort().drop_nulls().median())
    is_open = (pl.col("peak").cast(pl.Date) >= as_of - _AFTER_PEAK).fill_null(True)
    first_open, last = seasons.select(
        first_open=pl.col("season").filter(is_open).min(), last=pl.col("season").max()
    ).row(0)
    return first_open or last


def by_season(
    values: np.ndarray, periods: list[date], calendar: Calendar
) -> tuple[np.ndarray, np.ndarray]:
    """The seasons that `periods` touch, and `values` as rows × seasons × periods of the season.

    NaN fills the periods that are not among `periods`, and the 53rd week of a season without one.
    """
    seasons = np.arange(calendar.season_of(periods[0]), calendar.season_of(periods[-1]) + 1)
    of_period = pl.Series(periods).to_frame().select(calendar.season_expr(pl.first()))
    season = of_period.to_series().to_numpy() - seasons[0]
    starts = [calendar.between(periods[0], calendar.season_start(int(s))) for s in seasons]
    position = np.arange(len(periods)) - np.array(starts)[season]
    longest = calendar.per_year + (calendar.step == "week")
    arranged = np.full((len(values), len(seasons), longest), np.nan)
    arranged[:, season, position] = values
    return seasons, arranged


def season_counts(data: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    """`by_season` of a snapshot's counts."""
    return by_season(data.matrix(), data.periods, data.calendar)


def observed_seasons(data: Snapshot) -> pl.DataFrame:
    """`area, season, total, peak` of each finished season that was counted.

    The peak is the first day of the period with most cases, and null in a season without any.
    """
    calendar = data.calendar
    seasons, counts = season_counts(data)
    area, season = np.nonzero(is_counted(data, seasons, counts))
    counted = np.nan_to_num(counts[area, season])
    starts = pl.Series([calendar.season_start(int(s)) for s in seasons])
    return pl.DataFrame(
        {
            "area": data.areas["area"].gather(area),
            "season": seasons[season],
            "total": counted.sum(axis=1),
            "start": starts.gather(season),
            "highest": counted.argmax(axis=1),
        }
    ).select(
        "area",
        "season",
        "total",
        peak=pl.when(pl.col("total") > 0).then(
            calendar.shift_expr(pl.col("start"), pl.col("highest"))
        ),
    )


def usual_totals(data: Snapshot, season: int) -> pl.DataFrame:
    """`area, usual`: the median total of the finished seasons before `season`.

    The row of `WHOLE_WATCH` takes the seasons that at least half of the areas counted, and gives
    each of the others its own median.
    """
    seasons, counts = season_counts(data)
    known = is_counted(data, seasons, counts) & (seasons < season)
    totals = np.where(known, np.nansum(counts, axis=-1), np.nan)
    usual = nan_quantiles(totals, [0.5])
    together = np.where(known, totals, np.nan_to_num(usual)).sum(axis=0)
    whole = nan_quantiles(np.where(known.mean(axis=0) >= 0.5, together, np.nan), [0.5])
    return pl.DataFrame(
        {"area": [*data.area_ids, tables.WHOLE_WATCH], "usual": np.append(usual, whole)},
        nan_to_null=True,
    )


def without_bound_fits(epidemics: pl.DataFrame) -> pl.DataFrame:
    """An epidemics table for readers, with null for what a limit of the fit decided.

    A row that is `at_bound` keeps only what was observed, and one whose `onset_at_bound` loses its
    onset. A table without those columns gets them as false.
    """
    flags = [name for name in ("at_bound", "onset_at_bound") if name not in epidemics.columns]
    epidemics = epidemics.with_columns(pl.lit(False).alias(name) for name in flags)
    fitted = [name for name in epidemics.columns if re.fullmatch(_FITTED, name)]
    return epidemics.with_columns(
        pl.when(~pl.col("at_bound").fill_null(False)).then(pl.col(fitted))
    ).with_columns(pl.when(~pl.col("onset_at_bound").fill_null(False)).then("onset"))


def is_counted(data: Snapshot, seasons: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Areas × seasons of `season_counts`: whether the season is over and has enough counts."""
    calendar = data.calendar
    finished = np.array([calendar.season_end(int(season)) <= data.as_of for season in seasons])
    return finished & (np.isfinite(counts).sum(axis=-1) >= MIN_COUNTED_SHARE * calendar.per_year)


def _periods_of(calendar: Calendar, season: int) -> list[date]:
    return calendar.range(calendar.season_start(season), calendar.season_end(season))


def _repeated_keys(rows: pl.DataFrame, times: int) -> pl.DataFrame:
    keys = rows.select(name for name in _KEYS if name in rows.columns)
    return keys[np.arange(rows.height).repeat(times)]
