"""The files that Brazilian health departments have: Infodengue's, SINAN's and TabNet's."""

from arbowatch import Layout, tables

# Our columns, and what Infodengue calls them. The live sources use the same names.
INFODENGUE_NUMBERS = {
    "population": "pop",
    "cases_estimated": "casos_est",
    "cases_estimated_low": "casos_est_min",
    "cases_estimated_high": "casos_est_max",
    "source_rt": "Rt",
    "source_p_rt1": "p_rt1",
    "temp_min": "tempmin",
    "temp_mean": "tempmed",
    "temp_max": "tempmax",
    "humidity_min": "umidmin",
    "humidity_mean": "umidmed",
    "humidity_max": "umidmax",
}
_INFODENGUE_V1 = {
    "population": ("population",),
    "cases_estimated": ("estimated_cases",),
    "cases_estimated_low": ("estimated_cases_min",),
    "cases_estimated_high": ("estimated_cases_max",),
    "source_rt": ("reproduction_number",),
    "source_p_rt1": ("rt1_probability",),
}

INFODENGUE = Layout(
    name="infodengue",
    signature=("SE|epidemiological_week", "data_iniSE|casos_est|estimated_cases"),
    columns={
        "area": ("municipio_geocodigo", "municipality_geocode", "geocode", "geocodigo", "area"),
        "name": ("municipio_nome",),
        # Not data_iniSE, which is wrong in some weeks, such as 2018-15.
        "week": ("SE", "epidemiological_week"),
        "cases": ("casos", "cases"),
        "disease": ("disease", "doenca", "CID10"),
        **{
            ours: (theirs, *_INFODENGUE_V1.get(ours, ()))
            for ours, theirs in INFODENGUE_NUMBERS.items()
        },
        "source_level": ("nivel", "alert_level"),
    },
    only_these=True,
    codes={"source_level": dict(zip("1234", tables.LEVELS, strict=False))},
    # A row's id is the municipality, the week and the model's version.
    area_in=(("file", r"(?<!\d)([1-5]\d{6})(?!\d)"), ("id", r"^([1-5]\d{6})20\d{9}$")),
    weeks="epi",
    credit="Infodengue (Fiocruz, FGV)",
)

SINAN = Layout(
    name="sinan",
    signature=("DT_SIN_PRI|SEM_PRI",),
    columns={
        "area": ("ID_MN_RESI",),
        "onset": ("DT_SIN_PRI",),
        "week": ("SEM_PRI",),
        "notified": ("DT_NOTIFIC",),
        "entered": ("DT_DIGITA",),
        "disease": ("ID_AGRAVO",),
    },
    only_these=True,
    line_list=True,
    # Probable cases are all the others, the unclassified among them.
    exclude={"CLASSI_FIN": ("0?5|(5 )?descartado", "discarded cases")},
    outcomes={
        # A death from the disease. Deaths from other causes (3) or under review (4) do not count.
        "deaths": ("EVOLUCAO", "0?2|(2 )?obito (pelo agravo.*|por (dengue|chik).*)"),
        # Severe dengue, and before 2014 haemorrhagic fever and shock syndrome.
        "severe_cases": ("CLASSI_FIN", "12|0?[34]|(12 )?dengue grave"),
    },
    weeks="epi",
    credit="SINAN (Ministério da Saúde)",
)

TABNET = Layout(
    name="tabnet",
    title=r"(?s) por .*^Per[ií]odo ?:",
    omits_zeros=True,
    area_in=(
        ("title", r"^Munic[^:\n]*: ?(.+)$"),
        ("title", r"^(?:UF|Regi|Micro|Macro|Capital)[^:\n]*: ?(.+)$"),
        ("title", r"\A.* - (.+)$"),
    ),
    weeks="epi",
    credit="SINAN, through TabNet (DATASUS)",
)

_HEADERS = Layout(
    name="brazil-headers",
    columns={
        "area": (
            "municipio_geocodigo", "codigo_ibge", "cod_ibge", "ibge", "ibge_code", "codarea",
            "CD_MUN", "CD_GEOCMU", "code_muni", "codmun", "codmunres", "ID_MN_RESI",
        ),
        "name": ("municipio_nome", "NM_MUN", "NM_MUNICIP", "name_muni"),
        "period_start": ("data_iniSE",),
        "notified": ("DT_NOTIFIC",),
        "place": ("UF", "SG_UF", "sigla_uf", "cod_uf", "codigo_uf", "CD_UF"),
    },
)  # fmt: skip

LAYOUTS = (INFODENGUE, SINAN, TABNET, _HEADERS)
