"""The code location that ``workspace.yaml`` names. With no watch configured, it has the demo's."""

from arbowatch.settings import Settings
from arbowatch_orchestration import loading
from arbowatch_orchestration.defs import build_definitions


def _load_settings() -> Settings:
    settings = loading.load()
    if settings.watches:
        return settings
    return settings.model_copy(update={"watches": (loading.demo_watch(),)})


def is_stale() -> bool:
    """Whether the settings have changed since `defs` was built."""
    return _load_settings() != _settings


_settings = _load_settings()
defs = build_definitions(_settings, reload=_load_settings)
