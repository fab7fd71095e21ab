from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from arbowatch import Calendar, Task
from arbowatch.forecasting.runner import run_model
from arbowatch.storage.fit_cache import FitCache
from arbowatch.storage.store import Store
from arbowatch_richards import PeakWeek
from arbowatch_richards.options import ScanOptions
from arbowatch_richards.peak_week import boosting, features
from arbowatch_richards.scanner import describe_finished
from arbowatch_richards.seasons import find_seasons

FEBRUARY = date(2023, 2, 12)


def scanned(data):
    return describe_finished(data, find_seasons(data, ScanOptions()), ScanOptions())


@pytest.fixture(scope="module")
def examples():
    """Peaks that come earlier with growth in the north and later in the south; noise of 1 week."""
    generator, rows = np.random.default_rng(0), np.arange(1230)
    names = ("cases_month", "cases_quarter", "cases_earlier_quarter", "population", "idle")
    table = pl.DataFrame(generator.normal(size=(len(rows), 5)), schema=names).with_columns(
        area=rows.astype(str),
        season=2015 + rows % 5,
        region=np.array(["north", "south", "isle"])[rows // 600],
        latitude=rows // 600,
        noise=generator.normal(size=len(rows)),
    )
    slope = pl.when(pl.col("region") == "north").then(-3).otherwise(3)
    growth = pl.col("cases_month") - pl.col("cases_quarter")
    return table.with_columns(peak_week=22 + slope * growth + pl.col("noise")).drop("noise")


@pytest.fixture(scope="module")
def stored(world, tmp_path_factory):
    """A task, its prediction, and the shelf that holds the fit."""
    task, bundle_dir = (
        Task(data=world.cut(FEBRUARY)),
        Store(tmp_path_factory.mktemp("data")).fits("test"),
    )
    return (
        task,
        run_model(PeakWeek(), task, FitCache(bundle_dir), strict=True).prediction,
        bundle_dir,
    )


def test_features_equal_those_worked_out_from_the_daily_tables(world):
    epidemics = scanned(world)
    last = epidemics.filter(season=2019).row(0, named=True)
    built = features.build(world, epidemics, 1, [2020]).filter(area=last["area"]).row(0, named=True)
    days = world.climate.filter(area=last["area"])
    quarter = days.filter(pl.col("date").is_between(date(2019, 10, 1), date(2019, 12, 31)))
    january = days.filter(pl.col("date").is_between(date(2020, 1, 1), date(2020, 1, 31)))
    weeks = world.cases.filter(
        pl.col("period_start").is_between(date(2019, 12, 29), date(2020, 1, 26)), area=last["area"]
    )
    index = "mei" if "mei" in world.enso.columns else "nino34"
    enso = dict(world.enso.select("period_start", index).rows())
    exact = {
        "cases_month": np.log1p(weeks["cases"].mean() * 31 / 7),
        "rainy_days_month": (january["precipitation"] > 0).sum(),
        "cold_days_quarter": (quarter["temp_min"] < 15).sum(),
        "humid_days_quarter": (quarter["humidity_mean"] > 80).sum(),
        "enso_quarter": np.mean([enso[date(2019, month, 1)] for month in (10, 11, 12)]),
        "enso_month": enso[date(2020, 1, 1)],
        "last_r0": last["r0"],
        "last_end_week": world.calendar.between(world.calendar.season_start(2019), last["end"]),
        "last_was_epidemic": 1,
    }
    assert {name: built[name] for name in exact} == pytest.approx(exact, abs=1e-4)
    assert built["temp_mean_quarter"] == pytest.approx(quarter["temp_mean"].mean(), abs=0.3)
    assert built["rain_quarter"] == pytest.approx(quarter["precipitation"].sum(), rel=0.15)
    assert len(built) - len(features.KEYS) == 33


def test_features_use_nothing_after_the_key_month(world):
    early = world.cut(date(2023, 1, 31))
    then, now = (features.build(data, scanned(data), 1, [2023]) for data in (early, world))
    assert_frame_equal(then.drop("peak_week"), now.drop("peak_week"))


@pytest.mark.parametrize(("week", "month"), [(45, 1), (1, 1), (36, 11), (14, 6)])
def test_the_key_month_follows_the_calendar(week, month):
    assert features.usual_month(Calendar(season_start_week=week)) == month


@pytest.mark.parametrize("form", ["default", "paper"])
def test_stored_trees_predict_as_scikit_learn_and_shap_finds_the_cause(examples, form):
    gaps = examples.with_columns(pl.when(pl.col("idle") < 1).then("idle"))
    north = gaps.filter(region="north")
    predicted, drivers = boosting.Forest.fit(gaps, "north", form).explain(north, "north")
    assert predicted == pytest.approx(boosting.hindcast(gaps, north, form)["predicted"].to_numpy())
    mean = predicted[0] - drivers.filter(area=north["area"][0])["contribution"].sum()
    assert mean == pytest.approx(predicted.mean(), abs=0.01)
    weight = drivers.group_by("feature").agg(pl.col("contribution").abs().mean())
    weight = dict(weight.rows())
    assert max(weight, key=weight.get) in ("growth_month", "cases_month", "cases_quarter")
    assert weight["idle"] < 0.1 * max(weight.values())


def test_each_large_region_has_its_own_model_and_honest_intervals(examples):
    assert boosting.own_regions(examples) == ["north", "south"]
    assert boosting.own_regions(examples.filter(region="north")) == []
    record = boosting.forward(examples, "default", 2)
    assert record.height == examples.filter(pl.col("season") >= 2018).height
    assert boosting.skill(record)["skill"][0] > 0.5
    # One region's 120 outcomes are too few to tell 80% from 70%.
    covered = []
    for region in ("north", "south"):
        margin = boosting.margin(record.filter(season=2018), region, examples)
        last = record.filter(season=2019, region=region)
        covered += ((last["peak_week"] - last["predicted"]).abs() <= margin).to_list()
    assert 0.7 < np.mean(covered) < 0.92


def test_a_forward_prediction_does_not_see_its_own_season(examples):
    shifted = examples.with_columns(pl.col("peak_week") + 9 * (pl.col("season") == 2019))
    first, second = (boosting.forward(table, "default", 1) for table in (examples, shifted))
    assert_frame_equal(first.drop("peak_week"), second.drop("peak_week"))


def test_the_model_predicts_each_area_with_its_drivers_and_record(world, stored):
    extras = stored[1].extras
    weeks = extras["peak_weeks"]
    assert weeks["area"].to_list() == world.area_ids
    assert weeks["peak"].is_between(weeks["peak_low"], weeks["peak_high"]).all()
    both = weeks.join(scanned(world), on=["area", "season"])
    assert (both["peak_week"] - both["peak_week_right"]).abs().median() < 4
    total = extras["peak_drivers"].group_by("area").agg(pl.sum("contribution")).sort("area")
    assert (weeks["peak_week"] - total["contribution"]).std() < 1e-6
    assert extras["peak_importance"]["importance"].is_sorted(descending=True)
    assert extras["skill"]["n"][0] > 40


def test_a_stored_fit_is_not_made_again(stored, monkeypatch):
    task, prediction, bundle_dir = stored
    monkeypatch.setattr(PeakWeek, "fit", None)
    again = run_model(PeakWeek(), task, FitCache(bundle_dir), strict=True).prediction
    assert_frame_equal(again.extras["peak_weeks"], prediction.extras["peak_weeks"])


def test_counts_alone_are_enough(world):
    data = world.cut(date(2015, 2, 15))
    bare = replace(
        data,
        cases=data.cases.select("area", "period_start", "cases"),
        areas=data.areas.select("area"),
        climate=None,
        enso=None,
    )
    extras = run_model(PeakWeek(), Task(data=bare), strict=True).prediction.extras
    assert extras["peak_weeks"].height == 30
    assert not extras["peak_drivers"]["feature"].str.contains("temp|enso").any()


def test_it_waits_for_the_key_month(world):
    run = run_model(PeakWeek(), Task(data=world.cut(date(2023, 1, 10))), strict=True)
    assert str(run.reason) == "It needs this season's counts up to 2023-01-28."


def test_it_declines_with_too_few_epidemics(world):
    run = run_model(PeakWeek(min_cases=10**7), Task(data=world.cut(FEBRUARY)), strict=True)
    assert str(run.reason) == "It needs 40 past epidemics to learn from, and there are 0."
