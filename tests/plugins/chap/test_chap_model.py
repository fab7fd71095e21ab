"""Chap models as ours: an MLproject folder, and a local stand-in for a chapkit service."""

import json
import os
import shlex
import sys
import time
from datetime import date
from pathlib import Path

import polars as pl
import pytest
import yaml

import tiny
from arbowatch import Snapshot, configuration
from arbowatch.configuration import Setup
from arbowatch.contracts import check_model
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch_chap.model import ChapModel
from json_server import JsonServer
from quick_runs import quick  # noqa: F401

# Forecasts each location's last count plus 0 to 100, and keeps what it was given in `keep`.
SCRIPT = """
import csv, shutil, sys
keep, historic, future, out = sys.argv[1:]
shutil.copytree(".", keep, dirs_exist_ok=True)
assert open("model").read().strip() == "trained"
rows = csv.DictReader(open(historic))
last = {row["location"]: row["disease_cases"] for row in rows if row["disease_cases"]}
with open(out, "w", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["time_period", "location", *(f"sample_{i}" for i in range(101))])
    for row in csv.DictReader(open(future)):
        level = int(last[row["location"]])
        writer.writerow([row["time_period"], row["location"], *range(level, level + 101)])
"""


def project(folder, predict=None, **keys):
    folder = folder / "their model"
    folder.mkdir(exist_ok=True)
    (folder / "predict.py").write_text(SCRIPT)
    program = shlex.join([sys.executable, "-S", "predict.py", str(folder.parent / "seen")])
    commands = {
        "train": {"command": "echo trained > {model}"},
        "predict": {"command": predict or program + " {historic_data} {future_data} {out_file}"},
    }
    (folder / "MLproject").write_text(
        yaml.safe_dump({"name": "x", "entry_points": commands} | keys)
    )
    return folder


def task():
    """Two areas with numeric ids, up to the epidemiological week 53 of 2025."""
    weeks = tiny.WEEKS.range(date(2024, 1, 7), date(2025, 12, 28))
    table = pl.DataFrame({"area": ["007", "7"], "cases": [10, 500]}).join(
        pl.DataFrame({"period_start": weeks}), how="cross"
    )
    rain = pl.col("period_start").dt.month() * 10.0
    return make_task(Snapshot.of(table.with_columns(precipitation=rain)), 2)


def medians(run):
    assert run.status == "ran", run.reason
    return run.prediction.forecasts.filter(quantile=0.5)["area", "period_start", "value"].rows()


MEDIANS = [
    (area, date(2026, 1, day), value)
    for area, value in (("007", 60), ("7", 550))
    for day in (4, 11)
]


def test_an_mlproject_sees_monday_weeks_and_ids_that_are_no_numbers(tmp_path):
    options = {"lags": {"type": "integer", "default": 3}, "trees": {"default": 5}}
    folder = project(
        tmp_path,
        required_covariates=["rainfall"],
        adapters={"Cases": "disease_cases", "week": "week"},
        user_options=options,
    )
    run = run_model(ChapModel(folder=folder, user_options={"lags": 6}), task())
    assert medians(run) == MEDIANS
    assert run.prediction.forecasts.filter(quantile=0.95)["value"][0] == 105
    future = pl.read_csv(tmp_path / "seen/future_data.csv")
    assert future["time_period", "location", "week"].row(0) == ("2026-01-05/2026-01-11", "A007", 2)
    assert "disease_cases" not in future.columns
    assert future["rainfall"][1] == 10
    config = yaml.safe_load((tmp_path / "seen/model_configuration_for_run.yaml").read_text())
    assert config["user_option_values"] == {"lags": 6, "trees": 5}
    assert sorted(path.name for path in folder.iterdir()) == ["MLproject", "predict.py"]


@pytest.mark.parametrize(
    ("predict", "keys", "status", "said"),
    [
        (None, {"supported_period_type": "month"}, "skipped", "monthly counts"),
        (None, {"required_covariates": ["mean_temperature"]}, "skipped", "temp_mean"),
        ("echo {polygons}", {}, "skipped", "geometry"),
        (None, {"docker_env": {"image": "x"}}, "failed", "docker_env"),
        ("echo No module named pymc; exit 3", {}, "failed", "status 3: No module named pymc"),
        ("true", {}, "failed", "wrote no table"),
        ("cp {future_data} {out_file}", {}, "failed", "sample_0"),
        (
            "printf 'time_period,location,sample_0\\n2026W2,A7,NaN\\n' > {out_file}",
            {},
            "failed",
            "not finite",
        ),
    ],
)
def test_a_model_that_cannot_run_says_why(tmp_path, predict, keys, status, said):
    run = run_model(ChapModel(folder=project(tmp_path, predict, **keys)), task())
    assert run.status == status
    assert said in str(run.reason)


def test_a_model_that_hangs_is_stopped_with_its_children(tmp_path):
    command = f"sleep 60 & echo $! > {shlex.quote(str(tmp_path / 'pid'))}; wait"
    run = run_model(ChapModel(folder=project(tmp_path, command), timeout=0.5), task())
    assert "did not finish within 0.5 s" in str(run.reason)
    state = Path(f"/proc/{(tmp_path / 'pid').read_text().strip()}/stat")
    deadline = time.monotonic() + 5
    while state.exists() and ") Z" not in state.read_text():
        assert time.monotonic() < deadline


@pytest.mark.slow
def test_the_adapter_keeps_the_model_contract(tmp_path):
    check_model(ChapModel(folder=project(tmp_path)))


def test_a_model_is_not_given_our_secrets(tmp_path, monkeypatch):
    monkeypatch.setenv("ARBOWATCH_SMTP_URL", "smtp://user:hunter2@mail")
    seen = tmp_path / "environment"
    run_model(ChapModel(folder=project(tmp_path, f"env > {shlex.quote(str(seen))}")), task())
    assert os.environ["PATH"] in seen.read_text()
    assert "hunter2" not in seen.read_text()


class Chapkit(JsonServer):
    """Answers as chapkit does. Each job is running at its first poll, and then ends as `ending`."""

    ending = "completed"

    def answer(self, method, target, headers, body):
        sent = json.loads(body) if body else None
        match method, target.removeprefix("/api/v1/").split("/"):
            case "GET", ["info"]:
                return 200, {"period_type": "weekly", "min_prediction_periods": 3}
            case "POST", ["configs"]:
                self.config = sent["data"]
                return 201, {"id": "C", **sent}
            case "POST", ["ml", step]:
                self.last = sent
                return 202, {"job_id": step[1:], "artifact_id": step[1:]}
            case "GET", ["jobs", _]:
                is_first = self.requests.count((method, target)) == 1
                return 200, {"status": "running" if is_first else self.ending, "error": "No memory"}
            case "GET", ["artifacts", "predict"]:
                last = {row[1]: row[2] for row in self.last["historic"]["data"]}
                rows = [[*row[:2], last[row[1]] + 50] for row in self.last["future"]["data"]]
                content = {"columns": ["time_period", "location", "sample_0"], "data": rows}
                return 200, {"data": {"type": "ml_prediction", "content": content}}
        return (204, "") if method == "DELETE" else (404, {"detail": "Not found"})


def test_a_service_gets_iso_weeks_and_its_fewest_periods():
    with Chapkit() as service:
        assert medians(run_model(ChapModel(url=service.url), task())) == MEDIANS
    assert service.config["prediction_periods"] == 3
    assert service.last["historic"]["data"][-1][:3] == ["2026-W01", "A7", 500]
    assert service.requests[-1] == ("DELETE", "/api/v1/configs/C")


@pytest.mark.parametrize(("ending", "said"), [("failed", "No memory"), ("running", "not finish")])
def test_a_service_that_fails_or_hangs_is_only_a_failed_run(ending, said):
    with Chapkit() as service:
        service.ending = ending
        run = run_model(ChapModel(url=service.url, timeout=0.3), task())
    assert run.status == "failed"
    assert said in str(run.reason)


def configured(folder):
    project(folder)
    tiny.cases().write_parquet(folder / "cases.parquet")
    (folder / "arbowatch.toml").write_text(
        '[[watches]]\nid = "a"\ncases = "cases.parquet"\nmodels = ["flat", "theirs", "down"]\n'
        '[models.theirs]\ntype = "chap"\nfolder = "their model"\n'
        '[models.down]\ntype = "chap"\nfolder = "nowhere"\n[exports]\nformats = []\n'
    )
    settings = configuration.load(folder / "arbowatch.toml")
    return Setup(settings, settings.watches[0])


def test_a_named_model_joins_the_weekly_models(tmp_path):
    setup = configured(tmp_path)
    usual = Setup(setup.settings, setup.watch.model_copy(update={"models": None})).models
    assert usual["theirs"].options.folder == tmp_path / "their model"
    assert "chap" not in usual


@pytest.mark.slow
@pytest.mark.usefixtures("quick")
def test_it_is_an_asset_that_is_weighed_and_scored_and_a_broken_one_does_no_harm(tmp_path):
    setup = configured(tmp_path)
    tiny.run_graph(setup, "2023-W48")
    result = tiny.launch(setup, "2024-W07")
    assert result.success
    assert result.asset_materializations_for_node("models__theirs")
    week = tiny.record(setup, "2024-W07").week()
    assert week.runs["down"].status == "failed"
    assert "theirs" in week.track_record["summary"]["model"]
    weights = week.runs["ensemble"].prediction.extras["weights"]
    # It starts with a prior weight, and loses it for being several times worse than `flat`.
    theirs = weights.filter(member="theirs")
    assert (theirs["prior"].min() > 0, theirs["relative_wis"].min() > 2) == (True, True)
    assert set(theirs["status"]) == {"harmful"}
