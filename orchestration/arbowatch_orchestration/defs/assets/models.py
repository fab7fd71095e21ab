"""One asset for each model."""

import dagster as dg

from arbowatch.configuration.resolved_watch import available_models
from arbowatch.model import Model
from arbowatch.settings import Settings
from arbowatch_orchestration.defs.assets.metadata import model_metadata
from arbowatch_orchestration.defs.resources import WeekResource
from arbowatch_reports.bulletin import rendering


def model_assets(
    partitions: dg.PartitionsDefinition, settings: Settings
) -> list[dg.AssetsDefinition]:
    """The group ``models``: every available model, whichever watches use it."""
    return [_model_asset(model, partitions) for model in available_models(settings).values()]


def _model_asset(
    model: Model | type[Model], partitions: dg.PartitionsDefinition
) -> dg.AssetsDefinition:
    @dg.asset(
        key=["models", model.name],
        description=model.description or None,
        group_name="models",
        deps=["nowcast", "areas", "climate", "enso"],
        partitions_def=partitions,
        # The models run in the background, so the other steps need not wait for them.
        op_tags={"dagster/priority": "-1"},
        metadata={"gives": ", ".join(model.gives), "refit": model.refit or "never"},
    )
    def asset(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
        with week.step(context, model.name) as run:
            if model.name not in run.setup.models:
                return dg.MaterializeResult(metadata={"status": "not among this watch's models"})
            if week.runs_here(context, "bulletin"):
                # This process has nothing else to do while it waits for the models.
                rendering.preload()
            result = run.worker.run(model.name)
        if result.status != "ran":
            week.warn(context, f"Model {model.name} {result.status}: {result.reason}")
        return dg.MaterializeResult(metadata=model_metadata(result))

    return asset
