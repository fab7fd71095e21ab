"""Models run in the background, with the results that they give in the foreground."""

import time

import tiny
from arbowatch.pipeline.model_process import ModelProcess
from arbowatch.pipeline.steps import Steps

WEEK = "2024-W07"


def after_nowcast(folder, models):
    setup = tiny.setup(folder, models=models)
    tiny.ingest_week(setup, WEEK)
    steps = Steps(setup, tiny.record(setup, WEEK))
    steps.reporting()
    steps.nowcast()
    return steps


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    raise AssertionError("it never happened")


def test_a_model_runs_before_it_is_asked_for_and_gives_the_same_forecasts(tmp_path):
    steps = after_nowcast(tmp_path / "ahead", ["flat"])
    process = ModelProcess(steps)
    try:
        process.run_ahead(["flat"])
        wait_until(lambda: steps.week_store.bundle_dir.has("model-flat"))
        ahead = process.run("flat")
    finally:
        process.close()
    direct = after_nowcast(tmp_path / "direct", ["flat"]).model("flat")
    assert ahead.prediction.forecasts.equals(direct.prediction.forecasts)
