"""The two forecasts that any other model has to beat."""

from arbowatch import Model, hookimpl, moved_names
from arbowatch_baselines.climatology import Climatology
from arbowatch_baselines.flat import Flat

__all__ = ["Climatology", "Flat"]
__getattr__ = moved_names(__name__)


@hookimpl
def register_models() -> list[type[Model]]:
    """Offer the models."""
    return [Flat, Climatology]
