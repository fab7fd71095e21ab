"""Ubigeo codes and the open-data line list."""

import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from arbowatch_peru import PERU
from file_writers import collection, counts, nonzero, read

OPEN_DATA = """\ufeffdepartamento;provincia;distrito;localidad;enfermedad;ano;semana;diagnostic;ubigeo;edad;sexo
AMAZONAS;BAGUA;BAGUA;;DENGUE SIN SEÑALES DE ALARMA;2020;53;A97.0;010201;30;F
AMAZONAS;BAGUA;BAGUA;;DENGUE SIN SEÑALES DE ALARMA;2020;53;A97.0;010201;30;F
AMAZONAS;BAGUA;IMAZA;SAN JUAN\\; ALTO;DENGUE GRAVE;2021;1;A97.2;10205;8;M
LORETO;MAYNAS;IQUITOS;;DENGUE CON SE\ufffdALES DE ALARMA;2021;5;A97.1;160101;41;M
\\N;\\N;\\N;;DENGUE GRAVE;2021;1;A97.2;999999;30;F
"""  # noqa: E501


@pytest.fixture(params=";,")
def open_data(tmp_path, request):
    path = tmp_path / "datos_abiertos.csv"
    path.write_text(OPEN_DATA.replace(";", request.param), encoding="utf-8")
    return path


def test_ubigeo_keeps_and_regains_its_zeros():
    given = ["1", "101", "10101", "010101", "150000", "150100", "999999", "Lima"]
    table = pl.DataFrame({"area": given}).select(area=PERU.normalise_area(pl.col("area")))
    assert table["area"].to_list() == ["01", "0101", "010101", "010101", "15", "1501", None, "Lima"]
    provinces = table.select(PERU.parent_area["province"](pl.col("area"))).to_series()
    assert provinces.to_list() == [None, "0101", "0101", "0101", None, "1501", None, None]


def test_identical_rows_are_patients_and_absent_weeks_are_zero(open_data):
    inputs = read(open_data, country=PERU)
    assert nonzero(inputs) == {
        ("010201", "2020-12-27"): 2,
        ("010205", "2021-01-03"): 1,
        ("160101", "2021-01-31"): 1,
    }
    assert inputs.cases["cases"].count() == 3 * 6
    assert inputs.vintages is None
    assert [(entry.rows, entry.places) for entry in inputs.set_aside] == [(1, ("line 6",))]


def test_provinces_and_departments_by_week_and_month(open_data):
    provinces = read(open_data, country=PERU, level="province")
    assert provinces.areas.rows() == [("0102", "BAGUA"), ("1601", "MAYNAS")]
    months = read(open_data, country=PERU, level="department", step="month")
    assert nonzero(months) == {
        ("01", "2020-12-01"): 2,
        ("01", "2021-01-01"): 1,
        ("16", "2021-02-01"): 1,
    }


def test_the_boundaries_set_the_level_and_a_row_counter_is_no_id(open_data, tmp_path):
    shapes = [{"OBJECTID": n, "FIRST_IDDP": code} for n, code in enumerate(("16", "01", "04"), 1)]
    path = tmp_path / "departments.geojson"
    path.write_text(json.dumps(collection(shapes)))
    inputs = read(open_data, path, country=PERU)
    assert inputs.areas["area"].to_list() == ["01", "04", "16"]
    assert counts(inputs)["04", "2021-01-03"] == 0


@pytest.mark.parametrize("step", ["week", "month"])
def test_the_real_line_list_gives_the_published_series(reference, step):
    folder = reference / "peru"
    ours = read(
        folder / "open_data_2020_2021.csv.gz",
        folder / "departments.geojson",
        country=PERU,
        step=step,
    )
    theirs = pl.read_csv(
        folder / f"departments_{step}ly.csv.gz",
        schema_overrides={"area": pl.String, "period_start": pl.Date},
    ).filter(pl.col("period_start").is_between(*ours.cases["period_start"].sort()[[0, -1]]))
    columns = ["area", "period_start", "cases"]
    assert_frame_equal(ours.cases[columns], theirs[columns], check_row_order=False)


def test_a_department_gets_its_accents_but_keeps_a_name_of_the_users(tmp_path):
    (tmp_path / "cases.csv").write_text("area,period_start,cases\n12,2024-01-07,1\n15,2024-01-07,2")
    (tmp_path / "areas.csv").write_text("area,name\n12,JUNIN\n15,Lima Metropolitana")
    inputs = read(tmp_path / "cases.csv", tmp_path / "areas.csv", country=PERU)
    assert inputs.areas["name"].to_list() == ["Junín", "Lima Metropolitana"]
