"""The assets that say where we are and where we are heading."""

from collections.abc import Callable, Sequence
from typing import Any

import dagster as dg
import polars as pl

from arbowatch import tables
from arbowatch.configuration.resolved_watch import available_models
from arbowatch.model import Model
from arbowatch.results import ModelRun
from arbowatch.settings import Settings
from arbowatch_orchestration.defs.resources import WeekResource, WeekRun

Metadata = dict[str, Any]


def analysis_assets(
    partitions: dg.PartitionsDefinition, settings: Settings
) -> list[dg.AssetsDefinition]:
    """From the nowcast to the alerts, with one asset for each available model."""
    models = [_model_asset(model, partitions) for model in available_models(settings).values()]
    steps: list[tuple[Callable[[WeekRun], Metadata], str, Sequence[Any]]] = [
        (reporting, "situation", ["cases"]),
        (nowcast, "situation", ["cases", "reporting"]),
        (thresholds, "situation", ["cases", "areas", "reporting"]),
        (transmission, "situation", ["nowcast", "thresholds", "climate"]),
        (track_record, "forecast", ["transmission"]),
        (ensemble, "forecast", ["track_record", *models]),
        (alerts, "forecast", ["ensemble", "transmission"]),
    ]
    return [*models, *(_step_asset(*step, partitions) for step in steps)]


def reporting(run: WeekRun) -> Metadata:
    """Whose reports are slow, stalled, catching up or silent."""
    return {"watch": run.steps.reporting()["watch_reporting"]["reporting"][-1]}


def nowcast(run: WeekRun) -> Metadata:
    """The latest counts, corrected for late reports."""
    table = run.steps.nowcast()
    latest = table.filter(period_start=run.steps.data.as_of, quantile=0.5)
    return {
        "method": ", ".join(table["method"].unique().sort()),
        "estimate_for_last_period": round(float(latest["value"].sum())),
    }


def thresholds(run: WeekRun) -> Metadata:
    """Each area's epidemic threshold and endemic channel, from earlier seasons."""
    now = run.steps.thresholds().filter(period_start=run.steps.data.as_of)
    return {"method": run.setup.rules.threshold, "areas_without": now["threshold"].null_count()}


def transmission(run: WeekRun) -> Metadata:
    """Rt with its interval, and each area's level."""
    now = run.steps.transmission().filter(period_start=run.steps.data.as_of)
    return {"areas_growing": int((now["p_rt1"] > run.setup.rules.p_rt1).sum())}


def track_record(run: WeekRun) -> Metadata:
    """Earlier forecasts and warnings, scored against today's counts."""
    scores = run.steps.track_record()
    summary = scores["summary"]
    ours = summary.filter(model="ensemble").select(pl.selectors.numeric())
    figures = {name: v for row in ours.to_dicts() for name, v in row.items() if v is not None}
    return {**figures, "scores": _table(summary), "warnings": _table(scores["warnings"])}


def ensemble(run: WeekRun) -> Metadata:
    """The models together, weighted by their record."""
    run.worker.close()
    result = run.steps.ensemble()
    weights = result.prediction.extras.get("weights")
    return _model_metadata(result) | ({} if weights is None else {"weights": _table(weights)})


def alerts(run: WeekRun) -> Metadata:
    """Who must act, and why."""
    table = run.steps.alerts()
    counts = {level: int((table["level"] == level).sum()) for level in tables.LEVELS}
    first = table.filter(pl.col("warning") | pl.col("level").is_in(["orange", "red"]))
    first = first.sort("population", descending=True, nulls_last=True)
    shown = first.select("name", "level", "estimate", "threshold", "p_exceed", "reason").head(25)
    return {**counts, "warnings": int(table["warning"].sum()), "priority_areas": _table(shown)}


def _step_asset(
    step: Callable[[WeekRun], Metadata],
    group: str,
    deps: Sequence[Any],
    partitions: dg.PartitionsDefinition,
) -> dg.AssetsDefinition:
    name = step.__name__

    @dg.asset(
        name=name, description=step.__doc__, group_name=group, deps=deps, partitions_def=partitions
    )
    def asset(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
        with week.step(context, name) as run:
            return dg.MaterializeResult(metadata=step(run))

    return asset


def _model_asset(
    model: Model | type[Model], partitions: dg.PartitionsDefinition
) -> dg.AssetsDefinition:
    @dg.asset(
        key=["models", model.name],
        description=model.description or None,
        group_name="models",
        deps=["nowcast", "areas", "climate", "enso"],
        partitions_def=partitions,
        metadata={"gives": ", ".join(model.gives), "refit": model.refit or "never"},
    )
    def asset(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
        with week.step(context, model.name) as run:
            if model.name not in run.setup.models:
                return dg.MaterializeResult(metadata={"status": "not among this watch's models"})
            result = run.worker.run(model.name)
        if result.status != "ran":
            week.warn(context, f"Model {model.name} {result.status}: {result.reason}")
        return dg.MaterializeResult(metadata=_model_metadata(result))

    return asset


def _model_metadata(run: ModelRun) -> Metadata:
    prediction = run.prediction
    given = {name: getattr(prediction, name) for name in ("forecasts", "outlooks", "epidemics")}
    notes = " ".join(map(str, filter(None, (run.reason, *prediction.notes))))
    return {
        "status": run.status,
        **{f"areas_with_{k}": t["area"].n_unique() for k, t in given.items() if t is not None},
        **({"notes": notes} if notes else {}),
    }


def _table(table: pl.DataFrame) -> dg.MetadataValue:
    plain = table.with_columns(
        pl.selectors.float().fill_nan(None).round(3), pl.selectors.temporal().cast(pl.String)
    )
    columns = [dg.TableColumn(name, str(kind)) for name, kind in plain.schema.items()]
    rows = [dg.TableRecord(row) for row in plain.head(100).to_dicts()]
    return dg.MetadataValue.table(rows, dg.TableSchema(columns))
