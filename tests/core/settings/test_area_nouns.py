from datetime import UTC, date, datetime

import polars as pl
import pytest

from arbowatch import InputError, Snapshot, Store
from arbowatch.configuration import Setup
from arbowatch.configuration.profiles import load_profile
from arbowatch.registry import installed
from arbowatch.settings import Settings, Watch
from arbowatch.storage.week_store import WeekStore


@pytest.mark.parametrize(
    ("country", "areas", "noun"),
    [
        ("brazil", ["3304557", "3304201", "unknown!!!"], "municipality"),
        ("brazil", ["33", "35"], "state"),
        ("brazil", ["33", "3550308"], ""),
        ("peru", ["200101"], "district"),
        ("generic", ["3304557"], ""),
    ],
)
def test_a_country_names_its_areas_by_their_codes(country, areas, noun):
    assert installed().country(country).area_noun_for(areas) == noun


def test_a_watch_overrides_its_country():
    setup = Setup(Settings(), Watch(id="rio", country="brazil", area_noun="neighbourhood"))
    assert setup.country.area_noun_for(["3304557"]) == "neighbourhood"


def test_a_profiles_own_noun_is_stored_with_the_week(tmp_path):
    (file := tmp_path / "co.toml").write_text('area_noun = { es = ["vereda", "veredas", "f"] }')
    cases = pl.DataFrame({"area": "a", "period_start": date(2024, 1, 7), "cases": 1})
    week = WeekStore(Store(tmp_path / "store"), "co", "2024-W02")
    data = Snapshot.of(cases, country=load_profile(file))
    week.write_snapshot(data, title="", extracted=datetime(2024, 1, 15, tzinfo=UTC))
    country = week.snapshot(week.about()["stamp"]).country
    assert country.area_noun_for(["a"]) == {"es": ["vereda", "veredas", "f"]}


@pytest.mark.parametrize("noun", ['"town"', '{ es = "vereda" }', '{ es = ["a", "b", "x"] }', "0"])
def test_a_wrong_noun_is_explained(tmp_path, noun):
    (file := tmp_path / "co.toml").write_text(f"area_noun = {noun}")
    with pytest.raises(InputError, match=r"area_noun.*municipality.*gender"):
        load_profile(file)
