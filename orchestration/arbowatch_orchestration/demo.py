"""The demo's watch on the simulated country."""

from pathlib import Path
from typing import Any

from arbowatch.configuration import Setup, validated
from arbowatch.settings import Settings, Watch
from arbowatch.settings.exports import ExportSettings
from arbowatch_orchestration import loading

# As in the settings that `arbowatch init` writes.
_COMPACT_FROM_AREAS = 100


def demo_setup(out: Path, size: int, **keys: Any) -> Setup:
    """A watch of `size` simulated areas with `keys`, whose store is hidden in `out`."""
    watch = validated(Watch, loading.demo_watch(size).model_dump() | keys)
    settings = Settings(
        out=out,
        data_dir=out / ".store",
        sources={"simulation": {"size": size}},
        exports=ExportSettings(compact_from_areas=_COMPACT_FROM_AREAS),
    )
    return Setup(settings, watch)
