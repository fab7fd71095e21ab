"""Combines the members into one forecast: screen, weigh, pool, recalibrate and fall back."""

import logging
from collections.abc import Mapping

import numpy as np
import polars as pl

from arbowatch.forecasting.ensemble.floors import apply_floors
from arbowatch.forecasting.ensemble.history import PastForecasts
from arbowatch.forecasting.ensemble.members import RECENT_WEEKS, Members
from arbowatch.forecasting.ensemble.pooling import pool
from arbowatch.forecasting.ensemble.recalibration import recalibrate
from arbowatch.forecasting.ensemble.weights import MemberWeights, fit_weights
from arbowatch.forecasting.runner import failure, finished
from arbowatch.forecasting.validation import checked
from arbowatch.messages import Message, Skip
from arbowatch.model import Model, Prediction, Task
from arbowatch.registry import ENSEMBLE
from arbowatch.results import ModelRun

log = logging.getLogger(__name__)

# With fewer counts than this, models that are fitted to the watch are not trusted for an area.
SHORT_WEEKS = 26


def combine(
    task: Task,
    forecasts: pl.DataFrame,
    models: Mapping[str, Model],
    record: pl.DataFrame | None = None,
) -> Prediction:
    """The weighted mean of the models' quantiles, recalibrated from its past errors.

    Args:
        forecasts: This origin's rows of the models that ran; any cell may be absent from any.
        record: What `track_record.record` gives. Without it the weights are the priors.

    Returns:
        The forecasts, with the extras `weights` (`member, horizon, prior, weight, relative_wis,
        status`) and `fallbacks` (`area, reason`: the areas that got a baseline, or nothing).
    """
    data, counts = task.data, task.data.matrix()
    given = Members.of(task, forecasts, models)
    recent = counts[:, -data.calendar.periods_in(RECENT_WEEKS) :]
    reference = apply_floors(given.baseline, counts, data.calendar)
    members, implausible = given.screen_outliers(reference, recent)
    past = None if record is None else PastForecasts.of(record, members.names, data, task.horizon)
    fitted = fit_weights(past, members.priors * ~implausible, members.is_baseline)
    pooled = pool(np.log1p(members.values, dtype=np.float32), fitted.weights).astype(float)
    values = recalibrate(pooled, past, fitted.weights)

    short = np.isfinite(counts).sum(axis=1) < data.calendar.periods_in(SHORT_WEEKS)
    zero = ~short & (np.nansum(counts, axis=1) == 0)
    # Such areas get a pretrained member's forecast, which needs no history, or else the baseline.
    is_pretrained = np.array([models[name].pretrained for name in members.names])
    pretrained = members.best_of(is_pretrained & (fitted.weights > 0))
    simple = (short | zero)[:, None] & np.isnan(pretrained[..., 0])
    values = np.where((short | zero)[:, None, None] & ~simple[..., None], pretrained, values)
    simple &= ~np.isnan(given.baseline[..., 0])
    values = np.where((simple | np.isnan(values[..., 0]))[..., None], given.baseline, values)
    absent = np.isnan(values).all(axis=(1, 2))
    if absent.all():
        raise Skip("No model gave a forecast.")
    # Counts are whole, so a quantile under a half is zero; else no interval would hold a zero.
    values = apply_floors(np.where(values < 0.5, 0.0, values), counts, data.calendar)

    fell_back = simple[:, 0]
    fallbacks, notes = _fallbacks(data.area_ids, short & fell_back, zero & fell_back, absent)
    weights = _weights_table(members, fitted, implausible)
    return Prediction(
        forecasts=task.forecasts(values),
        extras={"weights": weights, "fallbacks": fallbacks},
        notes=(*_exclusion_notes(weights), *notes),
    )


def run_ensemble(
    task: Task,
    forecasts: pl.DataFrame,
    models: Mapping[str, Model],
    record: pl.DataFrame | None = None,
) -> ModelRun:
    """`combine` as a run. Like any model, it can fail without holding back the bulletin."""
    try:
        prediction = checked(ENSEMBLE, combine(task, forecasts, models, record), task)
    except Skip as skip:
        return ModelRun(model=ENSEMBLE, status="skipped", reason=skip.reason)
    except Exception as error:
        log.exception("The ensemble failed")
        return failure(ENSEMBLE, error)
    return finished(ENSEMBLE, prediction)


def _weights_table(
    members: Members, fitted: MemberWeights, implausible: np.ndarray
) -> pl.DataFrame:
    absent = np.isnan(members.values[..., 0]).all(axis=0)
    status = np.select(
        [implausible, fitted.harmful, absent, members.priors == 0],
        ["implausible", "harmful", "absent", "no_prior"],
        "used",
    )
    return pl.DataFrame(
        {
            "member": members.names * len(status),
            "horizon": np.arange(1, len(status) + 1).repeat(len(members.names)),
            "prior": _normalised(members.priors * (status != "absent")).ravel(),
            "weight": _normalised(fitted.weights * (status == "used")).ravel(),
            "relative_wis": pl.Series(fitted.relative_wis.ravel(), nan_to_null=True),
            "status": status.ravel(),
        }
    )


def _normalised(weights: np.ndarray) -> np.ndarray:
    total = weights.sum(axis=-1, keepdims=True)
    return (weights / np.where(total > 0, total, 1)).round(6)


def _fallbacks(
    areas: list[str], short: np.ndarray, zero: np.ndarray, absent: np.ndarray
) -> tuple[pl.DataFrame, list[Message]]:
    reason = np.select([absent, short, zero], ["no_forecast", "short_history", "no_cases"], "")
    notes = [
        Message(
            "Areas with too short a history, given a simple forecast: {count}.",
            count=int(short.sum()),
        ),
        Message(
            "Areas that never had a case, given a simple forecast: {count}.", count=int(zero.sum())
        ),
        Message("Areas that no model could forecast: {count}.", count=int(absent.sum())),
    ]
    table = pl.DataFrame({"area": areas, "reason": reason}).filter(pl.col("reason") != "")
    return table, [note for note in notes if note.values["count"]]


def _exclusion_notes(weights: pl.DataFrame) -> list[Message]:
    def having(status: str) -> list[str]:
        rows = weights.filter(pl.col("status") == status, pl.col("prior") > 0)
        return sorted(set(rows["member"]))

    return [
        *(
            Message("The model {model} was set aside: its numbers are implausible.", model=name)
            for name in having("implausible")
        ),
        *(
            Message("The model {model} was set aside: its recent forecasts were poor.", model=name)
            for name in having("harmful")
        ),
    ]
