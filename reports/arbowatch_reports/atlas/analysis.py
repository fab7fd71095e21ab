"""The analyses of Araujo et al. (2025) on finished epidemics: Table 1 and the El Niño test."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.stats import ttest_ind_from_stats

from arbowatch.tables import enso_index
from arbowatch_reports.atlas.contents import MAX_REGIONS

MEASURES = ("r0", "duration", "peak_week", "total_cases", "incidence")
STATISTICS = ("mean", "std", "25%", "50%", "75%")

SMALLEST_P = 0.0001


def well_fitted(rows: pl.DataFrame) -> pl.DataFrame:
    """Without each state's worst tenth by fit error: the rows behind the paper's Table 1.

    Areas with no state are grouped by region, or else all together.
    """
    error, group = pl.col("fit_error"), pl.coalesce("state", "region")
    return rows.filter(error <= error.quantile(0.9, "linear").over(group))


def summary(rows: pl.DataFrame) -> pl.DataFrame:
    """`statistic` and `MEASURES`, one row for each of `STATISTICS`."""
    population = pl.when(pl.col("population") > 0).then("population")
    values = rows.with_columns(incidence=pl.col("total_cases") / population * 1e5).select(MEASURES)
    described = values.cast(pl.Float64).describe(interpolation="linear")
    return described.filter(pl.col("statistic").is_in(STATISTICS))


def box(values: pl.Series) -> list[float] | None:
    """The 5th, 25th, 50th, 75th and 95th percentiles; None for no values."""
    known = values.drop_nulls().to_numpy()
    return (
        np.quantile(known, [0.05, 0.25, 0.5, 0.75, 0.95]).round(3).tolist() if len(known) else None
    )


def enso_by_season(enso: pl.DataFrame, rows: pl.DataFrame) -> tuple[str, dict[int, float]]:
    """The index used, and its mean in October to December of the year before the usual peak."""
    index = enso_index(enso, prefer="mei") or "nino34"
    lag = (rows["season"] - rows["peak"].dt.year()).mode().min() if rows.height else 0
    day = pl.col("period_start")
    quarters = (
        enso.filter(day.dt.month() >= 10)
        .drop_nulls(index)
        .group_by(season=day.dt.year() + 1 + (lag or 0))
        .agg(pl.mean(index), pl.len())
        .filter(pl.col("len") == 3)
    )
    return index, dict(quarters.select("season", index).iter_rows())


@dataclass(frozen=True)
class EnsoTest:
    """Peak weeks after El Niño and La Niña in a region, or everywhere if `region` is None.

    Attributes:
        p: Student's two-sided t-test on the epidemics, as in the paper.
        p_by_season: The same on each season's mean. Epidemics of one season share its weather, so
            `p` overstates the evidence and this does not.
    """

    region: str | None
    el_nino: pl.Series
    la_nina: pl.Series
    p: float | None
    p_by_season: float | None


def enso_tests(rows: pl.DataFrame, by_season: dict[int, float]) -> list[EnsoTest]:
    """The test in each of the largest regions, then in all areas together."""
    index = pl.col("season").replace_strict(by_season, default=None, return_dtype=pl.Float64)
    rows = rows.with_columns(enso=index).drop_nulls("enso")
    sizes = rows["region"].drop_nulls().value_counts().sort("count", "region", descending=True)
    regions = sorted(sizes["region"].head(MAX_REGIONS))
    tests = [_test(region, rows.filter(pl.col("region") == region)) for region in regions]
    if len(tests) == 1 and not rows["region"].has_nulls():
        return [_test(None, rows)]
    return [*tests, _test(None, rows)]


def _test(region: str | None, rows: pl.DataFrame) -> EnsoTest:
    phases = rows.filter(pl.col("enso") > 0), rows.filter(pl.col("enso") < 0)
    warm, cool = (phase["peak_week"] for phase in phases)
    means = (phase.group_by("season").agg(pl.mean("peak_week"))["peak_week"] for phase in phases)
    return EnsoTest(region, warm, cool, _p_value(warm, cool), _p_value(*means))


def _p_value(*samples: pl.Series) -> float | None:
    if min(map(len, samples)) < 2 or not any(sample.std() for sample in samples):
        return None
    moments = [figure for s in samples for figure in (s.mean(), s.std(), len(s))]
    return float(ttest_ind_from_stats(*moments).pvalue)
