"""The weekly run, `forecast` and the backtest are one wiring."""

import io
from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import tiny
from arbowatch import Snapshot, Store, StoreError
from arbowatch.evaluation.replay import replay
from arbowatch.evaluation.selection import select_models
from arbowatch.pipeline import compute_week, forecast, load_week
from arbowatch.pipeline.inputs import InputLoader
from arbowatch.pipeline.stages import Plan
from arbowatch.pipeline.steps import Steps

ORIGINS = [tiny.WEEKS.shift(tiny.LAST, back) for back in (-12, -11, -10)]
MODELS = ["flat", "climatology", "growth"]


def with_vintages():
    world = tiny.world()
    settled = world.cases.join(world.vintages, on=["area", "period_start"], how="anti")
    first = settled.with_columns(reported_as_of="period_start").select(world.vintages.columns)
    return pl.concat([first, world.vintages]).filter(
        pl.col("period_start") > date(2020, 1, 1), pl.col("reported_as_of") <= tiny.LAST
    )


def with_a_dip():
    dip = pl.col("period_start") == ORIGINS[1]
    cases = pl.col("cases") * 20 + 100
    return tiny.cases().with_columns(cases=pl.when(dip).then(cases // 10).otherwise(cases))


@pytest.mark.parametrize("table", [with_vintages, with_a_dip])
def test_three_weekly_runs_equal_a_backtest_of_their_origins(table, tmp_path):
    setup = tiny.setup(tmp_path, table(), {"operations": {"hindcast_weeks": 3}}, models=MODELS)
    weeks = [tiny.run_steps(setup, tiny.WEEKS.label(origin)) for origin in ORIGINS]

    loader = InputLoader(setup)
    data = loader.snapshot(loader.counts(), None)
    replayed = replay(data, Plan.of(setup, data.calendar), ORIGINS)
    for week, stages in zip(weeks, replayed, strict=True):
        assert_frame_equal(week.nowcast, stages.nowcast)
        ours, theirs = week.runs["ensemble"].prediction, stages.ensemble.prediction
        assert_frame_equal(ours.forecasts, theirs.forecasts)
        assert_frame_equal(ours.extras["weights"], theirs.extras["weights"])
        assert_frame_equal(week.alerts, stages.alerts)

    judged = select_models(setup).backtest(data, ORIGINS).judged.filter(model="ensemble")
    issued = pl.concat(week.alerts.select("area", "period_start", "p_exceed") for week in weeks)
    both = judged.drop_nulls("p_exceed").join(issued, on=["area", "period_start"])
    assert both.height >= len(ORIGINS)
    assert both["p_exceed"].equals(both["p_exceed_right"], check_names=False)


def test_a_past_week_of_a_file_that_runs_on_is_final():
    data = Snapshot.of(tiny.cases())
    assert not data.is_final
    assert data.cut(ORIGINS[0]).is_final
    assert data.cut(ORIGINS[0]).cut(ORIGINS[0]).later_periods == 12
    # The one later week may be the running one.
    assert not data.cut(tiny.WEEKS.shift(tiny.LAST, -1)).is_final
    assert not Snapshot.of(with_vintages(), as_of=ORIGINS[0]).is_final
    assert compute_week(data.cut(ORIGINS[0]), ["flat"]).nowcast.is_empty()


def test_forecast_gives_the_ensemble_of_the_watchs_weekly_run(tmp_path, cli):
    tiny.cases().write_parquet(tmp_path / "cases.parquet")
    (tmp_path / "arbowatch.toml").write_text(
        'data_dir = "store"\n[[watches]]\nid = "tiny"\ncases = "cases.parquet"\n'
        'models = ["flat", "growth"]\nhorizon = 6\n'
    )
    setup = tiny.setup(tmp_path, models=["flat", "growth"], horizon=6)
    weeks = [tiny.run_steps(setup, tiny.WEEKS.label(origin)) for origin in ORIGINS]
    before = tiny.contents(tmp_path / "store")

    code, out, _ = cli("forecast", "--watch", "tiny", "--as-of", ORIGINS[-1], "--extras", "extras")
    printed = pl.read_csv(io.StringIO(out), try_parse_dates=True)
    assert (code, printed["horizon"].max()) == (0, 6)
    expected = weeks[-1].runs["ensemble"].prediction.forecasts
    assert_frame_equal(printed, expected, check_dtypes=False, abs_tol=0.01)
    assert set(pl.read_csv(tmp_path / "extras/weights.csv")["member"]) == {"flat", "growth"}
    assert tiny.contents(tmp_path / "store") == before
    assert forecast(weeks[-1].data, "flat").prediction.forecasts["horizon"].max() == 4


def test_each_set_of_areas_keeps_its_own_weeks_in_one_store(tmp_path):
    store, ids = Store(tmp_path), sorted(set(tiny.cases()["area"]))

    def run(areas, until=tiny.LAST):
        data = Snapshot.of(tiny.cases(until).filter(pl.col("area").is_in(areas)))
        return compute_week(data, ["flat"], store=store)

    sets = [ids[:3], ids[3:], ids[:2]]
    weeks = [run(areas, ORIGINS[0]) for areas in sets]
    assert weeks[0].watch == "generic-dengue"
    for week, areas in zip(weeks, sets, strict=True):
        assert load_week(store, week.watch, week.label).data.area_ids == areas
        assert run(areas).watch == week.watch
    # A new area does not make a new watch.
    assert run(ids).watch == "generic-dengue"


def test_steps_that_are_rerun_singly_cannot_mix_two_sets_of_settings(tmp_path):
    setup, label = tiny.setup(tmp_path), tiny.WEEKS.label(tiny.LAST)
    tiny.run_steps(setup, label)
    settings = setup.settings.model_copy(update={"alerts": {"threshold": "percentile"}})
    week_store = tiny.record(setup, label)
    steps = Steps(replace(setup, settings=settings), week_store)

    with pytest.raises(StoreError, match=r"thresholds.*other settings.*alerts"):
        steps.alerts()
    steps.thresholds()
    with pytest.raises(StoreError, match="other settings"):
        week_store.week()

    # The nowcast and the models do not depend on [alerts], and need not run again.
    steps.transmission()
    steps.track_record()
    steps.alerts()
    fresh = tiny.run_steps(tiny.setup(tmp_path / "fresh", alerts=settings.alerts), label)
    assert_frame_equal(week_store.week().alerts, fresh.alerts)
