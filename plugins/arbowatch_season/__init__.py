"""The forecast of a whole season."""

from arbowatch import Model, hookimpl
from arbowatch_season.model import Season

__all__ = ["Season"]


@hookimpl
def register_models() -> list[type[Model]]:
    """Offer the models."""
    return [Season]
