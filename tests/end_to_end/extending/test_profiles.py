import polars as pl
import pytest

from arbowatch import InputError
from arbowatch.configuration.profiles import load_profile
from arbowatch.contracts import check_country


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "sri-lanka.toml").write_text(text, encoding=encoding)
        return load_profile(tmp_path / "sri-lanka.toml")

    return load


def test_an_empty_profile_is_named_after_its_file(load):
    country = load("")
    assert (country.name, country.title, country.week_start) == ("sri-lanka", "Sri Lanka", "sunday")


@pytest.mark.parametrize("head", ["", "[country]\n"])
def test_a_profile_gives_a_country_that_keeps_the_contract(load, head):
    country = load(
        head + 'title = "Ceilán"\nweek_start = "monday"\npeak_months = [11, 12, 1]\n'
        'area_digits = 4\nparent_digits = {province = 2}\nalerts = {threshold = "percentile"}',
        encoding="utf-8-sig",
    )
    check_country(country, codes={"101": "0101", "Kandy": "Kandy"})
    assert (country.title, country.peak_months) == ("Ceilán", (11, 12, 1))
    assert country.calendar().week_start == "monday"
    assert country.alerts == {"threshold": "percentile"}
    assert pl.select(country.parent_area["province"](pl.lit("0101"))).item() == "01"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("season_start = 4", "season_start: .*season_start_week"),
        ("season_start_week = 53", "season_start_week: .*52"),
        ('time_zone = "Colombo"', "time_zone: 'Colombo' is not a time zone"),
        ('name = "../up"', 'name: .*name = "sri-lanka"'),
        ("peak_months = [1, 1]", "listed twice"),
        ("[alerts]\npercentile = 150", "alerts.percentile: .*100"),
        ("title = Sri Lanka", "not valid TOML.*line 1"),
    ],
)
def test_a_mistake_is_placed(load, text, message):
    with pytest.raises(InputError, match=rf"sri-lanka\.toml.*{message}"):
        load(text)


def test_a_missing_profile_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: cannot be read"):
        load_profile(tmp_path / "absent.toml")
