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
    # The median over the states' weekly downloads of 2024, against the counts a year later.
    share_reported=(0.14, 0.5, 0.7, 0.79, 0.85, 0.89, 0.92, 0.94, 0.95, 0.96, 0.97),
    normalise_area=codes.normalise,
    parent_area={"state": codes.state, "region": codes.region},
    region_names=codes.STATE_NAMES,
    area_noun_by_length={2: "state", 5: "microregion", 7: "municipality"},
    layouts=LAYOUTS,
    sources=SOURCES,
    # The lowest epidemic threshold, in cases per 100,000 in four weeks.
    alerts={"min_incidence": 200},
    exports=("mosqlimate",),
    # Araujo et al. (2025).
    published_enso_tests={
        "dengue": {"Norte": 0.16, "Nordeste": 0.0, "Sudeste": 0.0, "Sul": 0.0, "Centro-Oeste": 0.0}
    },
)


@hookimpl
def register_countries() -> list[Country]:
    return [BRAZIL]
