"""Months ahead: the climate regressions of Lowe et al."""

from arbowatch import Model, hookimpl, moved_names
from arbowatch_glm.glm import Glm
from arbowatch_glm.glmm import Glmm

__all__ = ["Glm", "Glmm"]
__getattr__ = moved_names(__name__)


@hookimpl
def register_models() -> list[type[Model]]:
    """Offer the models."""
    return [Glm, Glmm]
