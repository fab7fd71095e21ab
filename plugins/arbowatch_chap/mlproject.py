"""Runs a folder with an ``MLproject`` file as Chap does: train, then predict, in a copy of it."""

import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from arbowatch import ArbowatchError, Task
from arbowatch_chap.options import ChapOptions
from arbowatch_chap.tables import Exchange, Requirements

_FILES = {
    "train_data": "training_data.csv",
    "historic_data": "historic_data.csv",
    "future_data": "future_data.csv",
    "out_file": "predictions.csv",
    "model": "model",
    "model_config": "model_configuration_for_run.yaml",
    "polygons": "polygons.geojson",
}
# Chap takes the first of these that a project has.
_ENVIRONMENTS = ("docker_env", "uv_env", "renv_env", "conda_env", "python_env")
_SECRET = re.compile(r"^(ARBOWATCH|DAGSTER|POSTGRES|REDIS)_|TOKEN|SECRET|PASSWORD|API_?KEY")
# Kills the command's process group when our end of its standard input closes, so that nothing
# outlives us even if we are killed ourselves.
_WATCHDOG = "exec 3<&0 </dev/null\n(read line <&3; kill -KILL 0) >/dev/null 2>&1 &\n"


def forecast(folder: Path, options: ChapOptions, task: Task) -> pl.DataFrame:
    """The forecasts table of the project in `folder`, which is left as it is."""
    deadline = time.monotonic() + options.timeout
    project = _read(folder)
    commands = {step: _command(project, step, options) for step in ("train", "predict")}
    declared = dict(project)
    declared["requires_geo"] = project.get("requires_geo") or "{polygons}" in str(commands)
    needs = Requirements.of(declared, "supported_period_type")
    exchange = Exchange(task, needs, options.covariates, "range")
    with tempfile.TemporaryDirectory(prefix="arbowatch-chap-") as scratch:
        copy = Path(scratch) / "project"
        shutil.copytree(folder, copy, ignore=shutil.ignore_patterns(".git", ".venv", "runs"))
        _write_inputs(copy, project, options, exchange)
        environment = {k: v for k, v in os.environ.items() if not _SECRET.search(k.upper())}
        for step, command in commands.items():
            filled = re.sub(r"\{(\w+)\}", lambda m: _FILES.get(m[1], m[0]), command)
            _run(step, filled, copy, environment, deadline, options.timeout)
        try:
            output = pl.read_csv(copy / _FILES["out_file"], infer_schema=False)
        except (OSError, pl.exceptions.PolarsError):
            raise ArbowatchError("its predict command wrote no table") from None
    return exchange.forecasts(output)


def _read(folder: Path) -> dict[str, Any]:
    import yaml

    try:
        project = yaml.safe_load((folder / "MLproject").read_text(encoding="utf-8"))
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise ArbowatchError(f"cannot be read ({error})", file=folder / "MLproject") from None
    if not isinstance(project, dict):
        raise ArbowatchError("holds no keys", file=folder / "MLproject")
    return project


def _command(project: Mapping[str, Any], step: str, options: ChapOptions) -> str:
    try:
        command = str(project["entry_points"][step]["command"])
    except (KeyError, TypeError):
        raise ArbowatchError(f"its MLproject has no entry_points.{step}.command") from None
    environment = next((name for name in _ENVIRONMENTS if project.get(name)), None)
    # R activates an renv by itself, from the folder's .Rprofile.
    if options.ignore_environment or environment in (None, "renv_env"):
        return command
    if environment == "uv_env":
        return f"uv run {command}"
    raise ArbowatchError(
        f"its {environment} is not set up here",
        remedy="Serve it with chapkit and give its url, or install what it needs and set"
        " ignore_environment = true.",
    )


def _write_inputs(
    folder: Path, project: Mapping[str, Any], options: ChapOptions, exchange: Exchange
) -> None:
    tables = {"train_data": exchange.historic, "historic_data": exchange.historic}
    for name, table in (tables | {"future_data": exchange.future}).items():
        table = _adapted(table, project.get("adapters") or {})
        # Chap's files begin with an unnamed index and end with a parent, and models may expect so.
        table.with_columns(parent=pl.lit("-")).with_row_index("").write_csv(folder / _FILES[name])
    defaults = {
        name: option["default"]
        for name, option in (project.get("user_options") or {}).items()
        if isinstance(option, dict) and "default" in option
    }
    config = {
        "user_option_values": defaults | options.user_options,
        "additional_continuous_covariates": list(options.covariates),
        "prediction_length": exchange.horizon,
    }
    import yaml

    (folder / _FILES["model_config"]).write_text(yaml.safe_dump(config), encoding="utf-8")
    if geo := exchange.geo():
        (folder / _FILES["polygons"]).write_text(json.dumps(geo), encoding="utf-8")
    # Results that a run by hand left in the folder must not pass for this run's.
    (folder / _FILES["out_file"]).unlink(missing_ok=True)


def _adapted(table: pl.DataFrame, adapters: Mapping[str, str]) -> pl.DataFrame:
    """Add the copies of columns, and the parts of dates, that a project asks for."""
    label = pl.col("time_period")
    is_week = "/" in table["time_period"][0]
    day = (label.str.head(10) if is_week else label + "-01").str.to_date("%Y-%m-%d")
    parts = {
        "week": day.dt.week(),
        "month": day.dt.month(),
        "year": day.dt.iso_year() if is_week else day.dt.year(),
    }
    # The future table has no cases to copy, and a model that joins the two expects the column.
    return table.with_columns(
        (pl.col(old) if old in table.columns else parts.get(old, pl.lit(None))).alias(new)
        for new, old in adapters.items()
    )


def _run(
    step: str, command: str, folder: Path, env: dict[str, str], deadline: float, timeout: float
) -> None:
    is_posix = os.name == "posix"
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            _WATCHDOG + command if is_posix else command,
            shell=True,
            cwd=folder,
            env=env,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        ) as process,
    ):
        try:
            code = process.wait(max(0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            raise ArbowatchError(f"it did not finish within {timeout:g} s") from None
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL) if is_posix else process.kill()
        if code:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 200))
            ending = " ".join(log.read().decode(errors="replace").split())
            raise ArbowatchError(f"its {step} command ended with status {code}: {ending}")
