"""The persistence baseline: next week will be like this week."""

import numpy as np

from arbowatch import QUANTILE_LEVELS, Model, Prediction, State, Task
from arbowatch.arrays import last_where, nan_quantiles
from arbowatch.periods import Step

_WINDOW = 156
_MIN_CHANGES = 4
_DEFAULT_STEP = 0.5


class Flat(Model):
    """The last count, spread by the area's own past changes.

    With z = log(1 + cases), the quantiles at horizon h are those of z(T) ± (z(t) − z(t−h)) over
    the last 156 periods t. If the last count is older than the as-of period, h grows by its age.
    """

    name = "flat"
    description = "The last count, spread by past changes"
    baseline = True
    prior_weight = 0.2
    weather_weeks = 0

    def weight(self, horizon: int, step: Step) -> float:
        return self.prior_weight if horizon <= (8 if step == "week" else 3) else 0.0

    def predict(self, task: Task, state: State) -> Prediction:
        logs = np.log1p(task.data.matrix())
        newest = last_where(np.isfinite(logs))[:, -1]
        ages = logs.shape[1] - 1 - newest
        values = np.full((len(logs), task.horizon, len(QUANTILE_LEVELS)), np.nan)
        # A count that is over a year old says nothing about next week.
        for age in np.unique(ages[(newest >= 0) & (ages <= task.data.calendar.per_year)]):
            rows = ages == age
            known = logs[rows, : logs.shape[1] - age]
            for index in range(task.horizon):
                values[rows, index] = known[:, -1:] + _spread(known, index + 1 + age)
        return Prediction(forecasts=task.forecasts(np.expm1(values)))


def _spread(logs: np.ndarray, steps: int) -> np.ndarray:
    changes = (logs[:, steps:] - logs[:, :-steps])[:, -_WINDOW:]
    spread = nan_quantiles(np.hstack([changes, -changes]), QUANTILE_LEVELS)
    # Too short a series to have shown its changes gets those of a typical random walk.
    levels = np.array(QUANTILE_LEVELS)
    typical = _DEFAULT_STEP * np.sqrt(min(steps, 9)) * np.log(levels / (1 - levels)) / 1.7
    return np.where(np.isfinite(changes).sum(axis=1)[:, None] >= _MIN_CHANGES, spread, typical)
