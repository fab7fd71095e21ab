"""The two forecasts that any other model has to beat."""

from arbowatch import Model, hookimpl
from arbowatch_baselines.climatology import Climatology
from arbowatch_baselines.flat import Flat

__all__ = ["Climatology", "Flat"]


@hookimpl
def register_models() -> list[type[Model]]:
    return [Flat, Climatology]
