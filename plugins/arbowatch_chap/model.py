"""The adapter between our model contract and Chap's two."""

from typing import Any

from arbowatch import Model, Prediction, Skip, State, Task
from arbowatch.periods import Step
from arbowatch_chap.options import ChapOptions


class ChapModel(Model):
    """A Chap model that the operator names. It is trained afresh for each forecast."""

    name = "chap"
    description = "A model of Chap, from an MLproject folder or a chapkit service"
    weekly = False
    options_type = ChapOptions

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        vars(self)["weekly"] = bool(self.options.folder or self.options.url)

    def weight(self, horizon: int, step: Step) -> float:
        return self.options.prior_weight if self.weekly else 0.0

    def predict(self, task: Task, state: State) -> Prediction:
        from arbowatch_chap import mlproject, service

        options = self.options
        if options.folder:
            return Prediction(forecasts=mlproject.forecast(options.folder, options, task))
        if options.url:
            return Prediction(forecasts=service.forecast(options.url, options, task))
        raise Skip("It needs data that was not given: {columns}.", columns="folder, url")
