"""A new watch has weights, a record and earlier warnings in its first week."""

from dataclasses import replace

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

import tiny
from arbowatch import Country, Snapshot
from arbowatch.pipeline.stages import Plan, Stages
from arbowatch.scoring import track_record
from arbowatch.settings import NowcastSettings
from arbowatch.storage.fit_cache import FitCache
from arbowatch_baselines import Flat
from arbowatch_growth import Growth

FINAL = NowcastSettings(method="incomplete", incomplete_periods=0)
PLAN = Plan(models={"flat": Flat(), "growth": Growth()}, horizon=4, nowcasting=FINAL)


def test_the_first_week_has_a_labelled_record_that_real_weeks_then_extend(tmp_path):
    settings = {"operations": {"hindcast_weeks": 10}, "nowcast": FINAL}
    setup = tiny.setup(tmp_path, settings=settings, models=["flat", "growth"])
    first, second = (tiny.run_steps(setup, label) for label in ("2024-W01", "2024-W02"))

    def origins(week):
        ours = week.track_record["summary"].filter(model="ensemble")
        return ours.select("origins", "hindcast_origins").row(0)

    assert (origins(first), origins(second)) == ((10, 10), (11, 10))
    weights = first.runs["ensemble"].prediction.extras["weights"]
    assert weights["relative_wis"].null_count() == 0
    assert not weights["weight"].equals(weights["prior"])
    assert tiny.record(setup, "2024-W01").bundle_dir.has("hindcast")
    assert not tiny.record(setup, "2024-W02").bundle_dir.has("hindcast")


def test_no_origin_sees_a_later_count():
    data = Snapshot.of(tiny.cases(), country=Country(name="stated", season_start_week=1))
    hindcast = Stages(data, replace(PLAN, hindcast_weeks=6)).hindcast
    assert list(hindcast) == data.periods[-7:-1]
    fits = FitCache(refit=False)
    for origin, issued in hindcast.items():
        # A watch that starts at the origin has no later count, and the prior weights.
        for name, table in Stages(data.cut(origin), PLAN, fits=fits).issued.items():
            assert_frame_equal(issued[name].select(table.columns), table)


def test_a_warning_that_stood_last_week_is_not_new():
    rng = np.random.default_rng(0)
    data = tiny.series([*rng.poisson(8, 208), 25, 50, 95, 170])
    plan = replace(
        PLAN,
        rules=PLAN.rules.model_copy(
            update={"threshold": "fixed", "incidence": 100, "warning_probability": 0.2}
        ),
    )
    data = replace(data, cases=data.cases.with_columns(population=100_000.0))
    columns = ["warning", "new_warning"]
    assert Stages(data, plan).alerts.select(columns).row(0) == (True, True)
    with_past = Stages(data, replace(plan, hindcast_weeks=2))
    assert with_past.hindcast[data.periods[-2]]["warnings"]["warning"].item()
    assert with_past.alerts.select(columns).row(0) == (True, False)


def test_slow_models_and_short_histories_are_left_out():
    class Slow(Growth):
        name, quick = "slow", False

    plan = replace(PLAN, models={**PLAN.models, "slow": Slow()}, hindcast_weeks=1)
    (issued,) = Stages(Snapshot.of(tiny.cases()), plan).hindcast.values()
    assert set(issued["forecasts"]["model"]) == {"flat", "growth", "ensemble"}
    assert Stages(tiny.series([5] * 60), plan).hindcast == {}


def test_a_large_watch_hindcasts_a_sample_but_all_areas_at_the_last_origin(monkeypatch):
    monkeypatch.setattr(track_record, "PANEL_AREAS", 2)
    hindcast = Stages(Snapshot.of(tiny.cases()), replace(PLAN, hindcast_weeks=3)).hindcast
    sizes = [issued["warnings"].select(pl.len()).item() for issued in hindcast.values()]
    assert sizes == [2, 2, 4]


def test_a_long_forecast_hindcasts_only_its_first_quarter():
    plan = replace(PLAN, models={"flat": Flat()}, horizon=67, hindcast_weeks=1)
    (issued,) = Stages(Snapshot.of(tiny.cases()), plan).hindcast.values()
    assert issued["forecasts"]["horizon"].max() == 13
