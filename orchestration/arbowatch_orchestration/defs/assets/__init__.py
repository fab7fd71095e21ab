"""The assets. Each reads the store and writes to it, so none needs an I/O manager."""

import dagster as dg

from arbowatch_orchestration.defs.assets.analysis import analysis_assets
from arbowatch_orchestration.defs.assets.inputs import input_assets
from arbowatch_orchestration.defs.assets.outputs import output_assets


def all_assets(partitions: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    """Every asset of the week, from the inputs to the mail."""
    return [input_assets(partitions), *analysis_assets(partitions), *output_assets(partitions)]
