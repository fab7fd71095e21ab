import shutil
from dataclasses import replace
from datetime import date, timedelta
from types import SimpleNamespace

import polars as pl
import pytest
import shapely

from arbowatch import Country, Download, Request, SourceError
from arbowatch.fetching import quota
from arbowatch_weather import register_covariate_sources
from fake_services import weather

pytestmark = pytest.mark.usefixtures("services")

SOURCES = {source.name: source for source in register_covariate_sources()}
ROUTES = {"open-meteo": "archive", "nasa-power": "power", "open-meteo-seasonal": "seasonal"}
HISTORIES = pytest.mark.parametrize("name", ["open-meteo", "nasa-power"])
AREAS = pl.DataFrame(
    {
        "area": ["a", "b", "c", "nowhere"],
        "latitude": [-22.9, -22.95, -10.1, None],
        "longitude": [-43.1, -43.12, -50.0, None],
        "altitude": [0.0, 0.0, 0.0, None],
    }
)


@pytest.fixture
def fetch(tmp_path):
    def fetch(name, options=(), **changes):
        request = Request(
            country=Country(name="test", time_zone="America/Sao_Paulo"),
            areas=AREAS,
            since=date(2021, 6, 1),
            until=date(2024, 3, 9),
            cache=tmp_path,
            options={"backoff": 0} | dict(options),
        )
        return SOURCES[name].fetch(replace(request, **changes))

    return fetch


def assert_whole(climate, last=date(2024, 3, 9)):
    days = pl.date_range(date(2021, 6, 1), last, eager=True).to_list()
    assert climate.select("area", "date").rows() == [(area, day) for area in "abc" for day in days]
    for area, latitude in {"b": -23, "c": -10}.items():
        for column in "temp_min", "temp_max", "precipitation":
            expected = [weather(latitude, day, column) for day in days]
            assert climate.filter(area=area)[column].to_list() == pytest.approx(expected)


@HISTORIES
def test_neighbours_share_a_cell(fetch, services, name):
    download = fetch(name)
    assert_whole(download.climate)
    asked = {x for query in services.requests[ROUTES[name]] for x in query["latitude"].split(",")}
    assert asked == {"-23.0", "-10.0"}
    assert "1 of the areas" in str(download.notes[0])


@HISTORIES
@pytest.mark.parametrize("cache", ["kept", "deleted", "none"])
def test_a_later_download_asks_only_for_the_last_days(fetch, services, name, cache, tmp_path):
    keeping = {"cache": None} if cache == "none" else {}
    previous = fetch(name, **keeping)
    if cache == "deleted":
        shutil.rmtree(tmp_path)
    services.requests.clear()
    later = fetch(name, until=date(2024, 3, 16), previous=previous, **keeping)
    assert_whole(later.climate, date(2024, 3, 16))
    starts = [q.get("start_date") or q["start"] for q in services.requests[ROUTES[name]]]
    assert date(2023, 12, 1) < date.fromisoformat(min(starts)) < date(2024, 3, 1)


@HISTORIES
def test_days_not_yet_known_are_left_out(fetch, name):
    climate = fetch(name, since=date.today() - timedelta(20), until=None).climate
    assert climate["date"].max() <= date.today() - timedelta(3)
    assert climate["temp_mean"].min() > 0


@pytest.mark.parametrize("limit", ["theirs", "ours"])
def test_a_download_that_meets_the_quota_gives_the_newest_years_and_resumes(fetch, services, limit):
    services.quota = 40 if limit == "theirs" else 1e6
    partial = fetch("open-meteo", {"per_hour": 40, "patience": 300} if limit == "ours" else {})
    assert partial.climate["date"].min() == date(2023, 1, 1)
    assert "incomplete" in str(partial.notes[-1])
    services.quota = 1e6
    services.requests.clear()
    assert_whole(fetch("open-meteo").climate)
    assert not any(query["start_date"].startswith("2023") for query in services.requests["archive"])


def test_a_killed_download_resumes(fetch, services):
    def interrupt(label, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fetch("open-meteo", progress=interrupt)
    services.requests.clear()
    assert_whole(fetch("open-meteo").climate)
    assert len(services.requests["archive"]) == 3


def test_a_hole_in_the_cache_is_filled(fetch, tmp_path):
    fetch("open-meteo")
    (path,) = tmp_path.rglob("*.parquet")
    pl.read_parquet(path.read_bytes()).filter(pl.col("date").dt.year() != 2022).write_parquet(path)
    assert_whole(fetch("open-meteo").climate)


def test_another_model_is_not_mixed_with_the_stored_days(fetch, services):
    previous = fetch("open-meteo")
    services.requests.clear()
    fetch("open-meteo", {"model": "era5_seamless"}, previous=previous)
    assert min(query["start_date"] for query in services.requests["archive"]) == "2021-06-01"


def test_watches_that_share_a_cache_share_its_cells(fetch, services):
    fetch("open-meteo", areas=AREAS.head(1))
    services.requests.clear()
    assert_whole(fetch("open-meteo").climate)
    old = [query for query in services.requests["archive"] if query["start_date"] < "2024"]
    assert {query["latitude"] for query in old} == {"-10.0"}


def test_a_damaged_cache_is_fetched_again(fetch, tmp_path):
    fetch("open-meteo")
    for path in tmp_path.rglob("*.*"):
        path.write_text("damaged")
    assert_whole(fetch("open-meteo").climate)


@pytest.mark.parametrize("name", ROUTES)
def test_a_service_that_is_down_or_areas_without_positions_are_errors(fetch, services, name):
    request = Request(country=Country(name="test"))
    SOURCES[name].check(request)
    with pytest.raises(SourceError, match="position"):
        fetch(name, areas=AREAS.select("area"), until=None)
    services.down = {ROUTES[name]}
    with pytest.raises(SourceError, match="503"):
        fetch(name, until=None)
    with pytest.raises(SourceError):
        SOURCES[name].check(request)


def test_the_seasonal_ensemble_has_its_members_and_keeps_last_weeks_issue(fetch, services):
    first = fetch("open-meteo-seasonal", {"days": 30}, until=None)
    issue = first.climate_forecast
    assert issue.height == 3 * 51 * 30
    today = issue.filter(area="c", date=date.today())["temp_mean"]
    assert today.to_list() == pytest.approx(
        [weather(-10, date.today(), "t") + m / 8 for m in range(51)]
    )
    previous = replace(first, climate_forecast=issue.with_columns(pl.col("issued") - timedelta(7)))
    second = fetch("open-meteo-seasonal", {"days": 30}, until=None, previous=previous)
    assert second.climate_forecast["issued"].n_unique() == 2
    services.requests.clear()
    assert fetch("open-meteo-seasonal").climate_forecast is None
    assert not services.requests


def test_noaa_gives_both_indices_and_survives_the_loss_of_one(fetch, services):
    first = fetch("noaa")
    assert first.enso.row(0, named=True) == {
        "period_start": date(2000, 1, 1),
        "nino34": 0.90,
        "mei": -0.44,
    }
    assert first.enso["period_start"].max() == date(2024, 2, 1)
    services.last_week = date(2024, 4, 7)
    services.fail("mei", *["html"] * 4)
    second = fetch("noaa", previous=first)
    assert second.enso.head(-1).equals(first.enso)
    assert second.enso["mei"][-1] is None
    assert second.notes
    services.down = {"mei", "sstoi"}
    with pytest.raises(SourceError, match="NOAA"):
        fetch("noaa", previous=first)


def hills(latitude, longitude):
    """The coast at 23° S lies under hills 900 m high, but for a strip of lowland in the north."""
    return 900.0 if latitude < -22.93 else 20.0


def town(latitude, longitude, elevation, **more):
    place = {"latitude": latitude, "longitude": longitude, "elevation": elevation}
    return place | {"feature_code": "PPL", "population": 50_000} | more


def temperature(download, area, table="climate"):
    row = getattr(download, table).filter(area=area).row(0, named=True)
    return row["temp_min"], row["date"]


@pytest.mark.parametrize("name", ROUTES)
def test_temperature_is_that_of_each_areas_altitude(fetch, services, name):
    services.terrain = hills
    areas = AREAS.head(2).with_columns(altitude=pl.Series([20.0, 1500.0]))
    options = {"days": 2, "members": 1} if name == "open-meteo-seasonal" else {}
    download = fetch(name, options, areas=areas, since=date.today() - timedelta(9), until=None)
    for area, altitude in areas.select("area", "altitude").rows():
        found, day = temperature(download, area, SOURCES[name].gives)
        assert found == pytest.approx(weather(-23, day, "min", altitude), abs=0.11)


def test_an_area_is_placed_at_its_town_or_else_at_its_centre(fetch, services):
    services.terrain = hills
    boundary = shapely.box(-43.3, -23.1, -42.9, -22.85).wkb
    areas = pl.DataFrame(
        {"area": ["town", "none"], "name": ["Vila", "Serra"], "geometry": boundary}
    ).with_columns(latitude=-22.975, longitude=-43.1)
    services.towns["Vila"] = [
        town(38.7, -9.1, 3000.0, population=900_000),
        town(-23.05, -43.0, 1200.0, feature_code="MT"),
        town(-23.0, -43.0, 800.0, population=1500),
        town(-22.9, -43.1, 20.0),
    ]
    for _ in range(2):
        download = fetch("open-meteo", areas=areas, since=date(2024, 3, 1))
    for area, altitude in {"town": 20, "none": 900}.items():
        found, day = temperature(download, area)
        assert found == pytest.approx(weather(-23, day, "min", altitude), abs=0.11)
    assert len(services.requests["geocoding"]) == 2


def test_without_the_geocoding_service_the_centre_serves(fetch, services):
    services.terrain, services.down = hills, {"geocoding"}
    shape = shapely.box(-43.3, -23.1, -42.9, -22.7).wkb
    areas = AREAS.head(1).drop("altitude").with_columns(name=pl.lit("Vila"), geometry=shape)
    found, day = temperature(fetch("open-meteo", areas=areas, since=date(2024, 3, 1)), "a")
    assert found == pytest.approx(weather(-23, day, "min", 20), abs=0.11)


def test_a_download_at_unknown_altitudes_is_not_reused(fetch, services):
    upland = fetch("open-meteo", cache=None).climate.with_columns(pl.col("^temp_.*$") - 6)
    assert_whole(fetch("open-meteo", cache=None, previous=Download(climate=upland)).climate)


@HISTORIES
def test_wind_and_pressure_come_on_request(fetch, services, name):
    services.terrain = hills
    assert "pressure" not in fetch(name, since=date(2024, 3, 1)).climate.columns
    options = {"extra_variables": ["wind_speed", "pressure"]}
    climate = fetch(name, options, since=date(2024, 3, 1)).climate.filter(area="a")
    assert set(climate["wind_speed"]) == {2.5}
    assert climate["pressure"].to_list() == pytest.approx([1013.25] * 9, abs=1.5)


def test_a_first_download_waits_for_the_quota_to_finish_and_says_how_long(
    fetch, monkeypatch, caplog
):
    clock = [1e9]
    sleep = lambda seconds: clock.append(clock[-1] + seconds)  # noqa: E731
    monkeypatch.setattr(quota, "time", SimpleNamespace(time=lambda: clock[-1], sleep=sleep))
    download = fetch("open-meteo", {"per_hour": 60})
    assert_whole(download.climate)
    assert clock[-1] - clock[0] == 3600
    assert "take about 60 minutes" in caplog.text


def test_a_download_that_cannot_finish_says_so_at_the_start(fetch, services, caplog):
    def progress(label, done, total):
        assert "gets back to 2023; about 2 more runs" in caplog.text

    download = fetch("open-meteo", {"per_day": 40}, progress=progress)
    assert download.climate["date"].min() == date(2023, 1, 1)
