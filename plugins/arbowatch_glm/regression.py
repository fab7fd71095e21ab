"""What `glm` and `glmm` share: the choice of terms, and the prediction from posterior draws."""

from abc import abstractmethod

import numpy as np
import polars as pl

from arbowatch import Message, Model, Needs, Prediction, State, Task
from arbowatch.periods import Step
from arbowatch_glm import negbin
from arbowatch_glm.labels import LABELS
from arbowatch_glm.panel import Panel, months_of
from arbowatch_glm.predictive import Fitted, Predictive
from arbowatch_glm.terms import Term, candidates, require, usable_traits

_SELECTION_AREAS = 600


class ClimateRegression(Model):
    """A monthly regression on lagged climate. Its state names its `terms`, `traits` and `notes`."""

    needs = Needs(years=3)
    gives = ("outlooks", "forecasts", "effects", "past_outlooks")
    labels = LABELS
    refit = "month"
    weather_weeks = 0

    def weight(self, horizon: int, step: Step) -> float:
        """A monthly model has no weight in a weekly ensemble."""
        return self.prior_weight if step == "month" else 0.0

    def choose(self, panel: Panel, select: bool) -> State:
        """The terms and traits to fit, by AIC if `select`."""
        terms, notes = candidates(panel, self.options, select)
        traits, trait_notes = usable_traits(panel)
        state: State = {"notes": [note.to_json() for note in notes + trait_notes]}
        if select:
            rows = negbin.rows_of(panel.sample(_SELECTION_AREAS), terms, traits)
            free = negbin.independent_columns(rows)
            terms, traits = keep(terms, traits, free)
            kept, tried = negbin.select(rows.columns(free), terms)
            names = [*map(str, terms), *traits]
            state["selection"] = pl.DataFrame(
                [(" ".join(names[j] for j in model), aic, model == kept) for model, aic in tried],
                schema=["terms", "aic", "chosen"],
                orient="row",
            )
            terms, traits = keep(terms, traits, kept)
        return state | {"terms": [list(term) for term in terms], "traits": traits}

    @abstractmethod
    def posterior(
        self, panel: Panel, state: State, months: range
    ) -> tuple[Panel, Fitted, dict[str, pl.DataFrame]]:
        """The areas that the fit covers, their draws for `months`, and extra tables."""

    def predict(self, task: Task, state: State) -> Prediction:
        """The outlook and the forecasts, from today's counts and climate."""
        data, terms = task.data, terms_of(state)
        panel = Panel.of(data, self.options)
        require(panel, [term.covariate for term in terms] + state["traits"])
        wanted = [*panel.peak_season(), *months_of(task.targets, data.calendar)]
        months = range(min(*wanted, panel.last), max(wanted) + 1)
        panel, fitted, extras = self.posterior(panel, state, months)
        predictive = Predictive(panel, terms, fitted, data.climate_forecast, self.options)
        forecasts = predictive.forecasts(task) if task.horizon else None
        if task.forecasts_only:
            return Prediction(forecasts=forecasts)
        outlooks = predictive.outlook()
        notes = [Message.from_json(note) for note in state["notes"]]
        if left_out := len(data.area_ids) - outlooks.height:
            notes.append(Message("Areas with too little data for an outlook: {n}.", n=left_out))
        if terms:
            known = [np.isfinite(panel.climate[term.covariate]).any(axis=1) for term in terms]
            if borrowed := int((~np.all(known, axis=0)).sum()):
                notes.append(Message("Areas that use the others' usual climate: {n}.", n=borrowed))
        if held := len(predictive.scenarios.held):
            notes.append(
                Message(
                    "Areas whose weather forecast was far outside past years, and was moderated: "
                    "{n}.",
                    n=held,
                )
            )
        stored = {name: table for name, table in state.items() if isinstance(table, pl.DataFrame)}
        extras = stored | extras
        return Prediction(
            outlooks=outlooks,
            forecasts=forecasts,
            effects=extras["effects"].filter(pl.col("high").is_finite()),
            past_outlooks=extras.pop("past_outlooks", None),
            extras=extras,
            notes=tuple(notes),
        )


def terms_of(state: State) -> list[Term]:
    """The climate terms of a fit."""
    return [Term(*term) for term in state["terms"]]


def keep(terms: list[Term], traits: list[str], columns: list[int]) -> tuple[list[Term], list[str]]:
    """The terms and traits at some columns of their design."""
    return (
        [term for j, term in enumerate(terms) if j in columns],
        [trait for j, trait in enumerate(traits, len(terms)) if j in columns],
    )


def diagnostics(**values: float) -> pl.DataFrame:
    """A table of `measure` and `value`."""
    numbers = [float(value) for value in values.values()]
    return pl.DataFrame({"measure": list(values), "value": numbers}).fill_nan(None)
