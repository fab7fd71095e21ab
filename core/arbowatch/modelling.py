"""Runs one model: checks its needs, keeps its fit, and checks what it gives back."""

import logging
from dataclasses import replace
from datetime import date
from typing import Any

import dataframely as dy
import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.errors import ArbowatchError
from arbowatch.fits import Fits
from arbowatch.messages import Message, Skip
from arbowatch.model import Model, Prediction, Task
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import correction
from arbowatch.week import ModelRun

log = logging.getLogger(__name__)

SCHEMAS: dict[str, type[dy.Schema]] = {
    "forecasts": tables.Forecasts,
    "outlooks": tables.Outlooks,
    "epidemics": tables.Epidemics,
    "drivers": tables.Drivers,
}
_MORE_THAN_ANY_COUNTRY = 1e10


def make_task(data: Snapshot, horizon: int, nowcast: pl.DataFrame | None = None) -> Task:
    """The task for a snapshot, with its counts corrected by `nowcast` if one is given."""
    counts = data.matrix() if nowcast is None else correction.estimates(data, nowcast)
    cases = data.cases.with_columns(
        pl.Series("cases", counts.ravel(), nan_to_null=True), cases_reported="cases"
    )
    return Task(data=replace(data, cases=cases), horizon=horizon, nowcast=nowcast)


def run_model(
    model: Model, task: Task, fits: Fits | None = None, *, strict: bool = False
) -> ModelRun:
    """Fit if `fits` has no current fit, predict, and check the answer.

    A failure becomes the run's status, unless `strict` lets it through.
    """
    try:
        check_needs(model, task.data)
        state = (fits or Fits()).state(model, task)
        prediction = checked(model.name, model.predict(task, state), task)
        if prediction.forecasts is not None and task.nowcast is not None:
            reported = task.data.cases.with_columns(cases="cases_reported")
            wider = correction.widen(
                replace(task.data, cases=reported), task.nowcast, prediction.forecasts
            )
            prediction = replace(prediction, forecasts=wider)
    except Skip as skip:
        return ModelRun(model=model.name, status="skipped", reason=skip.reason)
    except (Exception, SystemExit) as error:
        if strict:
            raise
        log.debug("%s failed", model.name, exc_info=True)
        return failure(model.name, error)
    return ModelRun(model=model.name, status="ran", prediction=prediction)


def failure(model: str, error: BaseException) -> ModelRun:
    """The run of a model that raised `error`."""
    text = str(error) if isinstance(error, ArbowatchError) else f"{type(error).__name__}: {error}"
    reason = Message("The model failed ({error}).", error=" ".join(text.split())[:300])
    return ModelRun(model=model, status="failed", reason=reason)


def check_needs(model: Model, data: Snapshot) -> None:
    """Raise `Skip` with the first need that `data` does not meet."""
    needs = model.needs
    if data.calendar.step not in needs.steps:
        if data.calendar.step == "month":
            raise Skip("It needs weekly counts, and these are monthly.")
        raise Skip("It needs monthly counts, and these are weekly.")
    years = len(data.periods) / data.calendar.per_year
    if years < needs.years:
        raise Skip(
            "It needs {needed} years of counts, and there are {years}.",
            needed=needs.years,
            years=np.floor(years * 10).item() / 10,
        )
    if missing := [name for name in needs.covariates if not data.has(name)]:
        raise Skip("It needs data that was not given: {columns}.", columns=", ".join(missing))
    if needs.enso and data.enso is None:
        raise Skip("It needs an El Niño index, and none was given.")


def checked(name: str, prediction: Prediction, task: Task) -> Prediction:
    """The prediction with its tables conformed; `ValueError` or `TypeError` if it is nonsense."""
    if not isinstance(prediction, Prediction):
        raise TypeError(f"predict gave {type(prediction).__name__}, not a Prediction")
    if not all(isinstance(note, Message) and str(note) for note in prediction.notes):
        raise TypeError("each note must be a Message")
    if not all(isinstance(table, pl.DataFrame) for table in prediction.extras.values()):
        raise TypeError("each extra table must be a Polars frame")
    given: dict[str, Any] = {}
    for output, schema in SCHEMAS.items():
        if (table := getattr(prediction, output)) is None:
            continue
        if "model" in schema.columns():
            table = table.with_columns(model=pl.lit(name))
        given[output] = table = tables.conform(table, schema)
        if strangers := set(table["area"].unique()) - set(task.data.area_ids):
            raise ValueError(f"its {output} name the unknown area {min(strangers)!r}")
    if "forecasts" in given:
        given["forecasts"] = _checked_forecasts(given["forecasts"], task.targets)
    return replace(prediction, **given)


def _checked_forecasts(forecasts: pl.DataFrame, targets: list[date]) -> pl.DataFrame | None:
    if forecasts.is_empty():
        return None
    asked = {(period, index + 1) for index, period in enumerate(targets)}
    if not set(forecasts.select("period_start", "horizon").unique().iter_rows()) <= asked:
        raise ValueError("its forecasts are for periods or horizons that were not asked for")
    levels = np.array(tables.QUANTILE_LEVELS)
    cells = forecasts.select("area", "horizon").n_unique()
    given = forecasts["quantile"].to_numpy()
    if len(given) != cells * len(levels) or not np.allclose(given.reshape(cells, -1), levels):
        raise ValueError("its forecasts are not at the 23 quantile levels")
    values = forecasts["value"].to_numpy().reshape(cells, -1)
    if (np.diff(values, axis=1) < -1e-9).any():
        raise ValueError("its forecast quantiles cross")
    if values[:, len(levels) // 2].max() > _MORE_THAN_ANY_COUNTRY:
        raise ValueError("it forecasts more cases than there are people")
    return forecasts.with_columns(quantile=pl.Series(np.tile(levels, cells)))
