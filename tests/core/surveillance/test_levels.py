from dataclasses import replace

import polars as pl
import pytest

import tiny
from arbowatch import Snapshot
from arbowatch.pipeline.stages import Plan, Stages
from arbowatch.settings import AlertRules, NowcastSettings
from arbowatch_baselines import Flat

PLAN = Plan(models={"flat": Flat()}, horizon=4, hindcast_weeks=0)
FIXED = {"threshold": "fixed", "incidence": 100}


def alert(counts, temp_min=15.0, incomplete=0, population=100_000, **rules):
    """The alert of one area, whose threshold is by default 100 cases."""
    data = tiny.series(counts, population=population, temp_min=temp_min)
    plan = replace(
        PLAN,
        rules=AlertRules(**FIXED | rules),
        nowcasting=NowcastSettings(incomplete_periods=incomplete),
    )
    stages = Stages(data, plan)
    return stages.alerts_from(stages.run("flat").prediction.forecasts).row(0, named=True)


@pytest.mark.parametrize(
    ("latest", "level", "words"),
    [
        ([], "green", "do not pass the epidemic threshold (100)"),
        ([25, 60], "orange", "Transmission keeps growing"),
        ([150], "green", "not yet for long enough"),
        ([150, 140], "red", "about 140 against 100"),
        ([150, 140, 50], "red", "until the previous period"),
        ([150, 140, 50, 20], "green", "do not pass"),
        ([None], "no_data", "since the period of 2024-02-04"),
        ([150, 140, None, None], "no_data", "No count has been received"),
        ([50] * 8 + [0] * 3, "no_data", "behind since the period of 2024-01-28"),
        ([50] * 8 + [0] * 12, "no_data", "to zero after the period of 2023-11-19"),
    ],
)
def test_each_level_has_its_reason(latest, level, words):
    row = alert([2] * 30 + latest)
    assert row["level"] == level
    assert words in row["reason"]


def test_yellow_takes_three_warm_weeks_with_cases():
    assert alert([2] * 30, [15.0] * 27 + [24.0] * 3)["level"] == "yellow"
    assert alert([2] * 30, [15.0] * 28 + [24.0] * 2)["level"] == "green"
    assert alert([0] * 30, 24.0)["level"] == "green"


def test_late_reports_end_no_epidemic_and_show_no_fall():
    row = alert([2] * 30 + [200, 250, 300, 320, 95, 60, 10], incomplete=4)
    assert row["level"] == "red"
    assert row["trend"] != "falling"


def test_an_area_without_data_gets_no_probability_and_no_warning():
    row = alert([2] * 30 + [150, 140, None])
    assert (row["p_exceed"], row["warning"]) == (None, False)


def test_the_totals_band_is_narrower_than_the_summed_quantiles():
    week = Stages(Snapshot.of(tiny.cases()), PLAN)
    ends = pl.col("quantile").is_in([0.05, 0.95]) & (pl.col("horizon") == 1)
    summed = week.ensemble.prediction.forecasts.filter(ends)
    summed = summed.group_by("quantile").agg(pl.sum("value"))
    low, high = week.totals["total_quantiles"].filter(ends)["value"].sort()
    assert summed["value"].min() < low < high < summed["value"].max()


@pytest.mark.parametrize("method", ["bounded", "fixed", "percentile"])
def test_a_village_with_a_high_incidence_is_red_without_ten_cases_in_a_week(method):
    row = alert([0] * 160 + [3, 5, 6, 6], population=4000, threshold=method)
    assert (row["level"], row["reason_code"]) == ("red", "high_incidence")
    assert "about 20 cases in a month" in row["reason"]
    assert row["p_exceed"] > 0.8


def test_a_village_is_red_from_300_per_100_000_and_not_for_a_handful():
    def level(month, population):
        return alert([0] * 160 + month, population=population, threshold="bounded")["level"]

    assert level([4, 4, 4, 3], 5000) == "red"
    assert level([4, 4, 3, 3], 5000) == "green"
    assert level([1, 0, 2, 1], 800) == "green"
    assert [level(month, 5000) for month in ([0, 0, 0, 25], [0, 0, 25, 2])] == ["green", "red"]


def test_level_and_probability_share_the_floor_of_a_fixed_threshold():
    row = alert([1, 2] * 80, population=500)
    assert row["threshold"] == 0.5
    assert row["level"] == "green"
    assert row["p_exceed"] < 0.3


def test_the_second_epidemic_of_a_town_is_red():
    wave = [20, 60, 200, 600, 1200, 1500, 1200, 600, 200, 60]
    counts = [0] * 110 + wave + [0] * 46 + [15, 45, 130]
    assert alert(counts, population=50_000, threshold="bounded")["level"] == "red"


@pytest.mark.parametrize("after", [[0], [0, 0, 0, 0, 1], [0] * 40 + [2, 0, 1] + [0] * 20])
def test_a_city_that_stops_reporting_is_never_green(after):
    row = alert([7950] * 120 + after, population=2_000_000, threshold="bounded")
    assert row["level"] in ("red", "no_data")
    assert row["trend"] == "unknown"
    assert row["p_exceed"] is None or row["warning"]
    assert row["reporting"] != "normal"
    assert row["behind_since"] == tiny.WEEKS.shift(tiny.LAST, 1 - len(after))
