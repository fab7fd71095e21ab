"""Infodengue's rows, as both services send them."""

import polars as pl

from arbowatch import Calendar, tables
from arbowatch_brazil.layouts import INFODENGUE_NUMBERS

EPIWEEKS = Calendar()
FIELDS = ("municipio_geocodigo", "SE", "casos", "nivel", *INFODENGUE_NUMBERS.values())


def to_cases(rows: pl.DataFrame) -> pl.DataFrame:
    """The cases table from columns of text; `ValueError` if they make none.

    Rows are dated by `SE`, because `data_iniSE` is wrong in some weeks.
    """
    if missing := [name for name in FIELDS[:3] if name not in rows.columns]:
        raise ValueError(f"no column {missing[0]}")

    def number(name: str) -> pl.Expr:
        text = pl.col(name) if name in rows.columns else pl.lit(None, pl.String)
        return text.replace(["", "NA", "None"], None).cast(pl.Float64).fill_nan(None)

    week = number("SE").cast(pl.Int64)
    cases = rows.select(
        area="municipio_geocodigo",
        period_start=EPIWEEKS.start_of_expr(week // 100, week % 100),
        cases=number("casos").cast(pl.Int64),
        **{ours: number(theirs) for ours, theirs in INFODENGUE_NUMBERS.items()},
        source_level=number("nivel").replace_strict(
            [1.0, 2.0, 3.0, 4.0], tables.LEVELS[:4], default=None, return_dtype=pl.String
        ),
    ).unique(maintain_order=True)
    if cases["period_start"].has_nulls() or cases["area"].has_nulls():
        raise ValueError("a row has no valid week or municipality")
    if (cases["cases"] < 0).any():
        raise ValueError("a count is negative")
    if cases.select("area", "period_start", "cases").n_unique() > cases.n_unique(cases.columns[:2]):
        raise ValueError("a week has two different counts")
    return cases.unique(["area", "period_start"], keep="first", maintain_order=True)
