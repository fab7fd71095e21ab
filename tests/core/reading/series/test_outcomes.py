"""Deaths and severe cases."""

from datetime import date

from arbowatch import Snapshot
from arbowatch_brazil import BRAZIL
from file_writers import read, said

SINAN = """DT_SIN_PRI,DT_DIGITA,ID_MN_RESI,CLASSI_FIN,EVOLUCAO
2024-01-08,2024-01-09,330455,10,1
2024-01-08,2024-01-23,330455,12,2
2024-01-09,2024-01-10,330455,12,3
2024-01-09,2024-01-10,330455,5,2
2024-01-22,2024-01-23,330455,,
"""
COUNTS = ("cases", "deaths", "severe_cases")


def test_a_table_gives_them_added_up_like_its_cases(write):
    path = write(
        "municipio;data;sexo;casos;Óbitos;Dengue grave\n"
        "A;2024-01-07;F;10;1;2\nA;2024-01-07;M;20;2;3\nA;2024-01-14;F;5;;0\n"
    )
    cases = read(path, rows="parts").cases
    assert cases[COUNTS].rows() == [(30, 3, 5), (5, None, 0)]
    assert Snapshot.of(cases).covariates == []


def test_a_column_that_holds_no_counts_is_left_out(write):
    inputs = read(write("area,date,cases,deaths,Severe (%)\nA,2024-01-07,9,0.5,2\n"))
    assert inputs.cases.columns == ["area", "period_start", "cases"]
    assert "deaths is not used" in said(inputs)


def test_a_line_list_gives_them_as_they_were_known_each_week(write):
    inputs = read(write(SINAN), country=BRAZIL)
    assert inputs.cases[COUNTS].rows() == [(3, 1, 2), (0, 0, 0), (1, 0, 0)]
    earlier = Snapshot.of(inputs.cases, vintages=inputs.vintages).cut(date(2024, 1, 13))
    assert earlier.cases[COUNTS].rows() == [(2, 0, 1)]


def test_severe_dengue_is_not_counted_for_another_disease(write):
    assert "severe_cases" not in read(write(SINAN), country=BRAZIL, disease="zika").cases.columns


def test_a_yes_or_no_column_of_any_line_list(write):
    rows = "30,A,2024-01-08,Sí\n31,A,2024-01-09,No\n32,A,2024-01-10,\n"
    inputs = read(write(f"edad,distrito,fecha inicio sintomas,fallecido\n{rows}"))
    assert inputs.cases["cases", "deaths"].rows() == [(3, 1)]
