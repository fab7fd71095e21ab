"""Chooses the baseline that relative scores compare with."""

from collections.abc import Mapping

from arbowatch.model import Model
from arbowatch.periods import Step


def baseline_at(models: Mapping[str, Model], horizon: int, step: Step) -> str | None:
    """The baseline to beat at a horizon: the one with the most prior weight there."""
    names = sorted(name for name, model in models.items() if model.baseline)
    return max(names, key=lambda name: models[name].weight(horizon, step), default=None)
