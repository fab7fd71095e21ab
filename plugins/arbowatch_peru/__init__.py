"""Peru: ubigeo codes and the open-data line list of CDC Perú."""

from arbowatch import Country, Layout, hookimpl
from arbowatch_peru import ubigeo

__all__ = ["PERU"]

# Identical rows are different patients, and there is no date from which to learn delays.
_OPEN_DATA = Layout(
    name="peru-open-data",
    signature=("ubigeo", "ano", "semana", "diagnostic|tipo_edad"),
    columns={
        "area": ("ubigeo",),
        "name": ("distrito",),
        "year": ("ano",),
        "week": ("semana",),
        "disease": ("enfermedad", "diagnostic"),
    },
    only_these=True,
    line_list=True,
    exclude={"tipo_dx": ("d|descartado", "discarded cases")},
    outcomes={"severe_cases": ("diagnostic|enfermedad", "a97 ?2|dengue grave")},
    level_names={"province": "provincia", "department": "departamento"},
    weeks="epi",
    credit="CDC Perú (MINSA)",
)
_HEADERS = Layout(
    name="peru-headers",
    columns={
        "area": ("ubigeo", "IDDIST", "IDPROV", "FIRST_IDPR", "IDDPTO", "FIRST_IDDP", "CCDD"),
        "name": ("NOMBDIST", "NOMBPROV", "NOMBDEP"),
    },
)

PERU = Country(
    name="peru",
    title="Perú",
    language="es",
    time_zone="America/Lima",
    # Cases are fewest from August to September; the Amazon's rise and then the coast's follow.
    season_start_week=36,
    peak_months=(3, 4, 5),
    normalise_area=ubigeo.normalise,
    parent_area={"province": ubigeo.province, "department": ubigeo.department},
    region_names=ubigeo.DEPARTMENTS,
    area_noun_by_length={2: "department", 4: "province", 6: "district"},
    layouts=(_OPEN_DATA, _HEADERS),
)


@hookimpl
def register_countries() -> list[Country]:
    return [PERU]
