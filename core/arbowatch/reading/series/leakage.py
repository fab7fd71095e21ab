"""Finds columns that were computed from the cases, whatever their headers say."""

import numpy as np
import polars as pl

from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.rows import DAY, Rows

_SAMPLE_AREAS = 20
_FEWEST_ROWS, _FEWEST_VALUES = 6, 4
_MOST_MISFIT = 0.02


def drop_derived(rows: Rows, measures: list[str]) -> list[str]:
    """Remove incidence, running totals and the like, and return the other measures.

    As covariates they would hand a model the very count that it is to forecast.
    """
    names = [name for name in measures if name not in v.MEASURES and not name.startswith("cases_")]
    if not names:
        return measures
    areas = rows["#own"].filter(rows["cases"] > 0).unique(maintain_order=True).head(_SAMPLE_AREAS)
    sample = rows.frame.select("#own", DAY, "cases", *names).drop_nulls("cases")
    sample = sample.filter(pl.col("#own").is_in(areas.implode())).sort("#own", DAY)
    cases = pl.col("cases")
    versions = [
        cases,
        cases.log1p(),
        cases.sqrt(),
        cases.cum_sum(),
        *(cases.shift(lag) for lag in (-4, -3, -2, -1, 1, 2, 3, 4)),
        *(cases.rolling_mean(n, center=c) for n in (2, 3, 4, 5) for c in (False, True)),
    ]
    expressions = (version.over("#own").alias(str(n)) for n, version in enumerate(versions))
    year = (pl.col(DAY) + pl.duration(days=3)).dt.year()
    sample = sample.with_columns(*expressions, cases.cum_sum().over("#own", year).alias("#ytd"))
    sample = sample.filter(cases.n_unique().over("#own", year) >= _FEWEST_VALUES)
    if sample.height < _FEWEST_ROWS:
        return measures
    # Populations change from year to year, and with them the ratio of incidence to cases.
    starts = np.flatnonzero(sample.select(pl.struct("#own", year).is_first_distinct()).to_series())
    x = sample.select(*map(str, range(len(versions))), "#ytd").cast(pl.Float64).to_numpy()
    derived = [n for n in names if _is_multiple(sample[n].cast(pl.Float64).to_numpy(), x, starts)]
    for name in derived:
        rows.remark(f"{rows.headers[name]} is computed from the cases, so it is no covariate")
    return [name for name in measures if name not in derived]


def _is_multiple(column: np.ndarray, versions: np.ndarray, starts: np.ndarray) -> bool:
    """Whether a column is a fixed multiple of one of `versions` in most of the groups of rows.

    The misfit is the residual of a line through the origin, over the column's standard deviation.
    """
    both = ~np.isnan(versions) & ~np.isnan(column)[:, None]
    x, y = np.where(both, versions, 0), np.where(both, column[:, None], 0)
    n, xx, xy, yy, total = (np.add.reduceat(a, starts) for a in (both * 1, x * x, x * y, y * y, y))
    with np.errstate(divide="ignore", invalid="ignore"):
        residual, variation = yy - xy**2 / xx, yy - total**2 / n
        is_usable = (n >= _FEWEST_VALUES) & (variation > 1e-9 * yy)
        fits = is_usable & (residual < _MOST_MISFIT**2 * variation)
    return bool((2 * fits.sum(axis=0) > is_usable.sum(axis=0)).any())
