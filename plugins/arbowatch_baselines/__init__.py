"""The two forecasts that any other model has to beat, and a plain regression."""

from arbowatch import Model, hookimpl
from arbowatch_baselines.climatology import Climatology
from arbowatch_baselines.flat import Flat
from arbowatch_baselines.growth import Growth

__all__ = ["Climatology", "Flat", "Growth"]


@hookimpl
def register_models() -> list[type[Model]]:
    return [Flat, Climatology, Growth]
