"""Our ensemble as a Chap model: writes the ``MLproject`` folder, and runs its two commands."""

import argparse
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from arbowatch import QUANTILE_LEVELS, ArbowatchError, Calendar, InputError, Snapshot, Store
from arbowatch.configuration import Setup, load
from arbowatch.country import GENERIC
from arbowatch.files import write_atomic
from arbowatch.pipeline import compute_week, forecast
from arbowatch.pipeline.stages import default_members
from arbowatch.settings import Settings, Watch

_SAMPLES = 200
_COVARIATES = {
    "population": "population",
    "rainfall": "precipitation",
    "mean_temperature": "temp_mean",
    "mean_relative_humidity": "humidity_mean",
}
_ARGUMENTS = {
    "train": ("train_data", "model"),
    "predict": ("model", "historic_data", "future_data", "out_file"),
}


def write_project(
    folder: Path, models: Sequence[str] = (), *, config: Path | None = None, force: bool = False
) -> Path:
    """Write ``MLproject``. Its commands call this Python, since Chap needs another version.

    Args:
        config: A settings file whose ``[models.NAME]`` tables give the members' options.
    """
    file = folder / "MLproject"
    if file.exists() and not force:
        raise InputError("it exists already", file=file, remedy="Pass --force to replace it.")
    setup = Setup(_settings(config), Watch(id="chap"))
    members = [f"--member {setup.model(name).name}" for name in models]
    members += [f"--config {shlex.quote(str(config.absolute()))}"] if config else []
    program = f"{shlex.quote(sys.executable)} -m {__spec__.name}"
    project = {
        "name": "arbowatch_ensemble",
        "version": version("arbowatch"),
        "meta_data": {
            "display_name": "Arbowatch ensemble",
            "description": "A weighted ensemble of short-term forecasts of dengue cases.",
            "author": "Arbowatch",
        },
        "supported_period_type": "any",
        "required_covariates": [],
        "allow_free_additional_continuous_covariates": True,
        "entry_points": {
            step: {
                "parameters": dict.fromkeys(names, "str"),
                "command": " ".join([program, step, *(f"{{{n}}}" for n in names), *members]),
            }
            for step, names in _ARGUMENTS.items()
        },
    }
    write_atomic(file, yaml.safe_dump(project, sort_keys=False, width=1000))
    return file


def train(
    train_data: Path, model: Path, members: Sequence[str] = (), config: Path | None = None
) -> None:
    """Run a week on the training data, and pack its store, with the fits, as the `model` file."""
    data, settings = _snapshot(train_data), _settings(config)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "store")
        compute_week(data, _members(data, members, settings), settings=settings, store=Store(root))
        shutil.move(shutil.make_archive(str(root), "zip", root), model)


def predict(
    model: Path,
    historic_data: Path,
    future_data: Path,
    out_file: Path,
    members: Sequence[str] = (),
    config: Path | None = None,
) -> None:
    """Write samples for each row of the future table, under its own labels."""
    data, settings = _snapshot(historic_data), _settings(config)
    future = _table(future_data).select("time_period", "location")
    horizons = {
        label: data.calendar.between(data.as_of, _start(label, data.calendar))
        for label in future["time_period"].unique()
    }
    with tempfile.TemporaryDirectory() as scratch:
        shutil.unpack_archive(model, scratch, "zip")
        [name] = (path.name for path in Path(scratch, "watches").iterdir())
        watch = Watch(id=name, models=_members(data, members, settings))
        run = forecast(
            data,
            horizon=max(horizons.values()),
            settings=settings,
            watch=watch,
            store=Store(Path(scratch)),
        )
    if run.prediction.forecasts is None:
        raise ArbowatchError(f"the ensemble gave no forecast: {run.reason}")
    quantiles = run.prediction.forecasts.sort("quantile").group_by(location="area", h="horizon")
    rows = future.with_columns(h=pl.col("time_period").replace_strict(horizons)).join(
        quantiles.agg("value"), on=["location", "h"], how="left", maintain_order="left"
    )
    values = rows["value"].list.to_array(len(QUANTILE_LEVELS)).to_numpy()
    # Chap needs finite samples for every row, even of an area that has never had a count.
    values = np.where(np.isnan(values), np.nanmedian(values, axis=0), values)
    samples = pl.DataFrame(_samples(values), [f"sample_{i}" for i in range(_SAMPLES)], orient="row")
    write_atomic(out_file, future.hstack(samples).write_csv(float_precision=3))


def _settings(config: Path | None) -> Settings:
    return load(config) if config else Settings()


def _members(data: Snapshot, named: Sequence[str], settings: Settings) -> tuple[str, ...]:
    setup = Setup(settings, Watch(id="chap"), data.country)
    return tuple(
        named or default_members(setup.models, setup.horizon(data.calendar), data.calendar)
    )


def _samples(quantiles: np.ndarray) -> np.ndarray:
    """Evenly spaced draws of each row's quantile function, in a random order.

    The function is linear between `QUANTILE_LEVELS` and flat beyond them.
    """
    levels = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    weights = [np.interp(levels, QUANTILE_LEVELS, unit) for unit in np.eye(len(QUANTILE_LEVELS))]
    return np.random.default_rng(0).permuted(quantiles @ np.array(weights), axis=1)


def _table(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, infer_schema=False)


def _snapshot(path: Path) -> Snapshot:
    table = _table(path)
    labels = table["time_period"].unique()
    is_monthly = re.fullmatch(r"\d{4}-?\d\d", labels[0])
    country = replace(GENERIC, week_start="monday")
    calendar = country.calendar("month" if is_monthly else "week")
    starts = {label: _start(label, calendar) for label in labels}

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Float64, strict=False).fill_nan(None)

    cases = table.select(
        *(number(name).alias(ours) for name, ours in _COVARIATES.items() if name in table.columns),
        area="location",
        period_start=pl.col("time_period").replace_strict(starts),
        cases=number("disease_cases").round().clip(0),
    )
    return Snapshot.of(cases, country=country, step=calendar.step, as_of=max(starts.values()))


def _start(label: str, calendar: Calendar) -> date:
    """The period of ``2024-02``, ``202402``, ``2024-W06`` or ``2024-02-05/2024-02-11``."""
    if "/" in label:
        return calendar.floor(date.fromisoformat(label[:10]) + timedelta(3))
    if calendar.step == "month":
        return date(int(label[:4]), int(label[-2:]), 1)
    return calendar.parse(label)


def main() -> None:
    """The entry point of the project's commands."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=list(_ARGUMENTS))
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--member", action="append", default=[])
    parser.add_argument("--config", type=Path)
    given = parser.parse_args()
    try:
        step: Callable[..., None] = train if given.step == "train" else predict
        step(*given.files, members=given.member, config=given.config)
    except ArbowatchError as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
