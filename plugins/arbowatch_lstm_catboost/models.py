"""The models: each fits its learners on folds of years and averages them."""

from typing import ClassVar, Literal

import numpy as np
import polars as pl
from pydantic import Field, field_validator

from arbowatch import InputError, Message, Model, Needs, Options, Prediction, Skip, State, Task
from arbowatch.periods import Step
from arbowatch.quantiles import MEDIAN
from arbowatch_lstm_catboost import spread
from arbowatch_lstm_catboost.examples import Examples, forecastable, horizons_to
from arbowatch_lstm_catboost.features import Features
from arbowatch_lstm_catboost.forms import Form, Inputs, Operational, Paper
from arbowatch_lstm_catboost.learner import Learner
from arbowatch_lstm_catboost.panel import Panel, enso_name

MAX_HORIZON = {"week": 12, "month": 6}


class Settings(Options):
    """The options of all three models."""

    form: Literal["operational", "paper"] = "operational"
    target: str = Field("cases", pattern=r"^cases(_\w+)?$")
    covariates: tuple[str, ...] | None = None
    max_horizon: int | None = Field(None, ge=1, le=104)
    max_examples: int = Field(24_000, ge=500)
    effort: float = Field(1.0, gt=0, le=100)
    seed: int = Field(0, ge=0, lt=2**31)

    @field_validator("covariates", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        if isinstance(value, str):
            return [name.strip() for name in value.split(",") if name.strip()]
        return value


class Pooled(Model):
    """One fit for all areas, by the mean of the learners in `parts`."""

    parts: ClassVar[tuple[str, ...]]
    needs = Needs(years=2)
    gives = ("forecasts", "drivers")
    refit = "year"
    options_type = Settings
    options: Settings

    def max_horizon(self, step: Step) -> int:
        """The furthest period that the model is fitted for."""
        return self.options.max_horizon or (1 if self._paper else MAX_HORIZON[step])

    def weight(self, horizon: int, step: Step) -> float:
        """Nothing beyond `max_horizon`, nor for an age group: the ensemble counts all ages."""
        speaks = horizon <= self.max_horizon(step) and self.options.target == "cases"
        return self.prior_weight if speaks else 0.0

    def fit(self, task: Task, previous: State | None) -> State:
        data = task.data
        state: State = {
            "covariates": self._covariates(task),
            "enso": enso_name(data),
            "horizons": horizons_to(self.max_horizon(data.calendar.step)),
            "form": {},
        }
        form = self._form(task, state)
        examples = Examples.draw(form, self.options.max_examples, self.options.seed)
        area, origin = examples.area, examples.origin
        inputs, targets = form.inputs(area, origin), form.encode(area, origin, examples.logs)
        folds = examples.folds(2 if self._paper else 4, data.calendar.per_year)
        unseen = np.zeros(targets.shape)
        for name, learner in self._learners().items():

            def fitted(rows: np.ndarray, member: int, learner: Learner = learner) -> State:
                seed = self.options.seed + member
                return learner.fit(inputs.take(rows), targets[rows], examples.weights[rows], seed)

            members = [fitted(~fold, member) for member, fold in enumerate(folds)]
            for member, fold in zip(members, folds, strict=True):
                unseen[fold] += learner.predict(member, inputs.take(fold)) / len(self.parts)
            if self._paper:
                members = [fitted(np.arange(len(area)), 0)]
            state["members"] = len(members)
            for number, member in enumerate(members):
                state |= _prefixed(f"{name}{number}", member)
        point = form.decode(area, origin, unseen)
        terms = spread.terms(form.features, area, origin, point)
        return state | _prefixed("spread", spread.fit(terms, examples.logs - point))

    def predict(self, task: Task, state: State) -> Prediction:
        form = self._form(task, state)
        usable = forecastable(form.features)[:, -1] & form.knows()
        area = np.flatnonzero(usable)
        if not len(area):
            raise Skip("No area has enough recent counts and past cases for this model.")
        origin = np.full(len(area), len(task.data.periods) - 1)
        inputs = form.inputs(area, origin)
        outputs, shares = self._mean_of_members(state, inputs)
        point = form.decode(area, origin, outputs)
        terms = spread.terms(form.features, area, origin, point)
        logs = spread.quantiles(_under("spread", state), terms, point)
        if self._paper:
            logs += (point - logs[..., MEDIAN])[..., None]
        # Shares of the learner's output become shares of the same difference in log(1 + cases).
        moved = np.where(np.abs(shares.sum(axis=-1)) > 1e-6, shares.sum(axis=-1), 1e-6)
        shares *= ((point - form.decode(area, origin, outputs - moved)) / moved)[..., None]

        reach = min(task.horizon, int(form.horizons[-1]))
        wanted = np.arange(1, reach + 1)
        between = np.array(
            [np.interp(wanted, form.horizons, row) for row in np.eye(len(form.horizons))]
        ).T
        values = np.full((len(usable), reach, logs.shape[-1]), np.nan)
        values[area] = np.expm1(between @ logs)
        if not self._paper:
            values[values < 0.5] = 0.0
        ids = pl.Series("area", task.data.area_ids).gather(area)
        return Prediction(
            forecasts=task.forecasts(values),
            drivers=_drivers(ids, inputs.drivers, between @ shares),
            notes=tuple(_notes(task, form.features, usable, reach)),
        )

    @property
    def _paper(self) -> bool:
        return self.options.form == "paper"

    def _covariates(self, task: Task) -> list[str]:
        known, chosen = task.data.covariates, self.options.covariates
        if unknown := [name for name in chosen or () if name not in known]:
            raise InputError(
                f"the data has no covariate called {unknown[0]!r}",
                place=f"models.{self.name}.covariates",
                remedy=f"Its covariates are: {', '.join(known) or 'none'}.",
            )
        return sorted(known if chosen is None else set(chosen))

    def _form(self, task: Task, state: State) -> Form:
        data, target = task.data, self.options.target
        if not data.has(target) or not data.cases[target].dtype.is_numeric():
            counts = [c for c in data.cases.columns if c.startswith("cases") and data.has(c)]
            raise InputError(
                f"the cases table has no counts in a column called {target!r}",
                place=f"models.{self.name}.target",
                remedy=f"Choose from {', '.join(counts)}.",
            )
        features = Features(Panel.of(data, target, state["covariates"], state["enso"]))
        if self._paper:
            return Paper(features, state["horizons"], state["form"], data.area_ids)
        return Operational(features, state["horizons"], state["form"])

    def _learners(self) -> dict[str, Learner]:
        learners: dict[str, Learner] = {}
        if "lstm" in self.parts:
            from arbowatch_lstm_catboost.network import Recurrent

            learners["lstm"] = Recurrent(self._paper, self.options.effort)
        if "catboost" in self.parts:
            from arbowatch_lstm_catboost.trees import Trees

            learners["catboost"] = Trees(self._paper, self.options.effort)
        return learners

    def _mean_of_members(self, state: State, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        members = [
            (learner, _under(f"{name}{number}", state))
            for name, learner in self._learners().items()
            for number in range(state["members"])
        ]
        return (
            np.mean([learner.predict(member, inputs) for learner, member in members], axis=0),
            np.mean([learner.explain(member, inputs) for learner, member in members], axis=0),
        )


class Lstm(Pooled):
    name = "lstm"
    description = "A recurrent network pooled over areas, with quantiles and drivers"
    parts = ("lstm",)
    prior_weight = 1.0


class CatBoost(Pooled):
    name = "catboost"
    description = "Boosted trees pooled over areas, with quantiles and drivers"
    parts = ("catboost",)
    prior_weight = 1.0


class LstmCatBoost(Pooled):
    """On request only: the weekly ensemble holds both its parts, and would fit them twice."""

    name = "lstm-catboost"
    description = "The mean of lstm and catboost (Schneider et al.)"
    parts = ("lstm", "catboost")
    weekly = False
    prior_weight = 0.0


def _prefixed(prefix: str, state: State) -> State:
    return {f"{prefix}_{key}": value for key, value in state.items()}


def _under(prefix: str, state: State) -> State:
    start = f"{prefix}_"
    return {key.removeprefix(start): value for key, value in state.items() if key.startswith(start)}


def _drivers(areas: pl.Series, drivers: list[str], shares: np.ndarray) -> pl.DataFrame:
    area, horizon, driver = (index.ravel() for index in np.indices(shares.shape))
    return pl.DataFrame(
        {
            "area": areas.gather(area),
            "horizon": horizon + 1,
            "driver": pl.Series(drivers).gather(driver),
            "contribution": shares.ravel(),
        }
    )


def _notes(task: Task, features: Features, usable: np.ndarray, reach: int) -> list[Message]:
    notes = []
    if left_out := int((~usable).sum()):
        notes.append(
            Message(
                "Areas left out for lack of recent counts or past cases: {count}.", count=left_out
            )
        )
    if reach < task.horizon:
        last = task.data.calendar.label(task.targets[reach - 1])
        notes.append(Message("This model forecasts no further than {period}.", period=last))
    recent = task.data.calendar.periods_in(4)
    covariates = features.panel.covariates
    if stale := [
        name for name, values in covariates.items() if np.isnan(values[:, -recent:]).all()
    ]:
        notes.append(
            Message("No recent values of {names}; usual ones were assumed.", names=", ".join(stale))
        )
    return notes
