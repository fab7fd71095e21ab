"""The assets of the present situation: reporting health, nowcast, thresholds and transmission."""

from typing import Any

import dagster as dg

from arbowatch_orchestration.defs.assets.metadata import table_metadata, warning_check
from arbowatch_orchestration.defs.resources import WeekResource
from arbowatch_reports.publishing import reporting_notes


def situation_assets(partitions: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    """The group ``situation``."""
    shared: dict[str, Any] = {"group_name": "situation", "partitions_def": partitions}
    on_time = dg.AssetCheckSpec(
        "reports_on_time",
        asset="reporting",
        description="No area's reports are slow, stalled, catching up or silent.",
    )
    plausible = dg.AssetCheckSpec(
        "estimates_plausible",
        asset="nowcast",
        description="No estimate had to be replaced by a safe one.",
    )
    return [
        dg.asset(reporting, deps=["cases"], check_specs=[on_time], **shared),
        dg.asset(nowcast, deps=["cases", "reporting"], check_specs=[plausible], **shared),
        dg.asset(thresholds, deps=["cases", "areas", "reporting"], **shared),
        dg.asset(transmission, deps=["nowcast", "thresholds", "climate"], **shared),
    ]


def reporting(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """Which areas are behind with their reports, and since when."""
    with week.step(context, "reporting") as run:
        tables, data = run.steps.reporting(), run.steps.data
    behind = reporting_notes.areas_behind(data, tables["reporting"])
    note = reporting_notes.behind_note(data, tables["reporting"], tables["watch_reporting"])
    if note:
        week.warn(context, note)
    metadata = {
        "watch": tables["watch_reporting"]["reporting"][-1],
        "areas_behind": behind.height,
        "behind": table_metadata(behind),
    }
    return dg.MaterializeResult(metadata=metadata, check_results=[warning_check(note)])


def nowcast(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """The latest counts, corrected for late reports."""
    with week.step(context, "nowcast") as run:
        table, data = run.steps.nowcast(), run.steps.data
        run.worker.run_ahead(week.models_to_come(context))
    if note := reporting_notes.replaced_note(data, table):
        week.warn(context, note)
    latest = table.filter(period_start=data.as_of, quantile=0.5)
    metadata: dict[str, Any] = {
        "method": ", ".join(table["method"].unique().sort()),
        "estimate_for_last_period": round(float(latest["value"].sum())),
    }
    return dg.MaterializeResult(metadata=metadata, check_results=[warning_check(note)])


def thresholds(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """Each area's epidemic threshold and endemic channel, from earlier seasons."""
    with week.step(context, "thresholds") as run:
        now = run.steps.thresholds().filter(period_start=run.steps.data.as_of)
    without = now["threshold"].null_count()
    return dg.MaterializeResult(
        metadata={"method": run.setup.rules.threshold, "areas_without": without}
    )


def transmission(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """Rt with its interval, and each area's level."""
    with week.step(context, "transmission") as run:
        now = run.steps.transmission().filter(period_start=run.steps.data.as_of)
    growing = int((now["p_rt1"] > run.setup.rules.p_rt1).sum())
    return dg.MaterializeResult(metadata={"areas_growing": growing})
