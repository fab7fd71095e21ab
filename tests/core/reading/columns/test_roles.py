"""Columns that change a file's meaning, and what is said when a column is not found."""

import numpy as np
import polars as pl
import pytest

from arbowatch import InputError, Snapshot
from file_writers import counts, read, said


def test_columns_made_from_the_cases_are_no_covariates_whatever_their_headers(write):
    rng = np.random.default_rng(0)
    cases = pl.col("cases")
    frame = pl.DataFrame(
        {"area": "A", "year": 2024, "week": range(1, 21), "cases": rng.poisson(40, 20)}
    ).with_columns(
        發生率=(cases / 7.3).round(2),
        sum_so_far=cases.cum_sum(),
        smooth=cases.rolling_mean(3).round(1),
        logged=cases.log1p().round(3),
        tomorrow=cases.shift(-1),
        cfr=0.5,
        coord_x=-43.2,
        ndvi=pl.Series(rng.random(20)).round(3),
    )
    inputs = read(write(frame.write_csv()))
    assert Snapshot.of(inputs.cases).covariates == ["ndvi"]
    assert "發生率 is computed from the cases" in said(inputs)


@pytest.mark.parametrize("point", ["POINT (-66.4 18.2)", '"(18.2208, -66.4901)"', "18.2208"])
def test_coordinates_are_no_area_ids(write, point):
    inputs = read(write(f"location,state,date,cases\n{point},Ponce,2024-01-07,1\n"))
    assert counts(inputs) == {("Ponce", "2024-01-07"): 1}


def test_coordinates_are_no_ids_of_an_areas_file_either(write):
    areas = write("area,town,population\n18.2208,A,5\n18.4111,B,6\n", "areas.csv")
    inputs = read(write("area,date,cases\nA,2024-01-07,1\nB,2024-01-07,1\n"), areas)
    assert inputs.areas["area", "population"].rows() == [("A", 5), ("B", 6)]


def test_candidates_are_listed_with_their_values_and_none_is_picked(write):
    with pytest.raises(InputError, match=r"Confirmados \(1\); Probables \(2\)") as error:
        read(write("area,date,Confirmados,Probables\nA,2024-01-07,1,2\n"))
    assert "cases=Probables" not in str(error.value)
    with pytest.raises(InputError, match=r"It may be: enfermos \(12, 30\)") as error:
        read(write("area,date,enfermos\nA,2024-01-07,12\nA,2024-01-14,30\n"))
    assert "--rows cases" not in str(error.value)
    with pytest.raises(InputError, match=r"It may be: tinh \(Hue, Vinh\)\."):
        read(write("tinh,x,date,cases\nHue,107.5909,2024-01-07,1\nVinh,105.6813,2024-01-07,2\n"))


def test_rows_that_differ_in_an_unread_column_are_no_copies(write):
    path = write("area,date,tipo,cases\nA,2024-01-07,local,2\nA,2024-01-07,imported,2\n")
    with pytest.raises(InputError, match=r"differ in tipo \(local, imported\).*--where"):
        read(path)
    assert "whatever their tipo (local, imported)" in said(read(path, rows="parts"))
    copies = write("id,area,date,cases\n1,A,2024-01-07,2\n2,A,2024-01-07,2\n")
    assert read(copies).cases["cases"].sum() == 2


def test_yearly_counts_are_refused_whatever_the_options(write):
    with pytest.raises(InputError, match="Yearly counts"):
        read(write("area,date,cases\nA,2022-01-01,500\nA,2023-01-01,900\n"), step="month")


def test_discarded_cases_are_found_under_any_header(write):
    rows = "30,A,2024-01-08,Confirmado\n40,A,2024-01-09,Descartado\n"
    assert read(write(f"edad,distrito,onset,dictamen\n{rows}")).cases["cases"].sum() == 1


def test_a_column_of_text_is_named(write):
    inputs = read(write("district,tinh,date,cases\n1,Hue,2024-01-07,3\n1,Vinh,2024-01-14,4\n"))
    assert "hold no numbers: tinh" in said(inputs)
    assert "--column parent=HEADER" in said(inputs)


def test_rows_that_count_one_patient_each_are_not_quoted(write):
    path = write("area,date,paciente,cases\nA,2024-01-07,Secret,1\nA,2024-01-07,Secret Too,1\n")
    with pytest.raises(InputError, match="differ in paciente") as error:
        read(path)
    assert "Secret" not in str(error.value) + said(read(path, rows="parts"))
