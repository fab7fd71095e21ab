"""Small files in the layouts of public ones that were once misread. Their numbers are invented."""

import csv
import io
from collections import Counter
from pathlib import Path

import pytest

FILES = Path(__file__).parents[2] / "fixtures/misread-files"
TAIWAN = ("--encoding", "cp950", "--column", "month=發病月份", "--column", "cases=確定病例數")
TAIWAN += ("--column", "area=縣市")


@pytest.fixture
def read(cli):
    """Runs `arbowatch read`; gives the rows, or None if it was refused, and what was said."""

    def run(name, *options):
        code, out, err = cli("read", "--cases", FILES / name, *options)
        assert code in (0, 2), err
        return None if code else list(csv.DictReader(io.StringIO(out))), err

    return run


def by(rows, column):
    sums = Counter()
    for row in rows:
        sums[row[column]] += int(row["cases"] or 0)
    return dict(sums)


def test_municipalities_of_different_states_stay_apart(read):
    rows, _ = read("mx_codes_within_state.csv")
    assert by(rows, "area") == {"12001": 3, "30001": 2, "31001": 1, "31050": 1, "12050": 1}


def test_they_stay_apart_without_the_layout_too(read):
    rows, said = read("mx_codes_within_state.csv", "--layout", "table")
    assert by(rows, "area") == {"12-001": 3, "30-001": 2, "31-001": 1, "31-050": 1, "12-050": 1}
    assert "codes repeat in several parents" in said


def test_coded_discards_are_dropped_or_named(read):
    assert by(read("mx_coded_discards.csv")[0], "area") == {"12001": 6}
    _, said = read("mx_coded_discards.csv", "--layout", "table")
    assert "all values of ESTATUS_CASO are counted (1, 2, 3)" in said


def test_running_totals_stop_and_are_then_differenced(read):
    rows, said = read("cumulative_by_year.csv")
    assert rows is None
    assert "--counts cumulative" in said
    rows, _ = read("cumulative_by_year.csv", "--counts", "cumulative")
    assert by(rows, "area") == {"Norte": 387, "Sur": 159}
    assert sum(by(read("cumulative_by_year.csv", "--counts", "new")[0], "area").values()) == 3765


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--column", "area=Country or Subregion"),
        ("--layout", "table", "--column", "area=Country or Subregion", "--counts", "cumulative"),
    ],
)
def test_plisa(read, options):
    rows, _ = read("plisa_cumulative_subtotals.csv", *options)
    assert by(rows, "area") == {"Alba": 100, "Borda": 40, "Cresta": 10, "Duna": 20}
    alba = [(row["cases"], row["deaths"]) for row in rows if row["area"] == "Alba"]
    assert alba == [("10", "0"), ("20", "0"), ("30", "0"), ("40", "1")]
    assert list(rows[0]) == ["area", "period_start", "cases", "population", "deaths"]
    assert rows[0]["population"] == "5000000"


@pytest.mark.parametrize("options", [(), ("--year", "2016"), ("--year", "2016", "--rows", "parts")])
def test_a_year_column_with_an_unknown_header_is_named(read, options):
    rows, said = read("tw_year_column_ignored.csv", *TAIWAN, *options)
    assert rows is None
    assert "--column year=發病年份" in said


def test_following_the_hints_gives_the_right_table(read):
    options = (*TAIWAN, "--column", "year=發病年份")
    rows, said = read("tw_year_column_ignored.csv", *options)
    assert rows is None
    assert "性別 (F, M)" in said
    assert "--rows parts" in said
    rows, _ = read("tw_year_column_ignored.csv", *options, "--rows", "parts")
    months = {"2015-08-01": 36, "2015-09-01": 38, "2016-08-01": 56, "2016-09-01": 58}
    assert by(rows, "period_start") == months


def test_week_53_with_the_new_year_is_not_moved_by_a_year(read):
    weeks = {"2025-12-21": 3, "2025-12-28": 4, "2026-01-04": 5, "2026-01-11": 6}
    assert by(read("week53_hint_moves_a_year.csv")[0], "period_start") == weeks
    rows, said = read("week53_hint_moves_a_year.csv", "--week-numbering", "iso")
    assert rows is None
    assert "may be 2025's week 53" in said


def test_week_53_in_every_year_has_a_way_forward(read):
    rows, said = read("week53_every_year.csv", "--area", "US")
    assert rows is None
    assert "--week-53 merge" in said
    assert "--week-numbering" not in said
    rows, _ = read("week53_every_year.csv", "--area", "US", "--week-53", "merge")
    weeks = {"2015-12-27": 7, "2016-01-03": 5, "2016-12-25": 8, "2017-01-01": 7}
    assert by(rows, "period_start") == weeks
    rows, said = read("week53_every_year.csv", "--area", "US", "--week-53", "drop")
    assert by(rows, "area") == {"US": 22}
    assert "could not be used: 5" in said


def test_dhis2_analytics(read):
    rows, _ = read("dhis2_analytics.json")
    assert by(rows, "area") == {"bbbbbbbbbb1": 30, "bbbbbbbbbb2": 57}
    assert list(by(rows, "period_start")) == ["2024-02-18", "2024-02-25", "2024-03-03"]


@pytest.mark.parametrize("column", [None, "cases=cases", "cases=#affected+infected"])
def test_hxl(read, column):
    rows, _ = read("hxl_tag_row.csv", *(("--column", column) if column else ()))
    assert by(rows, "area") == {"ALFA": 46, "BRAVO": 86}
    assert list(rows[0]) == ["area", "period_start", "cases", "deaths"]


def test_a_case_without_an_onset_is_dated_by_its_notification(read):
    rows, said = read("no_onset_dropped.csv", "--country", "brazil")
    assert by(rows, "period_start") == {"2024-02-04": 2, "2024-02-11": 2}
    assert "1 case without an onset" in said


def test_absent_rows_are_missing_counts(read):
    assert "Cases: 100." in (said := read("absent_rows_not_counted.csv")[1])
    assert "Missing counts: 4." in said


def test_ewars(read):
    rows, _ = read("ewars_headers.csv")
    assert by(rows, "area") == {"3": 15, "4": 18}
    assert {"precipitation", "humidity_mean", "temp_mean", "population"} < set(rows[0])


def test_a_name_is_not_cut_down_to_its_number(read):
    rows, _ = read("name_starting_with_number.csv")
    assert by(rows, "area") == {"12 Octubre": 2, "12 Apóstoles": 2, "Centro": 10}


def test_a_line_list_has_zero_weeks_up_to_a_date_that_is_asked_for(read):
    rows, said = read("line_list_ends_early.csv", "--country", "brazil", "--as-of", "2024-10-06")
    assert sum(by(rows, "area").values()) == 15
    assert (rows[-1]["period_start"], rows[-1]["cases"]) == ("2024-10-06", "0")
    assert "Later periods are taken to have had none" in said
