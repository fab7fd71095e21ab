"""Forecasts from a stored fit: quantiles, drivers, and persistence where the fit does not apply."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from arbowatch import Message, Prediction, Skip, State, Task
from arbowatch.arrays import interpolation_weights, last_where
from arbowatch.quantiles import MEDIAN, at_least_poisson
from arbowatch_lstm_catboost import fitting, spread
from arbowatch_lstm_catboost.examples import forecastable
from arbowatch_lstm_catboost.forms import Form, Inputs
from arbowatch_lstm_catboost.learner import Learner
from arbowatch_lstm_catboost.settings import Settings
from arbowatch_lstm_catboost.shapley import Coalitions

_STALE_WEEKS = 8
_AREAS_AT_ONCE = 500


@dataclass(frozen=True)
class Forecast:
    """One learner's forecasts.

    Attributes:
        values: Cases, areas × horizons × levels; NaN for an area that is left out.
        drivers: The drivers table, if it was wanted.
    """

    values: np.ndarray
    drivers: pl.DataFrame | None
    notes: tuple[Message, ...]


def forecast(learner: Learner, task: Task, options: Settings, state: State) -> Forecast:
    """Forecast each area from its last count, however many periods back that is."""
    data = task.data
    form = fitting.form_of(data, options, state)
    features = form.features
    newest = last_where(~np.isnan(features.panel.counts))[:, -1]
    age = len(data.periods) - 1 - newest
    area = np.flatnonzero((newest >= 0) & (age <= data.calendar.periods_in(_STALE_WEEKS)))
    if not len(area):
        raise Skip("No area has a recent count.")
    origin = newest[area]
    learnt = forecastable(features)[area, origin] & form.knows()[area]

    point = features.logs[area, origin, None].repeat(len(form.horizons), axis=1)
    fits, pairs = fitting.fits_of(state), (area[learnt], origin[learnt])
    inputs = form.inputs(*pairs)
    if learnt.any():
        outputs = np.mean([learner.predict(fit, inputs) for fit in fits], axis=0)
        point[learnt] = form.decode(*pairs, outputs)
    terms = spread.terms(features, area, origin, point)
    logs = spread.quantiles(fitting.spread_of(state), terms, point)
    # The paper's median is its point forecast, and a baseline's is the last count.
    exact = options.paper | ~learnt
    logs[exact] += (point - logs[..., MEDIAN])[exact, :, None]

    reach = min(task.horizon, int(form.horizons[-1]))
    steps = age[area, None] + np.arange(1, reach + 1)
    between = interpolation_weights(steps, form.horizons)
    logs = between @ logs
    # An old last count can need more steps than were fitted: they widen as a random walk's do.
    wider = np.sqrt(np.maximum(steps / form.horizons[-1], 1))[..., None]
    logs += (wider - 1) * (logs - logs[..., MEDIAN, None])
    values = np.full((len(newest), reach, logs.shape[-1]), np.nan)
    values[area] = np.maximum(np.expm1(np.sort(logs, axis=-1)), 0.0)

    drivers = None
    if learnt.any() and not task.forecasts_only:
        shares = between[learnt] @ _shap_values(learner, fits, form, inputs, *pairs)
        drivers = _table(pl.Series(data.area_ids).gather(pairs[0]), inputs.drivers, shares)
    notes = _notes(task, form, reach, len(newest) - len(area), int((~learnt).sum()))
    return Forecast(values, drivers, tuple(notes))


def mean_of(forecasts: Sequence[Forecast], task: Task, options: Settings) -> Prediction:
    """The prediction whose quantiles, in cases, and drivers are the mean of the learners'."""
    values = np.mean([one.values for one in forecasts], axis=0)
    if not options.paper:
        # Counts are whole; without this no interval would hold a zero.
        values = at_least_poisson(np.where(values < 0.5, 0.0, values))
    drivers = None
    if tables := [one.drivers for one in forecasts if one.drivers is not None]:
        drivers = (
            pl.concat(tables)
            .group_by("area", "horizon", "driver", maintain_order=True)
            .agg(pl.col("contribution").sum() / len(forecasts))
        )
    notes = {str(note): note for one in forecasts for note in one.notes}
    return Prediction(forecasts=task.forecasts(values), drivers=drivers, notes=(*notes.values(),))


def _shap_values(
    learner: Learner,
    fits: list[State],
    form: Form,
    inputs: Inputs,
    area: np.ndarray,
    origin: np.ndarray,
) -> np.ndarray:
    """SHAP values in log(1 + cases), examples × horizons × drivers; each fit has its own order."""
    shares = np.zeros((len(area), len(form.horizons), len(inputs.drivers)))
    for number, fit in enumerate(fits):
        sets = Coalitions(len(inputs.drivers), seed=number)
        for rows in np.array_split(np.arange(len(area)), -(-len(area) // _AREAS_AT_ONCE)):
            outputs = learner.predict(fit, inputs.take(rows).with_only(sets.present))
            outputs = outputs.reshape(len(sets.present), len(rows), -1)
            shares[rows] += sets.shares(form.decode(area[rows], origin[rows], outputs))
    return shares / len(fits)


def _table(areas: pl.Series, drivers: list[str], shares: np.ndarray) -> pl.DataFrame:
    area, horizon, driver = (index.ravel() for index in np.indices(shares.shape))
    return pl.DataFrame(
        {
            "area": areas.gather(area),
            "horizon": horizon + 1,
            "driver": pl.Series(drivers).gather(driver),
            "contribution": shares.ravel(),
        }
    )


def _notes(task: Task, form: Form, reach: int, silent: int, simple: int) -> Iterator[Message]:
    if silent:
        yield Message("Areas left out for lack of recent counts: {count}.", count=silent)
    if simple:
        yield Message(
            "Areas with too short a history or no past case, given their last count: {count}.",
            count=simple,
        )
    if reach < task.horizon:
        last = task.data.calendar.label(task.targets[reach - 1])
        yield Message("This model forecasts no further than {period}.", period=last)
    recent = task.data.calendar.periods_in(4)
    covariates = form.features.panel.covariates
    if stale := [name for name, v in covariates.items() if np.isnan(v[:, -recent:]).all()]:
        yield Message(
            "No recent values of {names}; usual ones were assumed.", names=", ".join(stale)
        )
