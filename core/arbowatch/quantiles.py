"""Distributions held as quantiles: arrays whose last axis runs over `QUANTILE_LEVELS`."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from arbowatch.tables import QUANTILE_LEVELS

LEVELS = np.array(QUANTILE_LEVELS)
MEDIAN = QUANTILE_LEVELS.index(0.5)
NORMAL_SCORES: np.ndarray = ndtri(LEVELS)


def to_table(areas: Sequence[str], periods: Sequence[date], values: np.ndarray) -> pl.DataFrame:
    """`area, period_start, quantile, value` from an array of areas × periods × levels.

    Quantiles are sorted and cut at zero. A cell that is all NaN gives no rows.
    """
    values = np.maximum(np.sort(values, axis=-1), 0.0)
    area, period = np.nonzero(~np.isnan(values).all(axis=-1))
    return pl.DataFrame(
        {
            "area": pl.Series(areas, dtype=pl.String).gather(np.repeat(area, len(LEVELS))),
            "period_start": pl.Series(periods, dtype=pl.Date).gather(period.repeat(len(LEVELS))),
            "quantile": np.tile(LEVELS, len(area)),
            "value": values[area, period].ravel().astype(np.float64),
        }
    )


def to_array(table: pl.DataFrame, areas: Sequence[str], periods: Sequence[date]) -> np.ndarray:
    """The inverse of `to_table` for one model's rows, with NaN where the table has none."""
    values = np.full((len(areas), len(periods), len(LEVELS)), np.nan)
    place = position(pl.col("area"), areas), position(pl.col("period_start"), periods)
    if whole := distributions(table, ["area", "period_start"]):
        area, period = (column.to_numpy() for column in whole[0].select(place).fill_null(-1))
        is_asked = (area >= 0) & (period >= 0)
        values[area[is_asked], period[is_asked]] = whole[1][is_asked]
        return values
    levels = position(pl.col("quantile").round(3), QUANTILE_LEVELS)
    cells = table.select(*place, levels, "value").drop_nulls()
    area, period, level, value = (column.to_numpy() for column in cells)
    values[area, period, level] = value
    return values


def distributions(
    table: pl.DataFrame, keys: Sequence[str]
) -> tuple[pl.DataFrame, np.ndarray] | None:
    """The `keys` of each distribution, and their values as an array of distributions × levels.

    This needs no grouping, but only suits a table whose rows run through all the levels of one
    distribution after another, as `to_table` and `tables.conform` leave them. Otherwise None.
    """
    if table.is_empty() or table.height % len(LEVELS):
        return None
    if not (table["quantile"].to_numpy().reshape(-1, len(LEVELS)) == LEVELS).all():
        return None
    changes = pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift()) for key in keys)
    if table.select(changes).to_series().to_numpy().reshape(-1, len(LEVELS))[:, 1:].any():
        return None
    values = table["value"].to_numpy().reshape(-1, len(LEVELS))
    return table.select(keys).gather_every(len(LEVELS)), values


def rounded(values: pl.Expr) -> pl.Expr:
    """Five significant digits, or else the whole number. Further digits would double a file."""
    return pl.when(values.abs() < 10_000).then(values.round_sig_figs(5)).otherwise(values.round())


def position(column: pl.Expr, keys: Sequence[object]) -> pl.Expr:
    """The index of each value among `keys`; null for a value that is not there."""
    if len(keys) == 0:
        return column.replace_strict([], [], default=None, return_dtype=pl.Int64)
    indices = pl.Series(np.arange(len(keys)))
    return column.replace_strict(pl.Series(keys), indices, default=None, return_dtype=pl.Int64)


def day_positions(days: pl.Series, periods: Sequence[date]) -> np.ndarray:
    """A quicker `position` for `days` within the span of `periods`; -1 for one between them."""
    known = pl.Series(periods, dtype=pl.Date).to_physical().to_numpy()
    by_day = np.full(np.ptp(known) + 1, -1)
    by_day[known - known.min()] = np.arange(len(known))
    return by_day[days.to_physical().to_numpy() - known.min()]


def at_scores(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The values at standard normal `scores` (… × draws); normal draws give draws of cases.

    log(1 + cases) is linear in the score between two levels, and goes on so in the tails.
    """
    logs = np.log1p(values)
    slopes = np.diff(logs, axis=-1) / np.diff(NORMAL_SCORES)
    intercepts = logs[..., :-1] - slopes * NORMAL_SCORES[:-1]
    starts = np.arange(0, slopes.size, slopes.shape[-1]).reshape(*slopes.shape[:-1], 1)
    segments = starts + _segments(scores)
    found = np.take(slopes, segments) * scores
    found += np.take(intercepts, segments)
    return np.expm1(np.maximum(found, 0.0, out=found), out=found)


def _segments(scores: np.ndarray) -> np.ndarray:
    """The level below each score, within the outer two. Counting beats a binary search here."""
    below = np.zeros(scores.shape, dtype=np.int8)
    for knot in NORMAL_SCORES[1:-1].tolist():
        below += (scores > knot).view(np.int8)
    return below


def score_of(values: np.ndarray, cases: np.ndarray) -> np.ndarray:
    """The largest normal score at which `at_scores` is at most `cases`, within ±8."""
    logs = np.log1p(values)
    target = np.broadcast_to(np.log1p(cases), logs.shape[:-1])[..., None]
    left = np.clip((logs <= target).sum(axis=-1, keepdims=True) - 1, 0, len(LEVELS) - 2)
    slope = np.take_along_axis(np.diff(logs, axis=-1) / np.diff(NORMAL_SCORES), left, -1)
    gap = target - np.take_along_axis(logs, left, -1)
    # The small terms send a flat stretch to its upper end: P(X <= x) includes x itself.
    return np.clip(NORMAL_SCORES[left] + (gap + 1e-10) / (slope + 1e-12), -8, 8)[..., 0]


def cdf(values: np.ndarray, cases: np.ndarray) -> np.ndarray:
    """P(X <= cases) for each distribution."""
    return ndtr(score_of(values, cases))


def at_least_poisson(values: np.ndarray) -> np.ndarray:
    """Widen each distribution where it is narrower than a Poisson count around its median.

    Even a known mean m leaves counting noise. Its quantile at the normal score z is taken from the
    Cornish-Fisher expansion, round(m + z√m + (z² − 1) / 6), which is exact to within one case.
    """
    mean = values[..., MEDIAN, None]
    expansion = mean + NORMAL_SCORES * np.sqrt(mean) + (NORMAL_SCORES**2 - 1) / 6
    poisson = np.round(expansion.clip(0)) * (mean > 0)
    wider = np.where(LEVELS < 0.5, np.minimum(values, poisson), np.maximum(values, poisson))
    wider[..., MEDIAN] = mean[..., 0]
    return np.sort(wider, axis=-1)
