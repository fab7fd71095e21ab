"""Months ahead: the climate regressions of Lowe et al., and the season forecast."""

from arbowatch import Model, hookimpl
from arbowatch_glm.glm import Glm
from arbowatch_glm.glmm import Glmm
from arbowatch_glm.season.model import Season

__all__ = ["Glm", "Glmm", "Season"]


@hookimpl
def register_models() -> list[type[Model]]:
    """Offer the models."""
    return [Glm, Glmm, Season]
