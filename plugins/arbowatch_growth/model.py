"""The `growth` model: a location-scale regression of the change in log(1 + cases)."""

import numpy as np

from arbowatch import Model, Needs, Prediction, Skip, State, Task
from arbowatch.arrays import forward_fill, interpolation_weights
from arbowatch.periods import Step
from arbowatch.quantiles import LEVELS, at_least_poisson
from arbowatch_growth.terms import Terms

_HORIZONS = {"week": 12, "month": 6}
_MAX_EXAMPLES = 30_000
_MIN_EXAMPLES = 40
# A fit is kept for the year once it has this many examples of more than about three cases.
_AMPLE_EXAMPLES, _SIZABLE = 100, np.log1p(3)
# An example weighs (1 + cases) to this power: epidemics are rare, and are what matters.
_EMPHASIS = 0.35
_RIDGE = 10.0
_KNOTS = np.array([0, 0.3, 0.7, 1.3, 2, 3, 4.5, 6.5])


class Growth(Model):
    """A linear median regression of the change in log(1 + cases), pooled over areas.

    Its terms are the area's and the watch's recent growth, the time of year, and how much of the
    population has lately been ill. A gamma regression gives the scale of the error, and the
    standardised residuals at a similar number of cases give the quantiles.
    """

    name = "growth"
    description = "A regression on recent growth and the season, pooled over areas"
    needs = Needs(years=1.5)
    refit = "year"
    version = 2
    quick = True
    weather_weeks = 0

    def weight(self, horizon: int, step: Step) -> float:
        return self.prior_weight if horizon <= _HORIZONS[step] else 0.0

    def fit(self, task: Task, previous: State | None) -> State:
        logs = np.log1p(task.data.matrix())
        horizons = _HORIZONS[task.data.calendar.step]
        rows, origins, inverse_probability = _examples(logs)
        terms = Terms(task.data, rows, origins)
        weights = np.exp(_EMPHASIS * terms.level) * inverse_probability
        logs = np.pad(logs, ((0, 0), (0, horizons)), constant_values=np.nan)
        fits = []
        for horizon in range(1, horizons + 1):
            change = logs[rows, origins + horizon] - terms.level
            known = np.isfinite(change)
            if (known & (terms.level > 0)).sum() < _MIN_EXAMPLES:
                break
            weight = known * weights / weights[known].mean()
            fits.append(_fit_horizon(terms, horizon, np.nan_to_num(change), weight))
        state: State = {key: np.array([fit[key] for fit in fits]) for key in (fits or [{}])[0]}
        # A first epidemic can multiply the examples within weeks, so a thin fit is made again.
        is_thin = len(fits) < horizons or (terms.level > _SIZABLE).sum() < _AMPLE_EXAMPLES
        return state | {"unfinished": bool(is_thin)}

    def predict(self, task: Task, state: State) -> Prediction:
        if "location" not in state:
            raise Skip("There are too few past cases to learn from.")
        data = task.data
        # One missing count is bridged; an area that has been silent for longer is left out.
        rows = np.flatnonzero(np.isfinite(forward_fill(data.matrix()[:, -2:])[:, -1]))
        terms = Terms(data, rows, np.full(len(rows), len(data.periods) - 1))
        reach = min(task.horizon, len(state["location"]))
        logs = np.full((len(data.area_ids), reach, len(LEVELS)), np.nan)
        for index in range(reach):
            centre = terms.level + terms.location(index + 1) @ state["location"][index]
            size = _error_scale(terms.scale(centre), state["scale"][index])
            near = interpolation_weights(centre, _KNOTS)
            errors = size[:, None] * (near @ state["errors"][index])
            # A large size times a heavy tail would go far beyond any error that was ever made.
            low, high = np.hsplit(near @ state["bounds"][index], 2)
            logs[rows, index] = centre[:, None] + errors.clip(low, high)
        return Prediction(
            forecasts=task.forecasts(at_least_poisson(np.expm1(np.sort(logs).clip(0))))
        )


def _examples(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An importance sample of areas and origins, with inverse probability weights."""
    rows, origins = np.nonzero(np.isfinite(logs) & (np.arange(logs.shape[1]) >= 4))
    chance = np.ones(len(rows))
    if len(rows) > _MAX_EXAMPLES:
        chance = np.exp(0.6 * logs[rows, origins].clip(max=6))
        chance = np.minimum(chance * _MAX_EXAMPLES / chance.sum(), 1)
    drawn = np.random.default_rng(0).random(len(rows)) < chance
    return rows[drawn], origins[drawn], 1 / chance[drawn]


def _fit_horizon(terms: Terms, horizon: int, change: np.ndarray, weight: np.ndarray) -> State:
    design, error = terms.location(horizon), np.full(len(change), 0.3)
    # Reweighted least squares converges on the least absolute error.
    for _ in range(5):
        location = _ridge(design, change, weight * 0.3 / np.maximum(np.abs(error), 0.1))
        error = change - design @ location
    centre = terms.level + design @ location
    # Errors on the fitted examples are smaller than new ones, the more so with few examples.
    error *= 1 + 2 * len(location) / (np.count_nonzero(weight) + len(location))

    design, size = terms.scale(centre), np.full(len(change), 0.4)
    # Scoring steps of a gamma regression of the absolute error, with a log link.
    for _ in range(6):
        working = np.log(size / 0.4) + np.minimum(np.abs(error) / size, 6) - 1
        scale = _ridge(design, working, weight)
        size = _error_scale(design, scale)

    # Every example counts a little at every knot, for the levels that have none of their own.
    near = (interpolation_weights(centre, _KNOTS).T + 100 / len(centre)) * np.sign(weight)
    return {
        "location": location,
        "scale": scale,
        "errors": _weighted_quantiles(error / size, near, LEVELS),
        "bounds": _weighted_quantiles(error, near, np.array([0.002, 0.998])),
    }


def _weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Weighted quantiles of `values`, one row for each row of `weights`."""
    order = np.argsort(values)
    weights = weights[:, order]
    shares = (weights.cumsum(axis=1) - weights / 2) / weights.sum(axis=1, keepdims=True)
    return np.array([np.interp(levels, share, values[order]) for share in shares])


def _ridge(design: np.ndarray, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
    weighted = design.T * weight
    return np.linalg.solve(weighted @ design + _RIDGE * np.eye(len(weighted)), weighted @ target)


def _error_scale(design: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return 0.4 * np.exp(np.clip(design @ scale, -2, 1.5))
