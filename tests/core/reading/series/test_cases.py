"""Long tables, wide tables and line lists."""

from datetime import date, timedelta

import numpy as np
import pytest
from epiweeks import Week

from arbowatch import InputError, Snapshot
from arbowatch.errors import NegativeCountError
from file_writers import counts, nonzero, read, said

WEEKS = ("2023-12-31", "2024-01-07", "2024-01-14")
EXPECTED = {
    (area, week): cases
    for area, row in (("Alta", (1, 2, 3)), ("Baixa", (40, 0, 1500)))
    for week, cases in zip(WEEKS, row, strict=True)
}
BODY = "Alta;1;2;3\nBaixa;40;0;1500\n"
OWN = "area,period_start,cases\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"area;{';'.join(WEEKS)}\n{BODY}", {}),
        (f";31/12/2023;07/01/2024;14/01/2024\n{BODY}", {}),
        (f"Município;2024-W01;2024-W02;2024-W03\n{BODY}", {}),
        (f"Unidade;202401;202402;202403\n{BODY}", {"step": "week"}),
        (f"Distrito;SE 1;SE 2;SE 3\n{BODY}", {"year": 2024}),
        (f"Dengue\nAño: 2024\nDistrito;S01;S02;S03\n{BODY}", {}),
        (f"Distrito;Semana;;\n;1;2;3\n{BODY}", {"year": 2024}),
        (f";2024;;\nDistrito;Sem 1;Sem 2;Sem 3\n{BODY}", {}),
        ("area;year;w1;w2;w3\nAlta;2024;1;2;3\nBaixa;2024;40;0;1.500\n", {"decimal": "comma"}),
        (
            "area;w1;w2;w3;Total\nAlta;1;2;3;6\nSubtotal;1;2;3;6\n\nBaixa;40;0;1500;1540\n"
            "Total geral;41;2;1503;1546\nFonte: SES\nDados de;2023;2024\n",
            {"year": 2024},
        ),
        (
            "date;Alta;Baixa;Total\n2023-12-31;1;40;41\n2024-01-07;2;0;2\n2024-01-14;3;1500;1503",
            {"layout": "areas-across"},
        ),
        (
            "area;semana;2024\n"
            + "".join(f"{a};{WEEKS.index(w) + 1};{n}\n" for (a, w), n in EXPECTED.items()),
            {},
        ),
        (
            "area;date;cases\nAlta;2023-12-31;1\n;2024-01-07;2\n;2024-01-14;3\nAlta Total;;6\n"
            "Baixa;2023-12-31;40\n;2024-01-07;0\n;2024-01-14;1500\n",
            {},
        ),
    ],
)
def test_each_shape_gives_the_same_counts(write, text, options):
    assert counts(read(write(text), **options)) == EXPECTED


def test_a_wide_table_without_a_year_asks_for_it(write):
    with pytest.raises(InputError, match="--year"):
        read(write(f"Exportado em 2025\narea;SE 1;SE 2;SE 3\n{BODY}", "dengue_2024.csv"))


def test_a_season_across_runs_into_the_next_year(write):
    inputs = read(write("area;SE 51;SE 52;SE 1\nA;1;2;3\n"), year=2023)
    assert [day for _, day in counts(inputs)] == ["2023-12-17", "2023-12-24", "2023-12-31"]


def test_a_misspelt_period_is_not_skipped(write):
    with pytest.raises(InputError, match="Semnaa 2"):
        read(write(f"area;Semana 1;Semnaa 2;Semana 3\n{BODY}"), year=2024)


def test_a_dash_is_zero_only_when_said(write):
    path = write("area;w1;w2\nA;-;2\n")
    assert list(counts(read(path, year=2024)).values()) == [None, 2]
    assert list(counts(read(path, year=2024, absent="zero")).values()) == [0, 2]


def test_totals_that_do_not_add_up_are_pointed_out(write):
    inputs = read(write("area;w1;w2;Total\nA;1;2;4\nB;5;5;10\nTotal;7;7;14\n"), year=2024)
    assert "total is 14 cases, but its rows add up to 13" in said(inputs)
    assert "not the sum of the cells in 1 row, first in line 2" in said(inputs)


def test_a_lost_indent_stops_a_subtotal_from_being_counted_as_an_area(write):
    table = "area;w1;w2\nNorte;9;9\n{}A;1;1\n..... B;3;3\n..... C;5;5\n"
    assert sum(counts(read(write(table.format("..... ")), year=2024)).values()) == 18
    with pytest.raises(InputError, match=r"line 3.*add up to more"):
        read(write(table.format("")), year=2024)


def test_an_unlabelled_sum_goes_only_if_the_areas_file_lacks_it(write):
    cases = write("area;w1;w2\nA;1;2\nB;5;9\nAll of it;6;11\n")
    assert "All of it is the sum of all other areas" in said(read(cases, year=2024))
    inputs = read(cases, write("area,population\nA,10\nB,20\n", "areas.csv"), year=2024)
    assert inputs.cases["cases"].sum() == 17


def test_every_row_is_used_or_accounted_for(write):
    lines = [
        "A,2024-01-07,1,dengue", "", "A,2024-01-07,1,dengue", "A,2024-01-14,2,zika",
        "area,period_start,cases,disease", "Ignorado,2024-01-07,4,dengue", "B,,8,dengue",
        "B,2024-01-14,16,Dengue grave", "Total,,32,", "Source: somewhere",
    ]  # fmt: skip
    inputs = read(write("\n".join(["area,period_start,cases,disease", *lines])))
    assert inputs.cases.height + sum(entry.rows for entry in inputs.set_aside) == len(lines)
    assert inputs.cases["cases"].sum() == 17
    assert inputs.notes[0].values == {"cases": 12}


def test_several_columns_of_counts_need_a_choice(write):
    path = write("area,date,Confirmados,Probables,Total\nA,2024-01-07,1,2,3\n")
    with pytest.raises(InputError, match="--column 'cases=Total'"):
        read(path)
    assert read(path, column={"cases": "total"}).cases.row(0) == ("A", date(2024, 1, 7), 3)


def test_a_column_for_each_disease_follows_the_watch(write):
    path = write("area,date,casos_dengue,casos_chikungunya\nA,2024-01-07,1,2\n")
    assert read(path, disease="chikungunya").cases.rows() == [("A", date(2024, 1, 7), 2)]
    with pytest.raises(InputError, match="--disease dengue"):
        read(write("area,date,casos_dengue\nA,2024-01-07,1\n"), disease="zika")


def test_parts_are_added_only_when_said(write):
    path = write("area,date,sex,cases\nA,2024-01-07,F,1\nA,2024-01-07,M,2\nA,2024-01-07,Total,3\n")
    with pytest.raises(InputError, match=r"line 3.*line 2.*--rows parts"):
        read(path)
    assert counts(read(path, rows="parts")) == {("A", "2024-01-07"): 3}
    assert counts(read(path, where={"sex": "m"})) == {("A", "2024-01-07"): 2}


def test_figures_made_from_the_cases_are_no_covariates(write):
    inputs = read(
        write("area,date,cases,incidence,deaths,ndvi,note\nA,2024-01-07,1,2.5,0,0.3,x y\n")
    )
    assert Snapshot.of(inputs.cases).covariates == ["ndvi"]


def test_a_number_that_reads_two_ways_asks_for_the_mark(write):
    path = write("area;date;cases\nA;2024-01-07;2.000\n")
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        read(path)
    assert read(path, decimal="comma").cases["cases"][0] == 2000
    assert read(path, decimal="point").cases["cases"][0] == 2


def test_a_negative_count_has_its_own_error(write):
    with pytest.raises(NegativeCountError, match="line 3, column cases: '-2' is a negative"):
        read(write(f"{OWN}A,2024-01-07,1\nA,2024-01-14,-2\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("area,period_start\nA,2024-01-07\nA,2024-01-14\n", "no column of cases"),
        ("area,period_start,temp_mean\nA,2024-01-07,25\n", "no column of cases"),
        ("area,cases\nA,1\n", "no column of dates"),
        ("period_start,cases\n2024-01-07,1\n", "no column of areas.*--area"),
        ("area,period_start,cases,cases\nA,2024-01-07,1,2\n", "2 columns are called cases"),
        (f"{OWN}A,2024-01-07,1.5\n", "not a whole number"),
        (f"{OWN}A,2024-01-07,<5\n", "not a number"),
        (f"{OWN}A,2024-01-07,1e30\n", "too large"),
        (f"{OWN}A,2024-01-07,\n", "no counts"),
        (f"{OWN}A,2024-01-07,1\nA,2024-01-14,1,234\n", "line 3.*3 cells"),
        (f"{OWN}A,2024-01-07,1\nA,2024-01-14\n", "line 3.*3 cells"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(text))


def test_downloads_give_vintages_and_the_newest_counts(write):
    inputs = read(
        write(
            "area,period_start,reported_as_of,cases\n"
            "A,2024-01-07,2024-01-14,5\nA,2024-01-07,2024-01-07,2\nA,2024-01-14,2024-01-14,1\n"
        )
    )
    assert inputs.vintages["cases"].to_list() == [2, 5, 1]
    assert counts(inputs) == {("A", "2024-01-07"): 5, ("A", "2024-01-14"): 1}


def test_opendengue_needs_one_country_and_one_resolution(write):
    header = "adm_0_name,adm_1_name,adm_2_name,calendar_start_date,calendar_end_date,dengue_total"
    path = write(
        f"{header},S_res,T_res\nPERU,ICA,NA,2020-01-05,2020-01-11,3,Admin1,Week\n"
        "PERU,NA,NA,2020-01-05,2020-01-11,9,Admin0,Week\n"
        "PERU,ICA,NA,2020-01-01,2020-12-31,500,Admin1,Year\n"
    )
    with pytest.raises(InputError, match="--where 'S_res="):
        read(path)
    assert counts(read(path, where={"S_res": "Admin1"})) == {("ICA", "2020-01-05"): 3}


PEOPLE = "Nombre,Edad,Teléfono,Distrito,Fecha de inicio de síntomas,Fecha de notificación\n"


def test_a_line_list_replays_each_week_as_it_was_known(write):
    rng = np.random.default_rng(1)
    people = [
        (f"D{rng.integers(3)}", day, day + timedelta(int(rng.geometric(0.12)) - 1))
        for day in (date(2023, 12, 1) + timedelta(int(n)) for n in rng.integers(70, size=300))
    ]
    inputs = read(write(PEOPLE + "".join(f"Ana,30,555,{a},{b},{c}\n" for a, b, c in people)))
    data = Snapshot.of(inputs.cases, vintages=inputs.vintages)
    for saturday in (date(2023, 12, 30), date(2024, 1, 20)):
        for area, start, cases in data.cut(saturday).cases.rows():
            week = Week.fromdate(start)
            assert cases == sum(a == area and b in week and c <= saturday for a, b, c in people)
    assert inputs.cases["cases"].sum() == 300
    at_once = inputs.vintages.filter(reported_as_of=inputs.vintages["period_start"])
    assert at_once.height == inputs.cases.height


def test_a_line_list_loses_only_its_slips_and_says_so(write):
    good = "Ana,30,555,Belén,2024-01-08,2024-01-09\n" * 5 + "Bea,9,555,Belén,2024-01-23,\n"
    slips = [
        "Secret Name,30,555,Belén,1985-03-02,2024-01-09",
        "Secret Name,30,555,Belén,Secret Street,2024-01-09",
        "Secret Name,30,555,,2024-01-08,2024-01-09",
        "Name, Secret,30,555,Belén,2024-01-08,2024-01-09",
    ]
    inputs = read(write(PEOPLE + good + "\n".join(slips)))
    assert list(counts(inputs).values()) == [5, 0, 1]
    assert inputs.notes[0].values == {"cases": 4}
    assert "Secret" not in f"{inputs} {inputs.areas.rows()}"
    assert inputs.cases.columns == ["area", "period_start", "cases"]
    assert inputs.areas.columns == ["area"]


@pytest.mark.parametrize(
    "text",
    [
        "Secret Name,30,Belén,2024-01-08\nSecret Other,31,Belén,2024-01-09\n",
        f"{PEOPLE}Secret,30,555,Belén,Secret,2024-01-09\n",
        "nombre,edad,fecha_inicio_sintomas\nSecret,30,2024-01-08\n",
    ],
)
def test_no_error_quotes_a_person(write, text):
    with pytest.raises(InputError) as error:
        read(write(text))
    assert "Secret" not in str(error.value)


def test_a_list_of_mostly_unusable_rows_is_refused(write):
    rows = "Ana,30,555,Belén,2024-01-08,\n" + "Ana,30,555,,2024-01-08,\n" * 3
    with pytest.raises(InputError, match="More than half"):
        read(write(PEOPLE + rows))


def test_rows_are_taken_for_people_only_with_good_cause(write):
    path = write("area,onset week,sex,enfermos\nA,2024-01-07,F,12\nA,2024-01-14,F,30\n")
    with pytest.raises(InputError, match="--rows cases"):
        read(path)
    bare = write("area,date\nA,2024-01-08\nA,2024-01-08\nB,2024-01-16\n")
    assert nonzero(read(bare, rows="cases")) == {("A", "2024-01-07"): 2, ("B", "2024-01-14"): 1}
