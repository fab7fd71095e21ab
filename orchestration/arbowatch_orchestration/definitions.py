"""The code location that ``workspace.yaml`` names. With no watch configured, it has the demo's."""

from arbowatch_orchestration import loading
from arbowatch_orchestration.defs import build_definitions

_settings = loading.load()
if not _settings.watches:
    _settings = _settings.model_copy(update={"watches": (loading.demo_watch(),)})

defs = build_definitions(_settings)
