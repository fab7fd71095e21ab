"""The code location that ``workspace.yaml`` names. With no watch configured, it has the demo's."""

from arbowatch.settings import Settings
from arbowatch_orchestration import loading
from arbowatch_orchestration.defs import build_definitions


def _load_settings() -> Settings:
    settings = loading.load()
    if settings.watches:
        return settings
    return settings.model_copy(update={"watches": (loading.demo_watch(),)})


defs = build_definitions(_load_settings(), reload=_load_settings)
