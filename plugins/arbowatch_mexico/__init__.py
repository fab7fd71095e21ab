"""Mexico: INEGI's area codes and the open dengue line list of the DGE (Secretaría de Salud)."""

from arbowatch import Country, Layout, hookimpl
from arbowatch_mexico import inegi

__all__ = ["MEXICO"]

# The codes are those of Catalogos_Dengue.xlsx, which the DGE publishes with the data.
# ESTATUS_CASO: 1 probable, 2 confirmed, 3 discarded. Yes-or-no columns: 1 yes, 2 no.
_DGE = Layout(
    name="dge",
    signature=("FECHA_SIGN_SINTOMAS", "ENTIDAD_RES", "MUNICIPIO_RES"),
    # FECHA_ACTUALIZACION is the date of the whole file, so there are no reporting delays in it.
    columns={
        "area": ("MUNICIPIO_RES",),
        "parent": ("ENTIDAD_RES",),
        "onset": ("FECHA_SIGN_SINTOMAS",),
    },
    only_these=True,
    line_list=True,
    exclude={"ESTATUS_CASO": ("0?3|descartado", "discarded cases")},
    outcomes={"deaths": ("DEFUNCION", "0?1|si")},
    credit="Dirección General de Epidemiología (Secretaría de Salud)",
)
_STATE_KEY = "CVE_ENT|CLAVE_ENTIDAD|ENTIDAD_RES"
_MUNICIPAL_KEY = "CVE_MUN|CLAVE_MUNICIPIO|MUNICIPIO_RES"
_INEGI = Layout(
    name="inegi",
    signature=(_STATE_KEY, _MUNICIPAL_KEY),
    columns={"area": (_MUNICIPAL_KEY,), "parent": (_STATE_KEY,)},
)
_HEADERS = Layout(
    name="mexico-headers",
    columns={"area": ("CVEGEO", "cve_inegi", "clave_inegi"), "name": ("NOMGEO", "NOM_MUN")},
)

MEXICO = Country(
    name="mexico",
    title="México",
    language="es",
    time_zone="America/Mexico_City",
    # Cases follow the summer rains: they peak from August to October, and are fewest in spring.
    season_start_week=14,
    peak_months=(8, 9, 10),
    normalise_area=inegi.normalise,
    parent_area={"state": inegi.state},
    region_names=inegi.STATES,
    area_noun_by_length={2: "state", 5: "municipality"},
    layouts=(_DGE, _INEGI, _HEADERS),
)


@hookimpl
def register_countries() -> list[Country]:
    return [MEXICO]
