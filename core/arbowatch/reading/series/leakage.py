"""Finds columns that were computed from the cases, whatever their headers say."""

import polars as pl

from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.rows import DAY, Rows

_SAMPLE_AREAS = 20
_FEWEST_ROWS = 6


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
    derived = [name for name in names if _is_multiple(sample, name, versions)]
    for name in derived:
        rows.remark(f"{rows.headers[name]} is computed from the cases, so it is no covariate")
    return [name for name in measures if name not in derived]


def _is_multiple(sample: pl.DataFrame, name: str, versions: list[pl.Expr]) -> bool:
    """Whether, within most areas and years, a column is a fixed multiple of one of `versions`."""
    groups = sample.group_by("#own", (pl.col(DAY) + pl.duration(days=3)).dt.year())
    fits = groups.agg(
        pl.col("cases").len().alias("#rows"),
        pl.col("cases").n_unique().alias("#values"),
        *(_misfit(pl.col(name), version).alias(str(n)) for n, version in enumerate(versions)),
    ).filter(pl.col("#values") >= 4)
    if fits["#rows"].sum() < _FEWEST_ROWS:
        return False
    medians = fits.drop("#own", DAY, "#rows", "#values").fill_nan(None).median().row(0)
    return any(misfit is not None and misfit < 0.02 for misfit in medians)


def _misfit(column: pl.Expr, version: pl.Expr) -> pl.Expr:
    """The residual of a line through the origin, relative to the column's standard deviation."""
    both = column.is_not_null() & version.is_not_null()
    y, x = column.filter(both), version.filter(both).cast(pl.Float64)
    residual = y - x * (x * y).sum() / (x * x).sum()
    return pl.when(both.sum() >= 4).then((residual**2).mean().sqrt() / y.std())
