"""A made-up country of any size, for the demo and for tests that need to know the truth."""

from arbowatch import Country, hookimpl
from arbowatch_simulated.country import SIMULATED
from arbowatch_simulated.world import World, simulate

__all__ = ["SIMULATED", "World", "simulate"]


@hookimpl
def register_countries() -> list[Country]:
    return [SIMULATED]
