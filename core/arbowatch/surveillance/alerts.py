"""The alerts table: who must act this week, and why."""

import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.reasons import reason_text
from arbowatch.surveillance.warnings import is_warning, p_exceed


def alerts(
    data: Snapshot,
    status: pl.DataFrame,
    thresholds: pl.DataFrame,
    forecasts: pl.DataFrame | None,
    rules: AlertRules,
    previous: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The `Week.alerts` table, from one model's `forecasts` and the `previous` run's alerts."""
    probability = np.full(len(data.area_ids), np.nan)
    if forecasts is not None:
        probability = p_exceed(data, forecasts, thresholds, rules)
    areas = data.areas.select(
        "area",
        name=pl.coalesce(_optional(data.areas, "name"), "area"),
        region=_optional(data.areas, "region"),
    ).with_columns(
        pl.Series("population", data.matrix("population")[:, -1].round(), nan_to_null=True),
        pl.Series("p_exceed", probability.round(4), nan_to_null=True),
    )
    earlier = status.filter(pl.col("period_start") == data.calendar.shift(data.as_of, -1))
    warned = [] if previous is None else previous.filter("warning")["area"].to_list()
    has_data = pl.col("level") != "no_data"
    table = (
        status.filter(pl.col("period_start") == data.as_of)
        .join(areas, on="area")
        .join(earlier.select("area", previous_level="level"), on="area", how="left")
        .join(_last_reports(data), on="area", how="left")
        .with_columns(
            pl.col("population").cast(pl.Int64),
            p_exceed=pl.when(has_data).then("p_exceed"),
            last_reported=pl.when(pl.col("reason_code") == "silent")
            .then("last_case")
            .otherwise("last_reported"),
            trend=_trend(),
        )
        .with_columns(
            warning=is_warning(rules),
            reason=reason_text(),
        )
        .with_columns(
            new_warning=pl.col("warning")
            & (pl.col("level") != "red")
            & ~pl.col("area").is_in(warned)
        )
        .drop("last_case")
    )
    return tables.conform(table.select("name", pl.exclude("name")), tables.Alerts)


def _optional(table: pl.DataFrame, name: str) -> pl.Expr:
    return (pl.col(name) if name in table.columns else pl.lit(None)).cast(pl.String)


def _last_reports(data: Snapshot) -> pl.DataFrame:
    period, cases = pl.col("period_start"), pl.col("cases")
    return data.cases.group_by("area").agg(
        last_reported=period.filter(cases.is_not_null()).max(),
        last_case=period.filter(cases > 0).max(),
    )


def _trend() -> pl.Expr:
    """A change must be both likely and large: in a big city a few percent is always 'likely'."""
    rt, p = pl.col("rt"), pl.col("p_rt1")
    return (
        pl.when(pl.col("level") == "no_data")
        .then(pl.lit("unknown"))
        .when((p > 0.9) & (rt > 1.1) & (pl.col("estimate") >= 5))
        .then(pl.lit("rising"))
        .when(pl.col("incomplete"))
        .then(pl.lit("unknown"))
        .when((p < 0.1) & (rt < 0.9) & (pl.col("rt_high") < 1))
        .then(pl.lit("falling"))
        .otherwise(pl.lit("stable"))
    )
