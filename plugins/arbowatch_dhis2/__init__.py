"""DHIS2 as a source of counts, populations, names, regions and boundaries, for any country."""

from arbowatch import CaseSource, hookimpl
from arbowatch_dhis2.source import Dhis2Source


@hookimpl
def register_case_sources() -> list[CaseSource]:
    return [Dhis2Source()]
