"""A small quantile network, pretrained on many countries and fine-tuned on the watch."""

from arbowatch import Model, hookimpl
from arbowatch_pretrained.model import Pretrained

__all__ = ["Pretrained"]


@hookimpl
def register_models() -> list[type[Model]]:
    return [Pretrained]
