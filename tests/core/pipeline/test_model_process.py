"""Models run in the background, with the results that they give in the foreground."""

import time

import tiny
from arbowatch.pipeline import model_process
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


def test_a_large_watch_finishes_its_models_before_it_scores_its_record(tmp_path, monkeypatch):
    monkeypatch.setattr(model_process, "_LARGE_ROWS", 0)
    tiny.run_steps(tiny.setup(tmp_path), "2024-W06")
    steps = after_nowcast(tmp_path, ["flat"])
    process = ModelProcess(steps)
    try:
        process.run_ahead(["flat"])
        process.make_room()
        assert steps.week_store.bundle_dir.has("model-flat")
        assert process.run("flat").status == "ran"
    finally:
        process.close()
