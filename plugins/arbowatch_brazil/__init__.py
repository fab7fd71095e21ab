"""Brazil: IBGE's codes, SINAN's and TabNet's files, and the live sources."""

from arbowatch import Country, hookimpl
from arbowatch_brazil import codes
from arbowatch_brazil.layouts import LAYOUTS
from arbowatch_brazil.sources import SOURCES

__all__ = ["BRAZIL"]

BRAZIL = Country(
    name="brazil",
    title="Brasil",
    language="pt",
    time_zone="America/Sao_Paulo",
    season_start_week=45,
    peak_months=(2, 3, 4),
    normalise_area=codes.normalise,
    parent_area={"state": codes.state, "region": codes.region},
    region_names=codes.STATE_NAMES,
    layouts=LAYOUTS,
    sources=SOURCES,
)


@hookimpl
def register_countries() -> list[Country]:
    return [BRAZIL]
