"""Fits a learner on folds of years, and the error distribution on out-of-fold residuals."""

import numpy as np

from arbowatch import InputError, Snapshot, State
from arbowatch.tables import enso_index
from arbowatch_lstm_catboost import spread
from arbowatch_lstm_catboost.examples import Examples, horizons_to
from arbowatch_lstm_catboost.features import Features
from arbowatch_lstm_catboost.forms import Form, Operational, Paper
from arbowatch_lstm_catboost.learner import Learner
from arbowatch_lstm_catboost.panel import Panel
from arbowatch_lstm_catboost.settings import Settings


def check_columns(model: str, data: Snapshot, options: Settings) -> None:
    """Raise `InputError` if the options name a column that the data lacks."""
    counts = [c.name for c in data.cases if c.name.startswith("cases") and c.dtype.is_numeric()]
    counts = [c for c in counts if data.has(c) and c != "cases_reported"]
    if options.target not in counts:
        raise InputError(
            f"the cases table has no counts in a column called {options.target!r}",
            place=f"models.{model}.target",
            remedy=f"Choose from {', '.join(counts)}.",
        )
    if unknown := [name for name in options.covariates or () if name not in data.covariates]:
        raise InputError(
            f"the data has no covariate called {unknown[0]!r}",
            place=f"models.{model}.covariates",
            remedy=f"Its covariates are: {', '.join(data.covariates) or 'none'}.",
        )


def fit(learner: Learner, data: Snapshot, options: Settings) -> State:
    """The state of one learner. The operational form keeps every fold's fit, to average them."""
    state: State = {
        "covariates": sorted(
            data.covariates if options.covariates is None else {*options.covariates}
        ),
        "enso": enso_index(data.enso),
        "horizons": horizons_to(options.reach(data.calendar.step)),
        "form": {},
    }
    form = form_of(data, options, state)
    examples = Examples.draw(form, options.max_examples, options.seed)
    area, origin = examples.area, examples.origin
    inputs, targets = form.inputs(area, origin), form.encode(area, origin, examples.logs)

    def fitted(rows: np.ndarray, number: int) -> State:
        seed = options.seed + number
        return learner.fit(inputs.take(rows), targets[rows], examples.weights[rows], seed)

    fits, unseen = [], np.zeros(targets.shape)
    for number, fold in enumerate(
        examples.folds(2 if options.paper else 4, data.calendar.per_year)
    ):
        fits.append(fitted(~fold, number))
        unseen[fold] = learner.predict(fits[-1], inputs.take(fold))
    if options.paper:
        fits = [fitted(np.arange(len(area)), 0)]
    state["fits"] = len(fits)
    for number, one in enumerate(fits):
        state |= _prefixed(f"fit{number}", one)
    point = form.decode(area, origin, unseen)
    terms = spread.terms(form.features, area, origin, point)
    return state | _prefixed("spread", spread.fit(terms, examples.logs - point))


def form_of(data: Snapshot, options: Settings, state: State) -> Form:
    """The form that `state` was fitted in, on this data."""
    features = Features(Panel.of(data, options.target, state["covariates"], state["enso"]))
    if options.paper:
        return Paper(features, state["horizons"], state["form"], data.area_ids)
    return Operational(features, state["horizons"], state["form"])


def fits_of(state: State) -> list[State]:
    """The learner's fits."""
    return [_under(f"fit{number}", state) for number in range(state["fits"])]


def spread_of(state: State) -> State:
    """What `spread.fit` gave."""
    return _under("spread", state)


def _prefixed(prefix: str, state: State) -> State:
    return {f"{prefix}_{key}": value for key, value in state.items()}


def _under(prefix: str, state: State) -> State:
    start = f"{prefix}_"
    return {key.removeprefix(start): value for key, value in state.items() if key.startswith(start)}
