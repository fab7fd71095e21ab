"""The three models. A learner's library is imported only when it runs."""

from abc import abstractmethod

from arbowatch import Model, Needs, Prediction, State, Task
from arbowatch.periods import Step
from arbowatch_lstm_catboost import fitting, forecasting
from arbowatch_lstm_catboost.labels import LABELS
from arbowatch_lstm_catboost.learner import Learner
from arbowatch_lstm_catboost.settings import Settings


class _Pooled(Model):
    needs = Needs(years=2)
    gives = ("forecasts", "drivers")
    labels = LABELS
    refit = "year"
    version = 2
    # They add nothing to the default ensemble and are slow, so a watch has to name them.
    weekly = False
    weather_weeks = 0
    options_type = Settings
    options: Settings

    def weight(self, horizon: int, step: Step) -> float:
        """Nothing beyond the fitted horizons, nor for an age group: the ensemble counts all."""
        speaks = horizon <= self.options.reach(step) and self.options.target == "cases"
        return self.prior_weight if speaks else 0.0


class _Single(_Pooled):
    @abstractmethod
    def _learner(self) -> Learner: ...

    def fit(self, task: Task, previous: State | None) -> State:
        fitting.check_columns(self.name, task.data, self.options)
        return fitting.fit(self._learner(), task.data, self.options)

    def predict(self, task: Task, state: State) -> Prediction:
        return forecasting.mean_of([self._forecast(task, state)], task, self.options)

    def _forecast(self, task: Task, state: State) -> forecasting.Forecast:
        return forecasting.forecast(self._learner(), task, self.options, state)


class Lstm(_Single):
    """Three shrinking LSTM layers and three dense ones, fitted to all areas at once."""

    name = "lstm"
    description = "A recurrent network pooled over areas, with quantiles and drivers"

    def _learner(self) -> Learner:
        from arbowatch_lstm_catboost.network import Recurrent

        return Recurrent(self.options.paper, self.options.effort)


class CatBoost(_Single):
    """Gradient-boosted trees, fitted to all areas at once."""

    name = "catboost"
    description = "Boosted trees pooled over areas, with quantiles and drivers"

    def _learner(self) -> Learner:
        from arbowatch_lstm_catboost.trees import Trees

        return Trees(self.options.paper, self.options.effort)


class LstmCatBoost(_Pooled):
    """The mean of `Lstm` and `CatBoost`, from their own fits, as in Schneider et al.

    It has no weight in the ensemble, which holds both its members already.
    """

    name = "lstm-catboost"
    description = "The mean of lstm and catboost (Schneider et al.)"
    prior_weight = 0.0

    def members(self) -> tuple[_Single, ...]:
        options = self.options.model_dump()
        return Lstm(**options), CatBoost(**options)

    def fit(self, task: Task, previous: State | None) -> State:
        # Core fits the members itself, through its store; this serves a direct call.
        return {member.name: member.fit(task, None) for member in self.members()}

    def predict(self, task: Task, state: State) -> Prediction:
        parts = [member._forecast(task, state[member.name]) for member in self.members()]
        return forecasting.mean_of(parts, task, self.options)
