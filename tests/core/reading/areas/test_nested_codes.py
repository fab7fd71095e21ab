"""Codes that are unique only within a parent, and names that begin with a number."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arbowatch import InputError
from file_writers import read, said, totals

ARGENTINA = """\
id_depto_indec_residencia;departamento_residencia;id_prov_indec_residencia;provincia_residencia;anio_min;evento;grupo_etario;sepi_min;cantidad
14;Capital;14;Córdoba;2024;Dengue;0 a 14;1;3
14;Capital;14;Córdoba;2024;Dengue;15 y más;1;3
14;Ambato;10;Catamarca;2024;Dengue;0 a 14;1;5
21;Colón;14;Córdoba;2024;Dengue;0 a 14;1;7
"""
CASES = "state,municipality,date,cases\n12,1,2024-01-07,3\n30,1,2024-01-07,5\n"


@given(
    st.lists(st.tuples(st.integers(1, 12), st.integers(1, 12)), min_size=1, max_size=40),
    st.sampled_from(["{:03}", "{}"]),
    st.sampled_from(["{}", "Estado {}x"]),
    st.booleans(),
)
def test_no_two_places_are_ever_merged(tmp_path_factory, cases, code, parent, as_line_list):
    expected = Counter(cases)
    rows = [(place, 30) for place in cases] if as_line_list else expected.items()
    text = f"estado,municipio,onset,{'edad' if as_line_list else 'casos'}\n" + "".join(
        f"{parent.format(state)},{code.format(town)},2024-01-07,{last}\n"
        for (state, town), last in rows
    )
    path = tmp_path_factory.mktemp("codes") / "cases.csv"
    path.write_text(text)
    assert sorted(totals(read(path)).values()) == sorted(expected.values())


def test_departments_within_provinces(write):
    with pytest.raises(InputError, match=r"grupo_etario \(0 a 14, 15 y más\).*--rows parts"):
        read(write(ARGENTINA))
    inputs = read(write(ARGENTINA), rows="parts")
    assert totals(inputs) == {"14-14": 6, "10-14": 5, "14-21": 7}
    assert inputs.areas["name"].to_list() == ["Ambato", "Capital", "Colón"]


@pytest.mark.parametrize("column", [{}, {"area": "departamento_id"}])
def test_numbered_departments_stay_apart_in_different_weeks(write, column):
    rows = "6,7,2024-01-07,3\n14,7,2024-01-14,4\n"
    inputs = read(write(f"provincia_id,departamento_id,fecha,casos\n{rows}"), column=column)
    assert sorted(totals(inputs).values()) == [3, 4]


def test_provinces_within_departments(write):
    rows = "Lima,Huaral,2024-01-07,1\nLima,Cañete,2024-01-07,2\n"
    inputs = read(write(f"departamento,provincia,fecha,casos\n{rows}"))
    assert totals(inputs) == {"Huaral": 1, "Cañete": 2}


@pytest.mark.parametrize(
    ("areas", "ids"),
    [
        ("area,name\n12001,Acapulco\n30001,Acajete\n", ["12001", "30001"]),
        ("CVE_ENT,CVE_MUN,name\n12,001,Acapulco\n30,001,Acajete\n", ["12-001", "30-001"]),
    ],
)
def test_local_codes_find_their_areas(write, areas, ids):
    areas = write(areas, "areas.csv")
    assert read(write(CASES), areas).areas["area", "name"].rows() == [
        (ids[0], "Acapulco"),
        (ids[1], "Acajete"),
    ]
    assert totals(read(write(CASES), areas, where={"state": "30"})) == {ids[1]: 5}


def test_a_parent_with_an_unknown_header_is_asked_for(write):
    path = write("age,tinh,district,onset\n30,1,7,2024-01-08\n31,2,7,2024-01-09\n")
    assert "--column parent=HEADER" in said(read(path, rows="cases"))
    assert totals(read(path, rows="cases", column={"parent": "tinh"})) == {"1-7": 1, "2-7": 1}


def test_one_code_with_two_names_is_two_places(write):
    rows = "001,Acapulco,2024-01-07,1\n001,ACAPULCO DE JUAREZ,2024-01-14,2\n001,Abalá,2024-01-07,4"
    assert totals(read(write(f"area,name,date,cases\n{rows}"))) == {
        "001 Acapulco": 3,
        "001 Abalá": 4,
    }


def test_a_national_code_with_a_mistyped_state_stays_one_area(write):
    rows = "33,3304557,2024-01-07,1\n35,3304557,2024-01-14,2\n"
    assert totals(read(write(f"state,municipality,date,cases\n{rows}"))) == {"3304557": 3}


@pytest.mark.parametrize("other", ["bairro", "municipio notificacao", "distrito"])
def test_a_finer_place_or_another_address_does_not_split_an_area(write, other):
    rows = "".join(f"30,Recife,{place},2024-01-08\n" for place in "XYZ")
    inputs = read(write(f"idade,municipio residencia,{other},onset\n{rows}"))
    assert totals(inputs) == {"Recife": 3}
    assert other in said(inputs)


@pytest.mark.parametrize(
    ("labels", "ids"),
    [
        (["25 de Mayo", "9 de Julio", "12 Octubre"], None),
        (["12 Apóstoles", "33 Orientales"], None),
        (["1000 Islands", "Albany"], None),
        (["01 Norte", "02 Sur"], ["01", "02"]),
        (["11 Norte", "12 Sur", "13 Este"], ["11", "12", "13"]),
        (["330455 RIO DE JANEIRO", "Centro"], ["330455", "Centro"]),
    ],
)
def test_a_leading_number_is_a_code_only_if_the_column_has_codes(write, labels, ids):
    text = "area,date,cases\n" + "".join(f"{label},2024-01-07,1\n" for label in labels)
    assert set(totals(read(write(text)))) == set(ids or labels)
