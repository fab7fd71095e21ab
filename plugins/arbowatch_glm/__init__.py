"""Months ahead: the climate regressions of Lowe et al., and the season forecast."""

from arbowatch import Model, hookimpl
from arbowatch_glm.glm import Glm
from arbowatch_glm.glmm import Glmm

__all__ = ["Glm", "Glmm"]


@hookimpl
def register_models() -> list[type[Model]]:
    """Offer the models."""
    return [Glm, Glmm]
