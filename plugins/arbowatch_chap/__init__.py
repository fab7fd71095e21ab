"""Runs a model of Chap, DHIS2's modelling platform, as one of ours."""

from arbowatch import Model, hookimpl
from arbowatch_chap.model import ChapModel


@hookimpl
def register_models() -> list[type[Model]]:
    return [ChapModel]
