"""The intensity of each epidemic by the moving epidemic method (MEM), and each alert's duration."""

from collections.abc import Sequence
from datetime import date
from statistics import NormalDist

import numpy as np
import polars as pl

from arbowatch.arrays import forward_fill, run_length
from arbowatch.snapshot import Snapshot

INTENSITIES = ("low", "medium", "high", "very_high")

# The defaults of the R package `mem`.
_SEASONS = 10
_POOLED_WEEKS = 30
_Z_SCORES = np.array([NormalDist().inv_cdf(level) for level in (0.4, 0.9, 0.975)])

_MIN_SEASONS = 3
_MIN_COVERAGE = 0.75
# For medium, high and very high: multiples of the epidemic threshold, and weekly cases per
# 100,000, which are 0.3%, 1% and 3% of the residents in four weeks.
_MIN_MULTIPLES = np.array([1.5, 2.5, 4])
_FALLBACK_MULTIPLES = np.array([2, 4, 8])
_MAX_WEEKLY_INCIDENCE = np.array([75, 250, 750])


def with_intensity(data: Snapshot, status: pl.DataFrame) -> pl.DataFrame:
    """Add the columns `intensity` and `weeks_in_alert` to the status table.

    `intensity` is one of `INTENSITIES` where the level is red, and null elsewhere. A count that is
    incomplete, or whose reports are behind, can raise the intensity but cannot lower it.

    `weeks_in_alert` is how long the area has been orange or red without a break, and is 0 at a
    lower level. A period without data does not end an alert.
    """
    periods = status["period_start"].unique().sort().to_list()
    level, provisional = pl.col("level"), pl.col("incomplete")
    if "reporting" in status.columns:
        provisional |= pl.col("reporting") != "normal"
    inputs = status.select(
        "area",
        "period_start",
        "estimate",
        "threshold",
        red=level == "red",
        in_alert=pl.when(level != "no_data").then(level.is_in(["orange", "red"])),
        provisional=provisional,
    )
    matrix = {name: data.spread(inputs, name, periods) for name in inputs.columns[2:]}

    limits = intensity_thresholds(data, periods, matrix["threshold"])
    grade = (matrix["estimate"][..., None] > limits).sum(axis=-1).astype(float)
    last_settled = forward_fill(np.where(matrix["provisional"] == 1, np.nan, grade))
    grade = np.where(matrix["red"] == 1, np.fmax(grade, last_settled), np.nan)
    duration = run_length(forward_fill(matrix["in_alert"]) == 1) * 52 / data.calendar.per_year

    added = data.table(periods, intensity=grade, weeks_in_alert=duration.round()).with_columns(
        pl.col("intensity")
        .cast(pl.Int64)
        .replace_strict(dict(enumerate(INTENSITIES)), return_dtype=pl.String),
        pl.col("weeks_in_alert").cast(pl.Int64),
    )
    return status.join(added, on=["area", "period_start"], how="left", maintain_order="left")


def intensity_thresholds(
    data: Snapshot, periods: Sequence[date], epidemic_threshold: np.ndarray
) -> np.ndarray:
    """The cases above which intensity is medium, high and very high, as areas × `periods` × 3.

    These are `mem_intensity_thresholds` of the earlier seasons' incidence, or of their cases where
    the population is unknown. With fewer than three such seasons they are 2, 4 and 8 times the
    `epidemic_threshold`. Two bounds then apply. An upper bound on incidence keeps one giant season
    from making the next look mild. A lower bound in multiples of the epidemic threshold, which
    prevails, keeps a handful of cases from being very intense where dengue has been rare.
    """
    calendar, population = data.calendar, data.matrix("population")
    scale = np.nan_to_num(population, nan=1)
    season_of = pl.select(calendar.season_expr(pl.lit(pl.Series(data.periods)))).to_numpy()[:, 0]
    seasons, row, lengths = np.unique(season_of, return_inverse=True, return_counts=True)
    place = np.arange(len(row)) - np.searchsorted(row, row)
    history = np.full((len(data.area_ids), len(seasons), lengths.max()), np.nan)
    history[:, row, place] = data.matrix() / scale

    columns = np.searchsorted(np.array(data.periods, "M8[D]"), np.array(periods, "M8[D]"))
    fitted = np.empty((len(history), len(periods), len(_Z_SCORES)))
    for index in np.unique(row[columns]):
        earlier = mem_intensity_thresholds(history[:, :index], calendar.per_year)
        fitted[:, row[columns] == index] = earlier[:, None]
    fitted *= scale[:, columns, None]

    threshold = epidemic_threshold[..., None]
    fitted = np.where(np.isnan(fitted), threshold * _FALLBACK_MULTIPLES, fitted)
    most = population[:, columns, None] * _MAX_WEEKLY_INCIDENCE / 1e5 * 52 / calendar.per_year
    return np.fmax(np.fmin(fitted, most), threshold * _MIN_MULTIPLES)


def mem_intensity_thresholds(seasons: np.ndarray, per_year: int) -> np.ndarray:
    """MEM's three intensity thresholds for each area, from areas × seasons × periods.

    The n = 30/k highest weeks of each of the last k ≤ 10 seasons with cases are pooled. With m and
    s the mean and the sample deviation of their logarithms, the thresholds are exp(m + z·s), at
    the normal quantiles z of 40%, 90% and 97.5% (Vega et al. 2015, doi:10.1111/irv.12330). Periods
    without a case have no logarithm, and are left out. NaN with fewer than three seasons.
    """
    if seasons.shape[1] < _MIN_SEASONS:
        return np.full((len(seasons), len(_Z_SCORES)), np.nan)
    covered = np.isfinite(seasons).sum(axis=-1) >= _MIN_COVERAGE * per_year
    highest = -np.sort(-np.nan_to_num(seasons), axis=-1)[..., : _POOLED_WEEKS // _MIN_SEASONS]
    used = covered & (highest[..., 0] > 0)
    used &= np.cumsum(used[:, ::-1], axis=1)[:, ::-1] <= _SEASONS
    count = used.sum(axis=1)
    per_season = np.round(_POOLED_WEEKS * per_year / 52 / count.clip(1)).clip(1)
    pooled = used[..., None] & (np.arange(highest.shape[-1]) < per_season[:, None, None])
    pooled &= highest > 0

    logs = np.log(np.where(pooled, highest, 1))
    size = np.where(count >= _MIN_SEASONS, pooled.sum(axis=(1, 2)), np.nan)
    mean = logs.sum(axis=(1, 2)) / size
    variance = (pooled * (logs - mean[:, None, None]) ** 2).sum(axis=(1, 2)) / (size - 1)
    return np.exp(mean[:, None] + _Z_SCORES * np.sqrt(variance)[:, None])
