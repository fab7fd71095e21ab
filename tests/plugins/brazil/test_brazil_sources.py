from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest
import shapely

from arbowatch import InputError, Request, Snapshot, SourceError
from arbowatch.surveillance.nowcast import nowcast
from arbowatch_brazil import BRAZIL
from arbowatch_brazil.sources import SOURCES, infodengue

pytestmark = pytest.mark.usefixtures("services")

INFODENGUE, MOSQLIMATE = SOURCES
BOTH = pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.name)
ROUTES = {"infodengue": "alertcity", "mosqlimate": "mosqlimate"}


@pytest.fixture
def fetch(services, tmp_path):
    services.first_week = date(2022, 10, 2)

    def fetch(source=INFODENGUE, options=(), **changes):
        usual = {"backoff": 0, "since": services.first_week, "full_every": 10**9}
        usual |= {"per_second": 0} if source is MOSQLIMATE else {}
        request = Request(
            country=BRAZIL,
            region="RJ",
            until=services.last_week,
            cache=tmp_path,
            options=usual | dict(options),
        )
        return source.fetch(replace(request, **changes))

    return fetch


def assert_current(download, services, areas=None, disease="dengue"):
    weeks = BRAZIL.calendar().range(services.first_week, services.last_week)
    assert download.cases.select("area", "period_start", "cases").rows() == [
        (area, week, services.count(area, week, disease))
        for area in sorted(areas or services.areas[:-2])
        for week in weeks
    ]


@BOTH
@pytest.mark.parametrize("disease", ["dengue", "zika"])
def test_a_first_download_gives_the_regions_counts_names_and_shapes(
    fetch, services, source, disease
):
    services.shapeless, steps = {services.areas[3]}, []
    download = fetch(source, disease=disease, progress=lambda *step: steps.append(step))
    assert_current(download, services, disease=disease)
    assert download.areas["name"].str.starts_with("São").all()
    assert download.areas.filter(pl.col("geometry").is_null())["area"].to_list() == ["3300040"]
    assert shapely.from_wkb(download.areas["geometry"][0]).area == pytest.approx(0.04)
    assert download.areas.row(0, named=True)["latitude"] == pytest.approx(-22.6)
    assert steps[-1][1] == steps[-1][2]
    assert not download.notes
    assert download.cases.select("^humidity_.*$").unique().rows() == [(55, 75, 90)]
    data = Snapshot.of(download.cases, country=BRAZIL, areas=download.areas)
    assert set(nowcast(data)["method"]) == {"source"}


@BOTH
def test_week_53_is_kept(fetch, services, source):
    services.first_week, services.last_week = date(2020, 12, 6), date(2021, 1, 17)
    assert_current(fetch(source), services)


@BOTH
def test_a_later_download_asks_for_a_year_and_catches_revisions(fetch, services, source):
    previous = fetch(source)
    services.last_week += timedelta(14)
    services.revisions[services.areas[1], date(2023, 9, 3)] = 40
    services.requests.clear()
    assert_current(fetch(source, previous=previous), services)
    asked = services.requests[ROUTES[source.name]]
    assert min(query.get("ey_start") or query["start"] for query in asked) >= "2023"
    assert not services.requests["municipios"]


@BOTH
def test_a_revision_of_the_whole_history_is_followed_back(fetch, services, source):
    previous = fetch(source)
    for week in BRAZIL.calendar().range(services.first_week, services.last_week):
        services.revisions[services.areas[2], week] = 1
    assert_current(fetch(source, previous=previous), services)


def test_a_lone_old_revision_is_caught_in_its_areas_turn(fetch, services):
    download = fetch()
    services.revisions[services.areas[2], date(2022, 10, 9)] = 9
    for _ in range(3):
        services.last_week += timedelta(7)
        download = fetch(previous=download, options={"full_every": 3})
    assert_current(download, services)


@BOTH
def test_an_earlier_start_is_fetched_at_once(fetch, services, source):
    previous = fetch(source, since=date(2022, 12, 4))
    assert_current(fetch(source, previous=previous), services)


@BOTH
@pytest.mark.parametrize(
    "fault", ["error-text", "error-json", "html", "empty", "cut", "cut-row", "cut-gzip"]
)
def test_errors_that_come_as_200_are_retried(fetch, services, source, fault):
    services.first_week = date(2024, 1, 7)
    services.fail(ROUTES[source.name], fault, fault)
    assert_current(fetch(source, areas=pl.DataFrame({"area": ["3300010"]})), services, ["3300010"])


def test_a_lasting_error_is_quoted(fetch, services):
    services.broken_areas = set(services.areas)
    with pytest.raises(SourceError, match=r"Infodengue.*the database is resting"):
        fetch()


@pytest.mark.parametrize("fault", ["error", "no-rows"])
def test_one_failing_area_keeps_its_stored_weeks_and_is_noted(fetch, services, fault):
    previous = fetch()
    services.last_week += timedelta(7)
    if fault == "error":
        services.broken_areas = {services.areas[0]}
    else:
        services.fail("alertcity", fault)
    download = fetch(previous=previous, options={"workers": 1})
    first = {"area": services.areas[0]}
    assert download.cases.filter(**first).equals(previous.cases.filter(**first))
    assert download.cases.filter(period_start=services.last_week).height == 7
    assert "1 of the areas" in str(download.notes[0])


def test_an_interrupted_download_resumes(fetch, services):
    services.broken_areas = set(services.areas[5:])
    with pytest.raises(SourceError):
        fetch()
    services.broken_areas = set()
    services.requests.clear()
    assert_current(fetch(), services)
    assert {query["geocode"] for query in services.requests["alertcity"]} == set(
        services.areas[5:8]
    )


def test_mosqlimate_resumes_after_its_daily_quota(fetch, services):
    services.fail("mosqlimate", None, "429-date")
    with pytest.raises(SourceError, match="429"):
        fetch(MOSQLIMATE)
    services.requests.clear()
    assert_current(fetch(MOSQLIMATE), services)
    assert min(query["start"] for query in services.requests["mosqlimate"]) >= "2023"


def test_pages_in_no_fixed_order_lose_no_row(fetch, services):
    services.unstable_pages = True
    assert_current(fetch(MOSQLIMATE), services)


def test_mosqlimate_needs_a_good_key(fetch, services, monkeypatch):
    monkeypatch.setenv("ARBOWATCH_MOSQLIMATE_KEY", "someone:wrong")
    with pytest.raises(SourceError, match=r"401.*Check the key"):
        fetch(MOSQLIMATE)
    assert len(services.requests["mosqlimate"]) == 1
    monkeypatch.delenv("ARBOWATCH_MOSQLIMATE_KEY")
    with pytest.raises(InputError, match="ARBOWATCH_MOSQLIMATE_KEY is not set"):
        fetch(MOSQLIMATE)


@BOTH
def test_regions_and_given_areas_choose_the_municipalities(fetch, services, source):
    services.first_week = date(2024, 1, 7)
    assert_current(fetch(source, region="es, 3300020"), services, ["3200102", "3300020"])
    assert_current(fetch(source, region=None), services, services.areas)
    given = fetch(source, areas=pl.DataFrame({"area": ["3300010", "3200102"]}))
    assert_current(given, services, ["3300010"])
    assert given.areas["area"].to_list() == ["3300010"]
    for wrong in {"region": "Rio"}, {"region": "3399999"}, {"disease": "malaria"}:
        with pytest.raises(InputError):
            fetch(source, **wrong)


def test_cases_come_while_ibge_is_down(fetch, services):
    services.down = {"malhas"}
    previous = fetch(cache=None)
    assert "map is incomplete" in str(previous.notes[0])
    services.down = {"malhas", "municipios"}
    assert fetch(cache=None, previous=previous).areas.equals(previous.areas)
    with pytest.raises(SourceError, match=r"IBGE.*an areas file"):
        fetch(cache=None)


def test_a_first_download_does_without_ibges_list_of_names(fetch, services):
    services.first_week, services.down = date(2024, 1, 7), {"municipios"}
    download = fetch(cache=None)
    assert_current(download, services)
    assert "go by their codes" in str(download.notes[0])
    services.down.add("malhas")
    assert_current(fetch(cache=None, region="3300020"), services, ["3300020"])


@BOTH
def test_check_is_one_request(services, source):
    services.last_week = BRAZIL.calendar().shift(date.today(), -2)
    source.check(Request(country=BRAZIL, region="DF"))
    services.down = {ROUTES[source.name]}
    with pytest.raises(SourceError):
        source.check(Request(country=BRAZIL))
    assert len(services.requests[ROUTES[source.name]]) == 2


@BOTH
def test_check_fails_on_a_reply_without_recent_weeks(services, source):
    with pytest.raises(SourceError, match="no longer updates Zika"):
        source.check(Request(country=BRAZIL, region="DF", disease="zika"))


@BOTH
def test_one_request_tells_whether_a_week_is_published(services, source):
    saturday = services.last_week + timedelta(6)
    asked = [Request(country=BRAZIL, region="DF", until=saturday + timedelta(d)) for d in (0, 7)]
    assert [source.is_published(request) for request in asked] == [True, False]
    assert sum(map(len, services.requests.values())) == 2


def test_a_download_resumes_with_a_new_key_after_the_old_one_expired(fetch, services):
    services.fail("mosqlimate", None, "echo")
    with pytest.raises(SourceError, match="A temporary one expires"):
        fetch(MOSQLIMATE)
    services.requests.clear()
    assert_current(fetch(MOSQLIMATE), services)
    assert min(query["start"] for query in services.requests["mosqlimate"]) >= "2023"


def test_a_real_reply_reads_to_its_own_total(reference):
    path = reference / "infodengue" / "alertcity_2304400.csv"
    cases = infodengue._parse(path.read_bytes(), "2304400")
    assert (
        cases["cases"].sum() == pl.read_csv(path, infer_schema_length=None)["notif_accum_year"][0]
    )
