"""Our ensemble as an MLproject folder."""

import shlex
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
import yaml

import tiny
from arbowatch import InputError, Snapshot
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.pipeline import forecast
from arbowatch.settings import Watch
from arbowatch_chap.model import ChapModel
from arbowatch_reports.exports import chap_project


@pytest.mark.parametrize("step", ["week", "month"])
def test_every_future_row_gets_finite_samples_under_its_own_label(tmp_path, step):
    labels = [f"{2020 + i // 12}-{i % 12 + 1:02}" for i in range(40)]
    if step == "week":
        mondays = (tiny.LAST + timedelta(1 + 7 * i) for i in range(40))
        labels = [f"{day}/{day + timedelta(6)}" for day in mondays]
    places = pl.DataFrame({"location": ["007", "NA", "empty"], "disease_cases": [20, 900, None]})
    table = places.join(pl.DataFrame({"time_period": labels}), how="cross").with_row_index("")
    is_future = pl.col("time_period").is_in(labels[-3:])
    past, future, model, out = (tmp_path / name for name in ("past", "future", "model", "out"))
    table.filter(~is_future).write_csv(past)
    table.filter(is_future).drop("disease_cases").write_csv(future)
    chap_project.train(past, model, ["flat"])
    chap_project.predict(model, past, future, out, ["flat"])
    result = pl.read_csv(out, schema_overrides={"location": pl.String})
    keys = ["time_period", "location"]
    assert result[keys].equals(table.filter(is_future)[keys])
    samples = result.drop(keys).to_numpy()
    assert np.isfinite(samples).all()
    assert np.median(samples[:6], axis=1) == pytest.approx([20] * 3 + [900] * 3, rel=0.05)


@pytest.mark.slow
def test_the_folder_run_as_a_chap_model_gives_our_own_forecasts(tmp_path, cli):
    assert cli("chap-project", "ours", "-m", "flat")[0] == 0
    data = Snapshot.of(tiny.cases())
    through = run_model(ChapModel(folder=tmp_path / "ours"), make_task(data, 4), strict=True)
    direct = forecast(data, watch=Watch(id="a", models=("flat",)))
    ours, theirs = (
        run.prediction.forecasts.filter(pl.col("quantile").is_in([0.25, 0.5, 0.75]))["value"]
        for run in (direct, through)
    )
    assert theirs.to_numpy() == pytest.approx(ours.to_numpy(), rel=0.1, abs=0.5)


def test_an_existing_project_is_not_replaced_unasked(tmp_path):
    chap_project.write_project(tmp_path)
    with pytest.raises(InputError, match="--force"):
        chap_project.write_project(tmp_path)


def test_a_settings_file_reaches_both_commands(tmp_path):
    (tmp_path / "my settings.toml").write_text('[models.other]\ntype = "flat"\n')
    file = chap_project.write_project(tmp_path, ["other"], config=tmp_path / "my settings.toml")
    for step in yaml.safe_load(file.read_text())["entry_points"].values():
        words = shlex.split(step["command"])
        assert words[-4:] == ["--member", "other", "--config", str(tmp_path / "my settings.toml")]
