"""Rows and columns that change what a count means. The numbers are invented."""

from datetime import date, timedelta
from itertools import accumulate

import pytest

from arbowatch import InputError
from arbowatch.country import GENERIC
from arbowatch.reading.api import ReadOptions, read_inputs

WEEKS = [date(2024, 1, 7) + timedelta(7 * n) for n in range(10)]
WOMEN, MEN = [3, 8, 5, 12, 9, 20, 14, 7, 4, 6], [2, 1, 6, 3, 7, 4, 9, 2, 5, 1]
BOTH = [women + men for women, men in zip(WOMEN, MEN, strict=True)]


@pytest.fixture
def read(write):
    """Gives each area's counts, and the read report."""

    def run(header, rows, /, **options):
        path = write("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        found = read_inputs(
            cases=path, areas=(), country=GENERIC, disease="dengue", options=ReadOptions(**options)
        )
        counts = dict(found.cases.group_by("area").agg("cases").rows())
        return counts, " ".join(found.account())

    return run


def long(**series):
    return [
        ("A", name, *pair)
        for name, values in series.items()
        for pair in zip(WEEKS, values, strict=True)
    ]


@pytest.mark.parametrize("label", ["Both sexes", "T", "MF", ""])
def test_a_total_among_the_parts_is_not_added_to_them(read, label):
    rows = long(F=WOMEN, M=MEN, **{label: BOTH})
    assert read("area,sex,date,cases", rows, rows="parts")[0] == {"A": BOTH}


def test_the_largest_part_is_no_total(read):
    rows = long(young=WOMEN, old=MEN, adult=[count + 1 for count in BOTH])
    assert read("area,age,date,cases", rows, rows="parts")[0] == {"A": [2 * n + 1 for n in BOTH]}


@pytest.mark.parametrize(
    "columns", ["Cases F,Cases M", "#affected+infected+f,#affected+infected+m"]
)
def test_the_cases_of_one_sex_are_not_taken_for_all(read, columns):
    places = "#adm1+name,#date" if "#" in columns else "area,date"
    with pytest.raises(InputError, match="the cases may be in"):
        read(f"{places},{columns}", zip("A" * 10, WEEKS, WOMEN, MEN, strict=True))


def patients(*values):
    return [("A", WEEKS[0] + timedelta(n), 30, value) for n, value in enumerate(values)]


def test_other_diseases_are_found_under_any_header(read):
    rows = patients("Dengue", "Malaria", "DHF", "Zika", "Severe dengue")
    assert read("district,onset date,age,dx", rows)[0] == {"A": [3]}


def test_diseases_that_the_user_chose_are_all_counted(read):
    rows = patients("210", "220", "217")
    assert read("district,onset date,age,evento", rows, where={"evento": "210|220"})[0] == {
        "A": [2]
    }


def test_a_line_list_names_its_negative_results_and_its_unused_columns(read):
    _, said = read("district,onset date,age,NS1", patients(*["Positive", "Negative"] * 2))
    assert "whatever their NS1 (Positive, Negative)" in said
    assert "columns not used: age, NS1" in said


@pytest.mark.parametrize(
    "header", ["division,district", "governorate,district", "STATEFP,COUNTYFP", "dpto_r,cod_mun_r"]
)
def test_one_code_in_two_parents_is_two_areas(read, header):
    rows = [(parent, "086", WEEKS[0] + timedelta(n), 30) for parent in (12, 48) for n in range(3)]
    assert read(f"{header},onset date,age", rows)[0] == {"12-086": [3], "48-086": [3]}


def test_a_total_that_never_falls_needs_a_choice(read):
    rows = list(zip("A" * 10, WEEKS, accumulate(WOMEN), strict=True))
    with pytest.raises(InputError, match="--counts cumulative"):
        read("area,date,total_cases", rows)


def test_a_month_puts_the_days_around_new_year_in_their_week(read):
    rows = [
        ("A", 2024, 12, 52, 4),
        ("A", 2024, 12, 1, 5),
        ("A", 2025, 1, 1, 6),
        ("A", 2025, 1, 2, 7),
    ]
    assert read("area,year,month,week,cases", rows)[0] == {"A": [4, 11, 7]}
    rows = [("A", 2021, "Dec", 52, 4), ("A", 2022, "Jan", 52, 1), ("A", 2022, "Jan", 1, 6)]
    assert read("area,year,month,week,cases", rows)[0] == {"A": [5, 6]}


def test_periods_that_may_be_of_another_year_are_named(read):
    rows = [("A", 2021, 52, 4), ("A", 2022, 52, 1), ("A", 2022, 1, 6)]
    assert "change its year to 2021" in read("area,year,week,cases", rows)[1]
    rows = [("A", week, 5) for week in (44, 45, 1, 2)]
    assert "go back from 45 to 1" in read("area,week,cases", rows, year=2023)[1]


def test_nndss_with_the_disease_in_its_headers(read):
    header = (
        'Reporting Area,MMWR Year,MMWR Week,"Dengue, Current week","Dengue, Current week, flag"'
    )
    rows = [
        (area, 2018, *cells)
        for area in ("UNITED STATES", "S. ATLANTIC", "FLORIDA")
        for cells in ((1, 3, ""), (2, "", "-"), (3, "", "U"))
    ]
    assert read(header, rows)[0] == {"FLORIDA": [3, 0, None]}


def test_dhis2_pivot_tables_and_deleted_values(read):
    header = "periodid,periodname,organisationunitid,organisationunitname,Dengue cases"
    rows = [(f"2024W{n}", f"Week {n}", unit, "Bo", n) for unit in "xy" for n in (1, 2)]
    assert read(header, rows)[0] == {"x": [1, 2], "y": [1, 2]}
    rows = [("2024W1", "x", 4, "false"), ("2024W1", "x", 9, "true")]
    assert read("period,orgUnit,value,deleted", rows, rows="parts")[0] == {"x": [4]}


DISTRICTS = {"a": WOMEN, "b": MEN, "c": [11, 4, 9, 15, 6, 13, 8, 17, 3, 10]}


def by_area(**series):
    return [row[1:] for row in long(**series)]


@pytest.mark.parametrize("flaw", [BOTH[4] + 2, ""])
def test_a_subtotal_with_a_wrong_or_missing_cell_is_still_one(read, flaw):
    rows = by_area(West=[*BOTH[:4], flaw, *BOTH[5:]], **DISTRICTS)
    assert read("area,date,cases", rows)[0] == DISTRICTS


def test_an_area_that_may_hold_others_and_cases_of_unknown_place_is_named(read):
    rows = by_area(West=[count + n % 2 for n, count in enumerate(BOTH)], **DISTRICTS)
    assert "West is nearly the sum of a, b" in read("area,date,cases", rows)[1]


def test_a_national_total_is_no_area_though_some_areas_are_absent(read):
    rows = by_area(**DISTRICTS, National=[3 * count + 20 for count in BOTH])
    assert read("area,date,cases", rows)[0] == DISTRICTS


def test_rows_of_several_levels_need_a_choice(read):
    rows = [("province", "West", WEEKS[0], 9), ("district", "a", WEEKS[0], 4)]
    with pytest.raises(InputError, match="--where 'tier=VALUE'"):
        read("tier,area,date,cases", rows)
    assert read("tier,area,date,cases", rows, where={"tier": "district"})[0] == {"a": [4]}
