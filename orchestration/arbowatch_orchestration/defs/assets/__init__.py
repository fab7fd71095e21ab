"""The assets. Each reads the store and writes to it, so none needs an I/O manager."""

import dagster as dg

from arbowatch.settings import Settings
from arbowatch_orchestration.defs.assets.dhis2 import dhis2_asset
from arbowatch_orchestration.defs.assets.forecast import forecast_assets
from arbowatch_orchestration.defs.assets.inputs import input_assets
from arbowatch_orchestration.defs.assets.models import model_assets
from arbowatch_orchestration.defs.assets.outputs import output_assets
from arbowatch_orchestration.defs.assets.situation import situation_assets


def all_assets(
    partitions: dg.PartitionsDefinition, settings: Settings
) -> list[dg.AssetsDefinition]:
    """Every asset of the week, from the inputs to the mail."""
    models = model_assets(partitions, settings)
    return [
        input_assets(partitions),
        *situation_assets(partitions),
        *models,
        *forecast_assets(partitions, models),
        *output_assets(partitions),
        *([dhis2_asset(partitions)] if settings.exports.dhis2.url else []),
    ]
