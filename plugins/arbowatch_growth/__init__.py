"""A quantile regression of short-term growth, pooled over the areas."""

from arbowatch import Model, hookimpl
from arbowatch_growth.model import Growth

__all__ = ["Growth"]


@hookimpl
def register_models() -> list[type[Model]]:
    """Offer the models."""
    return [Growth]
