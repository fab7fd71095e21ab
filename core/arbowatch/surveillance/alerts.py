"""The alerts table: each area's level, trend and warning in the as-of period, with the reason."""

import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.arrays import last_where
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.reasons import reason_text
from arbowatch.surveillance.warnings import p_exceed, with_warnings

# A single step may be rerun on a week whose earlier steps were stored without these columns.
_LATER_COLUMNS = {
    "month_threshold": pl.lit(None, pl.Float64),
    "month_estimate": pl.lit(None, pl.Float64),
    "trend": pl.lit("unknown"),
    "reporting": pl.lit("normal"),
    "behind_since": pl.lit(None, pl.Date),
}


def alerts(
    data: Snapshot,
    status: pl.DataFrame,
    thresholds: pl.DataFrame,
    forecasts: pl.DataFrame | None,
    rules: AlertRules,
    previous: pl.DataFrame | None = None,
    *,
    nowcast: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The `Week.alerts` table, from one model's `forecasts` and the `previous` run's alerts.

    `status` must reach back as far as the `nowcast` does, and at least four weeks. Without a
    `nowcast` the onset model takes the estimates of `status` as certain.
    """
    status, thresholds = (
        table.with_columns(**{k: v for k, v in _LATER_COLUMNS.items() if k not in table.columns})
        for table in (status, thresholds)
    )
    probability = np.full(len(data.area_ids), np.nan)
    if forecasts is not None:
        probability = p_exceed(data, status, thresholds, forecasts, rules, nowcast)
    areas = data.areas.select(
        "area",
        name=pl.coalesce(_optional(data.areas, "name"), "area"),
        region=_optional(data.areas, "region"),
    ).with_columns(
        pl.Series("population", data.matrix("population")[:, -1].round(), nan_to_null=True),
        pl.Series("p_exceed", probability.round(4), nan_to_null=True),
    )
    earlier = status.filter(pl.col("period_start") == data.calendar.shift(data.as_of, -1))
    table = (
        status.filter(pl.col("period_start") == data.as_of)
        .join(areas, on="area")
        .join(earlier.select("area", previous_level="level"), on="area", how="left")
        .join(_last_reports(data), on="area", how="left")
        .with_columns(
            pl.col("population").cast(pl.Int64),
            last_reported=pl.when(pl.col("reason_code") == "silent")
            .then(data.calendar.shift_expr(pl.col("behind_since"), -1))
            .otherwise("last_reported"),
        )
        .with_columns(reason=reason_text())
        .pipe(with_warnings, rules, previous)
    )
    return tables.conform(table.select("name", pl.exclude("name")), tables.Alerts)


def _optional(table: pl.DataFrame, name: str) -> pl.Expr:
    return (pl.col(name) if name in table.columns else pl.lit(None)).cast(pl.String)


def _last_reports(data: Snapshot) -> pl.DataFrame:
    last = last_where(np.isfinite(data.matrix()))[:, -1]
    days = pl.Series(data.periods).gather(last.clip(0))
    return data.areas.select("area", last_reported=pl.when(pl.Series(last >= 0)).then(days))
