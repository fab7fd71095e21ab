"""The assets. Each reads the store and writes to it, so none needs an I/O manager."""

import dagster as dg

from arbowatch.settings import Settings
from arbowatch_orchestration.defs.assets.analysis import analysis_assets
from arbowatch_orchestration.defs.assets.dhis2 import dhis2_asset
from arbowatch_orchestration.defs.assets.inputs import input_assets
from arbowatch_orchestration.defs.assets.outputs import output_assets


def all_assets(
    partitions: dg.PartitionsDefinition, settings: Settings
) -> list[dg.AssetsDefinition]:
    """Every asset of the week, from the inputs to the mail."""
    return [
        input_assets(partitions),
        *analysis_assets(partitions, settings),
        *output_assets(partitions),
        *([dhis2_asset(partitions)] if settings.exports.dhis2.url else []),
    ]
