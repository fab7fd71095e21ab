"""The seasonal baseline: this season will be like the earlier ones."""

import numpy as np
import polars as pl

from arbowatch import QUANTILE_LEVELS, Model, Needs, Prediction, State, Task
from arbowatch.arrays import nan_quantiles
from arbowatch.periods import Step

_YEARS_BACK = 8
_WEEKS_AROUND = 2


class Climatology(Model):
    """Quantiles of the same week ± 2, or the same month, in this year and the 8 before it."""

    name = "climatology"
    description = "The same time of year in earlier years"
    needs = Needs(years=1)
    baseline = True
    prior_weight = 0.1
    weather_weeks = 0

    def weight(self, horizon: int, step: Step) -> float:
        # Next week has far more to do with this week than with other years.
        return self.prior_weight if horizon > (8 if step == "week" else 1) else 0.0

    def predict(self, task: Task, state: State) -> Prediction:
        data, calendar = task.data, task.data.calendar
        day = pl.col("day")
        past = pl.DataFrame({"day": data.periods}).select(
            year=calendar.year_expr(day), number=calendar.number_expr(day)
        )
        recent = past["year"].to_numpy() >= past["year"][-1] - _YEARS_BACK
        counts, numbers = data.matrix()[:, recent], past["number"].to_numpy()[recent]
        reach = _WEEKS_AROUND if calendar.step == "week" else 0
        values = np.empty((len(counts), task.horizon, len(QUANTILE_LEVELS)))
        for index, target in enumerate(task.targets):
            apart = (numbers - calendar.year_and_number(target)[1]) % calendar.per_year
            near = np.minimum(apart, calendar.per_year - apart) <= reach
            values[:, index] = nan_quantiles(counts[:, near], QUANTILE_LEVELS)
        return Prediction(forecasts=task.forecasts(values))
