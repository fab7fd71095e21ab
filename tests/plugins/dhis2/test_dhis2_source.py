"""The DHIS2 source, against a local stand-in for the server."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest
import shapely
from epiweeks import Week

from arbowatch import Calendar, InputError, Request, SourceError
from arbowatch.country import GENERIC
from arbowatch_dhis2.periods import complete_periods
from arbowatch_dhis2.source import Dhis2Source
from dhis2_server import CASES, DEATHS, PEOPLE, TOKEN, Dhis2, error, period_start
from quick_runs import quick  # noqa: F401

UNTIL = date(2024, 2, 24)


@pytest.fixture
def dhis2(monkeypatch):
    monkeypatch.setenv("ARBOWATCH_DHIS2_TOKEN", TOKEN)
    with Dhis2() as server:
        for week, counts in {6: (10, 0, 3), 7: (12, 5, 0), 8: (20, 7, 1)}.items():
            for district, count in enumerate(counts, 1):
                server.values[CASES, f"2024SunW{week}", f"District00{district}"] = count
        server.values[PEOPLE, "2022", "District001"] = 50_000
        server.values[PEOPLE, "2024", "District002"] = 8_000
        yield server


def fetch(server, region=None, until=UNTIL, **options):
    table = {"url": f"{server.url}/api/", "data_element": CASES, "level": 3, "absent": "zero"}
    table |= {"years": 1, "backoff": 0} | options
    return Dhis2Source().fetch(Request(country=GENERIC, region=region, until=until, options=table))


def test_counts_names_regions_populations_and_boundaries(dhis2):
    dhis2.values[DEATHS, "2024SunW8", "District001"] = 1
    download = fetch(dhis2, population=PEOPLE, deaths=DEATHS)
    cases, areas = download.cases, download.areas
    assert cases["period_start"].min() == date(2024, 2, 4)
    assert cases["cases"].to_list() == [10, 12, 20, 0, 5, 7, 3, 0, 1]
    assert cases["deaths"].to_list() == [0, 0, 1, 0, 0, 0, 0, 0, 0]
    assert areas["area", "name", "region", "population", "latitude"].rows() == [
        ("District001", "District 1", "Province 1", 50_000, 18.5),
        ("District002", "District 2", "Province 1", 8_000, 17.5),
        ("District003", "District 3", "Province 2", None, None),
    ]
    assert shapely.from_wkb(areas["geometry"][0]).area == 1
    assert areas["geometry"].null_count() == 2


def test_an_absent_value_is_missing_if_so_chosen_and_the_choice_is_needed(dhis2):
    assert fetch(dhis2, absent="missing").cases["cases"].null_count() == 2
    with pytest.raises(InputError, match=r"sources\.dhis2\.absent"):
        Dhis2Source().check_options({"url": dhis2.url, "data_element": CASES, "level": 3})


def test_a_week_that_nobody_has_reported_is_zero_only_in_a_quiet_season(dhis2):
    later = UNTIL + timedelta(7)
    assert fetch(dhis2, until=later).cases["period_start"].max() == date(2024, 2, 18)
    quiet = fetch(dhis2, "Province 2", until=later).cases
    assert quiet["cases"].to_list() == [3, 0, 1, 0]


def test_weeks_after_the_last_analytics_run_are_not_taken_for_zeros(dhis2):
    dhis2.analytics_ran = date(2024, 2, 26)
    download = fetch(dhis2, "202", until=date(2024, 3, 30), area_id="code")
    assert download.cases["area", "cases"].rows() == [("303", 3), ("303", 0), ("303", 1)]
    assert "last updated" in str(download.notes[0])


def test_a_week_is_awaited_until_the_analytics_job_has_seen_it(dhis2):
    table = {"url": dhis2.url, "data_element": CASES, "level": 3, "absent": "zero"}
    request = Request(country=GENERIC, until=UNTIL, options=table)
    dhis2.analytics_ran = UNTIL
    assert Dhis2Source().is_published(request) is False
    dhis2.analytics_ran = UNTIL + timedelta(1)
    assert Dhis2Source().is_published(request) is None


@pytest.mark.parametrize(
    ("kind", "period", "start"),
    [("Weekly", "2024W6", date(2024, 2, 4)), ("Monthly", "202401", date(2024, 1, 1))],
)
def test_the_period_type_is_that_of_the_data_set(dhis2, kind, period, start):
    dhis2.period_type, dhis2.values = kind, {(CASES, period, "District001"): 90}
    cases = fetch(dhis2).cases.filter(pl.col("cases") > 0)
    assert cases["period_start", "cases"].rows() == [(start, 90)]
    with pytest.raises(SourceError, match="no WeeklySunday value"):
        fetch(dhis2, period_type="WeeklySunday")


@pytest.mark.parametrize(("kind", "shift"), [("WeeklySunday", 0), ("Weekly", 1)])
def test_periods_agree_with_epiweeks(kind, shift):
    periods = complete_periods(kind, Calendar(), date(2014, 6, 1), date(2027, 2, 1))
    assert all(period_start(name)[0] == day + timedelta(shift) for name, day in periods.items())
    assert ("2025SunW53" if kind == "WeeklySunday" else "2026W53") in periods


def test_a_low_row_limit_and_a_passing_fault_cost_nothing(dhis2):
    dhis2.row_limit, dhis2.faults = 3, [("analytics", (502, "<html>Bad gateway"))]
    assert fetch(dhis2).cases["cases"].sum() == 58


@pytest.mark.parametrize(
    ("state", "options", "said"),
    [
        ({"analytics_ran": None}, {}, "E7144.*Run the analytics job"),
        ({}, {"data_element": "Unknown0001"}, "E7124.*Check the UIDs"),
        (
            {"faults": [("analytics", error(409, "No access", "E7120"))]},
            {},
            "access to these units",
        ),
        ({"calendar": "ethiopian"}, {}, "ethiopian calendar"),
        ({}, {"level": 5}, "no organisation unit at level 5"),
        ({}, {"region": "Atlantis"}, "no organisation unit 'Atlantis'"),
        ({}, {"data_element": {"zika": CASES}}, "no data element for dengue"),
        ({"values": {(CASES, "2024SunW6", "District001"): 2.5}}, {}, "which is no count"),
    ],
)
def test_each_fault_names_its_remedy(dhis2, state, options, said):
    vars(dhis2).update(state)
    with pytest.raises((InputError, SourceError), match=said):
        fetch(dhis2, **options)


def test_an_expired_token_is_named_and_never_shown(dhis2, monkeypatch):
    monkeypatch.setenv("ARBOWATCH_DHIS2_TOKEN", "d2pat_expired")
    with pytest.raises(SourceError, match="ARBOWATCH_DHIS2_TOKEN") as raised:
        fetch(dhis2)
    assert "d2pat_expired" not in str(raised.value)


def test_doctors_check_wants_a_recent_value(dhis2):
    table = {"url": dhis2.url, "data_element": CASES, "level": 3, "absent": "zero"}
    request = Request(country=GENERIC, options=table)
    dhis2.values = {(CASES, f"{date.today().year - 1}SunW6", "District001"): 4}
    Dhis2Source().check(request)
    with pytest.raises(SourceError, match="no value"):
        Dhis2Source().check(replace(request, region="Province 2"))


@pytest.mark.slow
@pytest.mark.usefixtures("quick")
def test_init_and_run_need_no_file(dhis2, cli, tmp_path):
    last = Week.thisweek() - 1
    dhis2.values = {
        (CASES, f"{(last - n).year}SunW{(last - n).week}", f"District00{d}"): 5 + (n * d) % 7
        for n in range(60)
        for d in (1, 2, 3)
    }
    keys = [f"url={dhis2.url}", f"data_element={CASES}", "level=3", "absent=zero", "years=2"]
    options = [word for key in keys for word in ("--source-option", key)]
    assert cli("init", "--source", "dhis2", *options[:-4])[0] == 2
    assert cli("init", "--source", "dhis2", *options)[0] == 0
    file = tmp_path / "arbowatch.toml"
    lines = [
        'models = ["flat"]' if line.startswith("covariate_sources") else line
        for line in file.read_text().splitlines()
    ]
    file.write_text("\n".join(lines))
    code, _, said = cli("run")
    assert code == 0, said
    [alerts] = tmp_path.glob("out/generic-dengue/2*/alerts.csv")
    assert sorted(pl.read_csv(alerts)["name"]) == ["District 1", "District 2", "District 3"]
