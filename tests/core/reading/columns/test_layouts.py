"""The international layouts."""

import io

import pytest
import xlsxwriter

from arbowatch import Country, InputError
from file_writers import counts, read

MONDAYS = Country(name="mondays", week_start="monday")
NNDSS = """\
Reporting Area,Current MMWR Year,MMWR WEEK,Label,Current week,"Current week, flag",Cumulative YTD Current MMWR Year,Cumulative YTD Previous MMWR Year,geocode
US RESIDENTS,2024,1,Dengue,4,,4,1,
SOUTH ATLANTIC,2024,1,Dengue,4,,4,1,
FLORIDA,2024,1,Dengue,4,,4,1,POINT (-81.9 28.9)
FLORIDA,2024,1,Measles,9,,9,0,POINT (-81.9 28.9)
Florida,2024,2,Dengue,,-,7,2,POINT (-81.9 28.9)
GUAM,2024,2,Dengue,,U,,,POINT (144.7 13.4)
"""  # noqa: E501


def test_nndss(write):
    first, second = ("FLORIDA", "2023-12-31"), ("FLORIDA", "2024-01-07")
    assert counts(read(write(NNDSS))) == {first: 4, second: 0, ("GUAM", "2024-01-07"): None}
    assert counts(read(write(NNDSS), counts="cumulative"))[second] == 3


def test_mmwr_weeks_start_on_sunday_in_any_country(write):
    # ISO's first week of 2015 is a week earlier than MMWR's.
    path = write("State,MMWR Year,MMWR Week,Cases\nA,2015,1,3\n")
    assert counts(read(path, country=MONDAYS)) == {("A", "2015-01-05"): 3}


def test_plisa_reads_the_latest_publication_of_each_reported_week(write):
    header = "Country or Subregion,EW,Epidemiological Week (a),Total of Dengue Cases (b),Year\n"
    rows = "Alba,1,1,10,2023\nAlba,2,1,12,2023\nAlba,3,2,30,2023\nSouthern Cone,3,2,99,2023\n"
    inputs = read(write(header + rows))
    assert counts(inputs) == {("Alba", "2023-01-01"): 12, ("Alba", "2023-01-08"): 18}


def test_an_ewars_workbook_may_have_a_sheet_for_each_district(write):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for district in (3, 4):
            sheet = book.add_worksheet(str(district))
            sheet.write_row(0, 0, ["year", "district", "week", "weekly_hospitalised_cases"])
            sheet.write_row(1, 0, [2012, district, 1, district * 2])
    path = write(content.getvalue())
    assert counts(read(path)) == {("3", "2012-01-01"): 6, ("4", "2012-01-01"): 8}
    assert counts(read(path, sheet="4")) == {("4", "2012-01-01"): 8}


def analytics(*rows):
    names = {"x": "Dengue", "y": "Malaria", "u": "Bo"}
    return {
        "headers": [{"name": name} for name in ("dx", "pe", "ou", "value")],
        "metaData": {"items": {uid: {"name": name} for uid, name in names.items()}},
        "rows": rows,
    }


@pytest.mark.parametrize(
    ("period", "start"),
    [
        ("2015W1", "2014-12-28"),
        ("2015SunW1", "2015-01-04"),
        ("2025SunW53", "2025-12-28"),
        ("2024ThuW6", "2024-02-11"),
        ("202402", "2024-02-01"),
    ],
)
def test_dhis2_periods(write, period, start):
    inputs = read(write(analytics(["x", period, "u", "9.0"])))
    assert counts(inputs) == {("u", start): 9}
    assert inputs.areas["name"].to_list() == ["Bo"]


def test_dhis2_data_elements_are_not_added_up(write):
    path = write(analytics(["x", "2024W6", "u", "9"], ["y", "2024W6", "u", "5"]))
    with pytest.raises(InputError, match=r"Dengue, Malaria.*--where"):
        read(path, rows="parts")
    assert read(path, where={"dx name": "Dengue"}).cases["cases"].to_list() == [9]


def test_hxl_tags_serve_without_titles_and_titles_where_a_tag_is_vague(write):
    tags = "#adm1+name,#adm2+code,#adm2+name,#date+year,#date+week,#affected+infected,#indicator\n"
    row = "Norte,PH0101,Alfa,2024,2,5,12.5\n"
    for titles in ("", "a,b,c,d,e,f,rainfall\n"):
        inputs = read(write(titles + tags + row))
        assert counts(inputs) == {("PH0101", "2024-01-07"): 5}
    assert inputs.cases["precipitation"].to_list() == [12.5]
    assert inputs.areas["name"].to_list() == ["Alfa"]
