"""IBGE's codes, and the files of SINAN, TabNet and Infodengue."""

import json
from datetime import date

import polars as pl
import pytest

from arbowatch import InputError
from arbowatch_brazil import BRAZIL
from arbowatch_peru import PERU
from file_writers import counts, dbc, dbf, nonzero, read, said

RIO, NITEROI = "3304557", "3303302"
SINAN = [
    "ID_AGRAVO",
    "DT_NOTIFIC",
    "ID_MUNICIP",
    "DT_SIN_PRI",
    "ID_MN_RESI",
    "CLASSI_FIN",
    "NM_PACIENT",
]
NOTIFICATIONS = [
    ("A90", "20240102", "330455", "20231231", "330455", "10", "Secret"),
    ("A90", "20240102", "330455", "20231231", "330455", "10", "Secret"),
    ("A90", "20240116", "330455", "20231230", "330330", "", "Secret"),
    ("A90", "20240116", "330455", "20240115", "220191", "8", "Secret"),
    ("A90", "20240102", "330455", "20240101", "330455", "5", "Secret"),
    ("A92.0", "20240102", "330455", "20240101", "330455", "13", "Secret"),
    ("A90", "20240102", "330455", "20240101", "330000", "10", "Secret"),
]
PROBABLE = {(RIO, "2023-12-31"): 2, (NITEROI, "2023-12-24"): 1, ("2201919", "2024-01-14"): 1}
TABNET = """ Casos de dengue - Rio de Janeiro
Notificações por Município de residência e Semana epidem. 1º Sintomas(s)
Período:2024
"Município de residência";"Em Branco";"Semana 01";"Semana 02";"Total"
"330455 RIO DE JANEIRO";1;1200;-;1201
"330330 NITEROI";-;3;4;7
"330000 Município ignorado - RJ";-;2;-;2
"Total";1;1205;4;1210
 Fonte: Ministério da Saúde; Sinan
 Notas:
 Dados de 2024, atualizados em 28/07/2025.
"""
INFODENGUE = (
    "data_iniSE,SE,casos_est,casos,casprov,nivel,id,pop,umidmin,umidmax,notif_accum_year\n"
    "2018-04-04,201815,12.5,10,8,4,330455720181520227,6700000,45.5,90.125,13\n"
    "2018-04-01,201814,3,3,2,1,330455720181420227,6700000,50,91,13\n"
)


@pytest.fixture
def brazil(tmp_path):
    def written(content, *areas, name="cases.csv", country=BRAZIL, **options):
        path = tmp_path / name
        path.write_bytes(content.encode("cp1252") if isinstance(content, str) else content)
        return read(path, *areas, country=country, **options)

    return written


def sinan_csv(columns=SINAN):
    frame = pl.DataFrame(NOTIFICATIONS, SINAN, orient="row")
    return frame.select(columns).write_csv(separator=";")


def applied(function, *areas):
    return pl.DataFrame({"area": areas}).select(function(pl.col("area"))).to_series().to_list()


def test_codes_and_their_parents():
    given = ("330455", "355030", "261153", RIO, "rj", "330000", "Recife")
    ids = applied(BRAZIL.normalise_area, *given)
    assert ids == [RIO, "3550308", "2611533", RIO, "33", None, "Recife"]
    assert applied(BRAZIL.parent_area["state"], RIO, "11001", "53", "Recife") == [
        "33",
        "11",
        "53",
        None,
    ]
    assert applied(BRAZIL.parent_area["region"], RIO, "53", "x") == [
        "Sudeste",
        "Centro-Oeste",
        None,
    ]


def test_every_real_code_gets_its_check_digit_back(reference):
    codes = pl.read_csv(reference / "brazil/municipalities.csv", infer_schema=False)["area"]
    assert applied(BRAZIL.normalise_area, *codes.str.head(6)) == codes.to_list()
    states = pl.read_csv(reference / "brazil/states.csv", infer_schema=False)
    assert dict(states["area", "name"].rows()) == BRAZIL.region_names
    assert applied(BRAZIL.normalise_area, *states["abbreviation"]) == states["area"].to_list()
    assert applied(BRAZIL.parent_area["region"], *states["area"]) == states["region"].to_list()


@pytest.mark.parametrize("form", ["csv", "dbf", "dbc"])
def test_sinan_counts_probable_cases_by_onset_and_residence(brazil, form):
    if form == "dbc":
        pytest.importorskip("datasus_dbc")
    table = dbf([(name, "D" if name[:2] == "DT" else "C", 8) for name in SINAN], NOTIFICATIONS)
    inputs = brazil({"csv": sinan_csv(), "dbf": table, "dbc": dbc(table)}[form])
    assert nonzero(inputs) == PROBABLE
    assert {entry.reason: entry.rows for entry in inputs.set_aside} == {
        "discarded cases": 1,
        "another disease": 1,
        "the area is not known": 1,
    }
    late = inputs.vintages.filter(area=NITEROI, period_start=date(2023, 12, 24))
    assert late["reported_as_of", "cases"].rows() == [
        (date(2023, 12, 24), 0),
        (date(2024, 1, 14), 1),
    ]
    assert "Secret" not in str(inputs)


def test_sinan_by_disease_state_and_level(brazil):
    assert nonzero(brazil(sinan_csv(), disease="chikungunya")) == {(RIO, "2023-12-31"): 1}
    assert {area for area, _ in nonzero(brazil(sinan_csv(), where={"state": "PI"}))} == {"2201919"}
    # The case of an unknown municipality of Rio state counts toward the state.
    assert nonzero(brazil(sinan_csv(), level="state"))["33", "2023-12-31"] == 3


def test_sinan_never_swaps_residence_for_the_place_of_notification(brazil):
    text = sinan_csv([name for name in SINAN if name != "ID_MN_RESI"])
    with pytest.raises(InputError, match=r"ID_MN_RESI.*--column area="):
        brazil(text)
    assert brazil(text, column={"area": "ID_MUNICIP"}).cases["area"].unique().to_list() == [RIO]


def test_sinan_that_was_counted_up_is_not_counted_again(brazil):
    assert nonzero(brazil("ID_MN_RESI,SEM_PRI,n\n330455,202401,17\n")) == {(RIO, "2023-12-31"): 17}


def test_tabnet(brazil):
    inputs = brazil(TABNET)
    assert list(counts(inputs).values()) == [3, 4, 1200, 0]
    assert inputs.areas.rows() == [(NITEROI, "NITEROI"), (RIO, "RIO DE JANEIRO")]
    assert inputs.notes[0].values == {"cases": 3}
    assert "add up" not in said(inputs)


def test_tabnet_of_several_years_or_another_disease_is_refused(brazil):
    with pytest.raises(InputError, match="adds up the years"):
        brazil(TABNET.replace("Período:2024", "Período:2023-2024"))
    with pytest.raises(InputError, match="--disease dengue"):
        brazil(TABNET, disease="zika")


def test_tabnet_with_nested_regions_and_with_one_series(brazil):
    title = "Dengue - Brasil\nCasos por Semana\n{}Período:2024\n"
    nested = '"Região/Município";"Semana 01"\n"31001 Alfenas";5\n"..... AREADO";2\n"..... FAMA";3\n'
    assert brazil(title.format("") + nested).cases["area", "cases"].rows() == [
        ("AREADO", 2),
        ("FAMA", 3),
    ]
    series = '"Semana epidem. notificação";"Casos_Prováveis"\n"Semana 01";9\n"Total";9\n'
    assert counts(brazil(title.format("") + series)) == {("BR", "2023-12-31"): 9}
    filtered = title.format("Município de residência: 330455 Rio de Janeiro\n")
    assert counts(brazil(filtered + series)) == {(RIO, "2023-12-31"): 9}


def test_a_state_among_its_municipalities_is_a_subtotal(brazil):
    rows = [("Brasil", 12), ("RJ", 7), (RIO, 4), (NITEROI, 3), ("35", 5), ("3550308", 5)]
    inputs = brazil("area,date,cases\n" + "".join(f"{a},2024-01-07,{n}\n" for a, n in rows))
    assert inputs.cases["area"].to_list() == [NITEROI, RIO, "3550308"]


def test_states_by_name_get_their_codes(brazil):
    inputs = brazil("Estado;Data;Casos\nSAO PAULO;2024-01-07;1\nPiauí;2024-01-07;2\n")
    assert inputs.areas.rows() == [("22", "Piauí"), ("35", "São Paulo")]


def test_adding_up_to_states_adds_people_and_vintages(brazil, tmp_path):
    areas = tmp_path / "areas.csv"
    areas.write_text(f"area,population\n{RIO},600\n{NITEROI},50\n")
    rows = [(RIO, "07", 10), (NITEROI, "07", 1), (RIO, "14", 15)]
    text = "".join(f"{area},2024-01-07,2024-01-{day},{n}\n" for area, day, n in rows)
    inputs = brazil(f"area,period_start,reported_as_of,cases\n{text}", areas, level="state")
    assert inputs.vintages["cases"].to_list() == [11, 16]
    assert inputs.areas["area", "name", "population"].rows() == [("33", "Rio de Janeiro", 650)]


def test_infodengue_is_dated_by_its_week_number(brazil):
    table = brazil(INFODENGUE, name="alertcity_3303302.csv").cases
    assert table.row(1, named=True) == {
        "area": NITEROI,
        "period_start": date(2018, 4, 8),
        "cases": 10,
        "population": 6_700_000,
        "cases_estimated": 12.5,
        "source_level": "red",
        "humidity_min": 45.5,
        "humidity_max": 90.125,
    }
    assert brazil(INFODENGUE, column={"cases": "casprov"}).cases["area", "cases"].row(0) == (RIO, 2)
    with pytest.raises(InputError, match="--area"):
        brazil(INFODENGUE.replace("3304557", ""))


def test_infodengue_v1(brazil):
    row = {"epidemiological_week": 202401, "municipality_geocode": 3304557, "cases": 4}
    reply = json.dumps({"data": [row | {"estimated_cases": 6, "alert_level": 2}]})
    assert brazil(reply).cases.rows() == [(RIO, date(2023, 12, 31), 4, 6, "yellow")]


def test_a_brazilian_file_without_its_country_is_read_and_with_another_is_not(tmp_path):
    path = tmp_path / "sinan.csv"
    path.write_text(sinan_csv())
    inputs = read(path)
    assert nonzero(inputs) == PROBABLE
    assert "--country brazil" in said(inputs)
    with pytest.raises(InputError, match="--country brazil"):
        read(path, country=PERU)
