"""Page one's numbers and words, against counts whose answers can be worked out by hand."""

from dataclasses import replace

import polars as pl
import pytest

from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import summarise

LOOK = BulletinSettings()


def summary(week, **options):
    return summarise(week, "en", LOOK, **options)


def test_a_calm_week_says_so(calm):
    page = summary(calm)
    assert page.headline == "Dengue: no area is on high alert"
    assert (page.places, page.caveats, page.changed, page.simulated) == ([], [], False, None)
    assert [action.level for action in page.actions] == ["green"]


@pytest.fixture(scope="module")
def outbreak(week_of):
    counts = {
        "small": [4] * 217 + [4, 40, 80],
        "large": [4] * 217 + [4, 30, 60],
        "old": [4] * 214 + [50] * 6,
        "calm": [4] * 220,
    }
    return week_of(counts, population=[1e4, 5e4, 9e5, 4e4])


def test_key_figures_against_last_year(outbreak):
    latest, season, people, forecast = summary(outbreak).figures
    assert (latest.label, latest.value) == ("Cases in week 10", "194")
    assert latest.comparison == "▲\u00a012× · A year ago: 16"
    # Ten weeks of 16, and 36 + 76, 26 + 56 and 6 × 46 more.
    assert (season.value, season.comparison) == ("630", "▲\u00a03.9× · A year ago: 160")
    assert (people.value, people.note) == ("960,000", "96% of all, in 3 areas")
    assert forecast.label == "Forecast for week 14"


def test_the_worst_places_come_first(outbreak):
    page = summary(outbreak)
    assert page.headline == "Dengue cases are rising: 3 of 4 areas are at epidemic level"
    assert page.lead[0] == "Cases rose by 104% in 3 weeks."  # 380 against 186
    assert [(p.area, p.new) for p in page.places] == [
        ("small", True),
        ("large", True),
        ("old", False),
    ]
    assert "about 80 against 10" in page.places[0].reason
    assert page.changes == ["Rose to red: small and large."]


def test_a_readers_own_areas(outbreak):
    page = summary(outbreak, areas=["calm", "old"])
    assert page.headline == "Dengue: old is at epidemic level"
    assert page.figures[0].value == "54"
    assert not any(figure.label.startswith("Forecast") for figure in page.figures)


@pytest.mark.parametrize(("final", "falling"), [(True, True), (False, False)])
def test_a_dip_is_a_fall_only_in_final_counts(week_of, final, falling):
    page = summary(week_of({"a": [100] * 217 + [70, 40, 10]}, final=final))
    assert ("falling" in page.headline) is falling
    assert ("▼" in page.figures[0].comparison) is falling
    assert page.figures[0].value.startswith("≥") is not falling
    assert any("incomplete" in caveat for caveat in page.caveats) is not falling


def test_an_area_that_stops_reporting_is_no_fall_and_no_all_clear(week_of):
    page = summary(week_of({"a": [100] * 217 + [None] * 3, "b": [5] * 220}))
    assert page.headline == "Dengue: no alert where there is data, but 1 area has none"
    assert page.figures[0].value == "≥\u00a05"
    assert page.figures[0].comparison == "A year ago: 5"
    assert "no_data" in [action.level for action in page.actions]


def test_no_reports_at_all(week_of):
    page = summary(week_of({"a": [5] * 217 + [None] * 3}))
    assert "situation is unknown" in page.headline
    assert page.caveats == [
        "The counts end on 17 February 2024, 3 weeks before the week of this bulletin."
    ]


def test_a_short_history_is_no_all_clear(week_of):
    page = summary(week_of({"a": [500] * 8}, models=()))
    assert "cannot be red" in page.caveats[0]
    assert "No warnings could be computed" in page.caveats[1]
    assert page.figures[0].comparison == ""


def test_the_age_of_a_fallback(calm):
    page = summary(replace(calm, fallback=True, label="2024-W12"))
    # 02:00 UTC on the 11th is still the 10th in Lima.
    assert "the download of 10 March 2024" in page.caveats[0]
    assert "9 March 2024, 2 weeks before" in page.caveats[1]
    assert page.dates.endswith("Issue 2024-W12")


def test_a_monthly_watch(week_of):
    page = summary(week_of({"a": [20] * 59 + [200]}, step="month"))
    assert (page.period, page.figures[0].label) == ("March 2024", "Cases in March")
    assert page.lead[0] == "Cases rose by 900% in 1 month."
    assert page.figures[-1].label == "Forecast for April"
    assert page.caveats == []


def test_totals_come_from_the_joint_draws(busy):
    joint = busy.total_quantiles.with_columns(
        value=pl.col("quantile").replace_strict({0.05: 7e3, 0.5: 8e3, 0.95: 9e3}, default=0)
    )
    latest, *_, forecast = summary(replace(busy, total_quantiles=joint)).figures
    assert (latest.value, forecast.value) == ("8,000", "8,000")
    assert forecast.note == "90% range: 7,000 to 9,000"


def test_the_operators_actions(outbreak):
    look = BulletinSettings(actions={"red": {"pt": "Ligue 136."}, "green": ""})
    assert [(a.level, a.text) for a in summarise(outbreak, "pt", look).actions] == [
        ("red", "Ligue 136.")
    ]
    assert summarise(outbreak, "es", look).actions[0].text.startswith("Active el plan")


def test_a_watch_without_a_name_has_the_disease_as_its_title(calm):
    assert summary(replace(calm, title="")).title == "Dengue"


@pytest.mark.parametrize(
    ("language", "noun", "expected"),
    [
        ("pt", "municipality", "nenhum município em"),
        ("pt", "province", "nenhuma província em"),
        ("es", "department", "ningún departamento en"),
    ],
)
def test_places_are_called_what_the_country_calls_them(calm, language, noun, expected):
    data = replace(calm.data, country=replace(calm.data.country, area_noun=noun))
    assert expected in summarise(replace(calm, data=data), language, LOOK).headline


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"deaths": 1, "severe_cases": 3}, ("Deaths this season", "20", "Severe cases: 60")),
        ({"deaths": None, "severe_cases": 3}, ("Severe cases this season", "60", "")),
        ({"deaths": 0}, ("Deaths this season", "0", "")),
    ],
)
def test_deaths_and_severe_cases_are_summed_over_the_season(calm, columns, expected):
    data = replace(calm.data, cases=calm.data.cases.with_columns(**columns))
    figure = summary(replace(calm, data=data)).figures[2]
    assert (figure.label, figure.value, figure.note) == expected
    assert figure.comparison == f"A year ago: {figure.value}"
