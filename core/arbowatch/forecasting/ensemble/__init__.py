"""Combines the models that ran into one forecast."""

import logging
from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from arbowatch import quantiles, tables
from arbowatch.forecasting.ensemble.weights import Record, learn
from arbowatch.forecasting.runner import failure
from arbowatch.forecasting.validation import checked
from arbowatch.messages import Message, Skip
from arbowatch.model import Model, Prediction, Task
from arbowatch.periods import Step
from arbowatch.quantiles import MEDIAN
from arbowatch.registry import ENSEMBLE
from arbowatch.results import ModelRun

log = logging.getLogger(__name__)

SHORT_WEEKS = 26
RECENT_WEEKS = 8
# A median this many times beyond all that the baseline and recent counts allow is implausible.
IMPLAUSIBLE = 2.0
# No quantile is believed this many times beyond it.
ABSURD = 20.0
WILD_SHARE = 0.3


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
    data, step = task.data, task.data.calendar.step
    parts = {
        str(key[0]): rows for key, rows in forecasts.partition_by("model", as_dict=True).items()
    }
    names = sorted(set(parts) & set(models))
    if not names:
        raise Skip("No model gave a forecast.")
    members = np.stack(
        [quantiles.to_array(parts[name], data.area_ids, task.targets) for name in names], axis=2
    )
    members[~np.isfinite(members).all(axis=-1)] = np.nan
    members = np.maximum(np.sort(members, axis=-1), 0.0)
    horizons = range(1, task.horizon + 1)
    priors = np.array([[models[name].weight(h, step) for name in names] for h in horizons], float)
    is_baseline = np.array([models[name].baseline for name in names])

    counts = data.matrix()
    anchor = _anchor(members, priors, is_baseline)
    recent = counts[:, -data.calendar.periods_in(RECENT_WEEKS) :]
    members, wild = _tame(members, anchor, recent, is_baseline)
    past = None if record is None else Record.of(record, names, data, task.horizon)
    lesson = learn(past, priors * ~wild, is_baseline, data.calendar.per_year)
    values = lesson.forecast(np.log1p(members, dtype=np.float32))

    short = np.isfinite(counts).sum(axis=1) < data.calendar.periods_in(SHORT_WEEKS)
    zero = ~short & (np.nansum(counts, axis=1) == 0)
    plain = (short | zero)[:, None] & ~np.isnan(anchor[..., 0])
    values = np.where((plain | np.isnan(values[..., 0]))[..., None], anchor, values)
    absent = np.isnan(values).all(axis=(1, 2))
    if absent.all():
        raise Skip("No model gave a forecast.")
    # Counts are whole, so a quantile under a half is zero; else no interval would hold a zero.
    values[values < 0.5] = 0.0

    fell_back = plain.any(axis=1)
    fallbacks, notes = _fallbacks(data.area_ids, short & fell_back, zero & fell_back, absent)
    status = np.select(
        [wild, lesson.harmful, np.isnan(members[..., 0]).all(axis=0), priors == 0],
        ["implausible", "harmful", "absent", "no_prior"],
        "used",
    )
    weights = pl.DataFrame(
        {
            "member": names * task.horizon,
            "horizon": np.repeat(horizons, len(names)),
            "prior": _shares(priors * (status != "absent")).ravel(),
            "weight": _shares(lesson.weights * (status == "used")).ravel(),
            "relative_wis": pl.Series(lesson.relative_wis.ravel(), nan_to_null=True),
            "status": status.ravel(),
        }
    )
    return Prediction(
        forecasts=task.forecasts(values),
        extras={"weights": weights, "fallbacks": fallbacks},
        notes=(*_left_out(weights), *notes),
    )


def combined(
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
    return ModelRun(model=ENSEMBLE, status="ran", prediction=prediction)


def stacked(runs: Iterable[ModelRun]) -> pl.DataFrame:
    """The declared columns of all the runs' forecasts."""
    nothing = tables.empty(tables.Forecasts)
    given = (run.prediction.forecasts for run in runs)
    return pl.concat([nothing, *(t.select(nothing.columns) for t in given if t is not None)])


def is_member(model: Model, horizon: int, step: Step) -> bool:
    """Whether the model is a member of an ensemble that looks `horizon` periods ahead."""
    return "forecasts" in model.gives and any(model.weight(h + 1, step) > 0 for h in range(horizon))


def _anchor(members: np.ndarray, priors: np.ndarray, is_baseline: np.ndarray) -> np.ndarray:
    """In each cell the weightiest baseline that has a forecast, or NaN."""
    usable = is_baseline & ~np.isnan(members[..., 0])
    best = np.where(usable, priors, -1.0).argmax(axis=-1)
    chosen = np.take_along_axis(members, best[..., None, None], axis=2)[:, :, 0]
    return np.where(usable.any(axis=-1)[..., None], chosen, np.nan)


def _tame(
    members: np.ndarray, anchor: np.ndarray, recent: np.ndarray, is_baseline: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Drop implausible cells, and name (horizons × models) those that give too many of them.

    This needs no record, so it also holds in the week in which a model first goes wrong.
    """
    low = 1 + np.fmin(anchor[..., 0], np.fmin.reduce(recent, axis=1)[:, None])[..., None]
    high = 1 + np.fmax(anchor[..., -1], np.fmax.reduce(recent, axis=1)[:, None])[..., None]
    judged = ~is_baseline & ~np.isnan(anchor[..., :1])
    median = 1 + members[..., MEDIAN]
    off = judged & ((median > high * IMPLAUSIBLE) | (median < low / IMPLAUSIBLE))
    off |= judged & (1 + members[..., MEDIAN + 5] > high * ABSURD)
    telling = off | (~np.isnan(median) & (low > IMPLAUSIBLE))
    wild = off.sum(axis=0) > WILD_SHARE * np.maximum(telling.sum(axis=0), 0.1 * len(members))
    capped = np.where(judged[..., None], np.minimum(members, high[..., None] * ABSURD), members)
    return np.where(off[..., None], np.nan, capped), wild


def _shares(weights: np.ndarray) -> np.ndarray:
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


def _left_out(weights: pl.DataFrame) -> list[Message]:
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
