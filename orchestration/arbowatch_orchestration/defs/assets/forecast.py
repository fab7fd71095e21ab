"""The assets that follow the models: track record, ensemble and alerts."""

from typing import Any

import dagster as dg
import polars as pl

from arbowatch import tables
from arbowatch.registry import ENSEMBLE
from arbowatch.storage.week_store import AGGREGATE
from arbowatch_orchestration.defs.assets.metadata import model_metadata, table_metadata
from arbowatch_orchestration.defs.resources import WeekResource

_SHOWN = ("name", "level", "estimate", "threshold", "p_exceed", "reporting", "reason")


def forecast_assets(
    partitions: dg.PartitionsDefinition, models: list[dg.AssetsDefinition]
) -> list[dg.AssetsDefinition]:
    """The group ``forecast``."""
    shared: dict[str, Any] = {"group_name": "forecast", "partitions_def": partitions}
    return [
        dg.asset(track_record, deps=["transmission"], **shared),
        dg.asset(ensemble, deps=["track_record", *models], **shared),
        dg.asset(alerts, deps=["ensemble", "transmission"], **shared),
    ]


def track_record(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """Earlier forecasts and warnings, scored against today's counts; at first, a hindcast."""
    with week.step(context, "track_record") as run:
        run.worker.make_room()
        scores = run.steps.track_record()
    ours = scores["summary"].filter(model=ENSEMBLE).select(pl.selectors.numeric())
    figures = {name: v for row in ours.to_dicts() for name, v in row.items() if v is not None}
    shown = {"scores": scores["summary"], "warnings": scores["warnings"]}
    return dg.MaterializeResult(
        metadata=figures | {name: table_metadata(table) for name, table in shown.items()}
    )


def ensemble(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """The models together, weighted by their record."""
    with week.step(context, "ensemble") as run:
        run.worker.close()
        result = run.steps.ensemble()
    metadata = model_metadata(result)
    if (weights := result.prediction.extras.get("weights")) is not None:
        metadata["weights"] = table_metadata(weights)
    return dg.MaterializeResult(metadata=metadata)


def alerts(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """Levels and warnings by area, by region and in all, and the forecast of the season."""
    with week.step(context, "alerts") as run:
        table, name = run.steps.alerts(), f"{AGGREGATE}alerts"
        regions = run.week_store.bundle_dir.read("alerts", [name]).get(name)
    urgent = table.filter(pl.col("warning") | pl.col("level").is_in(["orange", "red"]))
    urgent = urgent.sort("population", descending=True, nulls_last=True).head(25)
    metadata: dict[str, Any] = {
        **{level: int((table["level"] == level).sum()) for level in tables.LEVELS},
        "warnings": int(table["warning"].sum()),
        "priority_areas": table_metadata(urgent.select(_SHOWN)),
    }
    if regions is not None:
        shown = [column for column in _SHOWN if column in regions.columns]
        metadata["regions"] = table_metadata(regions.select(shown))
    return dg.MaterializeResult(metadata=metadata)
