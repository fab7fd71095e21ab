"""Brazil's live sources of cases."""

from arbowatch_brazil.sources.infodengue import Infodengue
from arbowatch_brazil.sources.mosqlimate import Mosqlimate

__all__ = ["SOURCES"]

SOURCES = (Infodengue(), Mosqlimate())
