"""Runs one model: checks its needs, keeps its fit, and checks what it gives back."""

import logging
from dataclasses import replace

import numpy as np
import polars as pl

from arbowatch.errors import ArbowatchError, with_install_advice
from arbowatch.forecasting.validation import checked
from arbowatch.messages import Message, Skip
from arbowatch.model import Model, Prediction, Task
from arbowatch.quantiles import rounded
from arbowatch.results import ModelRun
from arbowatch.snapshot import Snapshot
from arbowatch.storage.fit_cache import FitCache
from arbowatch.surveillance import correction

log = logging.getLogger(__name__)


def make_task(data: Snapshot, horizon: int, nowcast: pl.DataFrame | None = None) -> Task:
    """The task for a snapshot, with its counts corrected by `nowcast` if one is given."""
    counts = data.matrix() if nowcast is None else correction.estimates(data, nowcast)
    cases = data.cases.with_columns(
        pl.Series("cases", counts.ravel(), nan_to_null=True), cases_reported="cases"
    )
    return Task(data=replace(data, cases=cases), horizon=horizon, nowcast=nowcast)


def run_model(
    model: Model, task: Task, fits: FitCache | None = None, *, strict: bool = False
) -> ModelRun:
    """Fit if `fits` has no current fit, predict, and check the answer.

    A failure becomes the run's status, unless `strict` lets it through.
    """
    try:
        check_needs(model, task.data)
        state = (fits or FitCache()).state(model, task)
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
    return finished(model.name, prediction)


def finished(model: str, prediction: Prediction) -> ModelRun:
    """The run of a model whose checked `prediction` is final. Its forecasts are `rounded`."""
    if (forecasts := prediction.forecasts) is not None:
        forecasts = forecasts.with_columns(value=rounded(pl.col("value")))
    return ModelRun(model=model, status="ran", prediction=replace(prediction, forecasts=forecasts))


def failure(model: str, error: BaseException) -> ModelRun:
    """The run of a model that raised `error`."""
    error = with_install_advice(error)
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
