"""The file layouts that belong to no country plugin."""

from arbowatch.reading.layout import Layout

PLAIN = Layout(name="table")
AREAS_ACROSS = Layout(name="areas-across")
CHAP = Layout(
    name="chap",
    signature=("time_period", "location", "disease_cases"),
    columns={"area": ("location",), "date": ("time_period",), "cases": ("disease_cases",)},
    weeks="after-iso",
)
OPENDENGUE = Layout(
    name="opendengue",
    signature=("adm_0_name", "calendar_start_date", "dengue_total"),
    columns={
        "area": ("IBGE_code", "adm_2_name", "adm_1_name", "adm_0_name"),
        "period_start": ("calendar_start_date",),
        "period_end": ("calendar_end_date",),
        "cases": ("dengue_total",),
    },
    only_these=True,
    exclude={"T_res": ("year", "totals of a whole year")},
    one_of=("adm_0_name", "T_res", "S_res"),
    credit="OpenDengue",
)
_PLISA_AREA = "Country or Subregion|País o Subregión"
_PLISA_CASES = "Total of Dengue Cases (b)|Total of Dengue Cases|Total de Casos de Dengue (b)"
PLISA = Layout(
    name="plisa",
    signature=(_PLISA_AREA, _PLISA_CASES),
    columns={
        "area": (_PLISA_AREA,),
        "year": ("Year", "Año"),
        # Beside the week that a country last reported, EW is the week of PAHO's publication.
        "week": ("Epidemiological Week (a)", "Epi. Week (a)", "Semana Epidemiológica (a)", "EW|SE"),
        "cases": (_PLISA_CASES,),
        "deaths": ("Deaths", "Muertes"),
        "severe_cases": ("Severe Dengue (d)", "Dengue Grave (d)"),
        "population": ("Population X 1000", "Población X 1000"),
    },
    only_these=True,
    cumulative=True,
    revision="EW|SE",
    exclude={
        "In / Out of Subregions": ("in", "subtotals of subregions"),
        _PLISA_AREA: (
            ".*subregion.*|(the|las) americas|north america|central america.*|southern cone"
            "|(non )?latin caribbean|america del norte|norteamerica|istmo centroamericano.*"
            "|cono sur|caribe (no )?latino",
            "subtotals of subregions",
        ),
    },
    weeks="epi",
    credit="PAHO (PLISA)",
)
_US_REGIONS = {
    "Reporting Area": (
        "(non )?u ?s (residents|territories)|united states|new england|mountain|pacific"
        "|(middle|mid|south|s) atlantic|(east|west|e|w) (north|south|n|s) central",
        "subtotals of regions",
    )
}
NNDSS = Layout(
    name="nndss",
    signature=("Reporting Area", "MMWR Week", "Current week"),
    columns={
        "area": ("Reporting Area",),
        "year": ("Current MMWR Year", "MMWR Year"),
        "week": ("MMWR Week",),
        "cases": ("Current week",),
        "disease": ("Label", "Disease"),
    },
    only_these=True,
    zero_flag=("Current week, flag", "-"),
    exclude=_US_REGIONS,
    weeks="epi",
    credit="US CDC (NNDSS)",
)
# The older tables have the disease in each header, so the counts are searched for.
NNDSS_BY_DISEASE = Layout(
    name="nndss-by-disease",
    signature=("Reporting Area", "MMWR Year", "MMWR Week"),
    zero_flag=("{cases}, flag", "-"),
    exclude=_US_REGIONS,
    weeks="epi",
    credit=NNDSS.credit,
)
_EWARS_CASES = "weekly_hospitalised_cases|weekly_hospitalized_cases"
EWARS = Layout(
    name="ewars",
    signature=("district", "week", _EWARS_CASES),
    columns={"area": ("district",), "cases": (_EWARS_CASES,)},
    stack_sheets=True,
)
DHIS2 = Layout(
    name="dhis2",
    signature=("pe|period", "ou|orgUnit|Organisation unit", "value"),
    columns={
        "area": ("ou", "orgUnit", "Organisation unit"),
        "name": ("ou name",),
        "date": ("pe", "period"),
        "cases": ("value",),
    },
    only_these=True,
    exclude={"deleted": ("true", "deleted values")},
    one_of=("dx name", "dx", "dataElement", "Data"),
    weeks="marked",
    credit="DHIS2",
)
DHIS2_PIVOT = Layout(
    name="dhis2-pivot",
    signature=("periodid", "organisationunitid"),
    columns={
        "area": ("organisationunitid",),
        "name": ("organisationunitname",),
        "date": ("periodid",),
    },
    weeks="marked",
    credit=DHIS2.credit,
)
LAYOUTS = (
    CHAP, OPENDENGUE, PLISA, NNDSS, NNDSS_BY_DISEASE, EWARS, DHIS2, DHIS2_PIVOT, PLAIN,
    AREAS_ACROSS,
)  # fmt: skip
