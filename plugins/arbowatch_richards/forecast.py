"""Short-term forecasts for every area, in an epidemic or not.

The grid posterior carries the latest weeks forward along Richards curves. That path is
overconfident, so a ridge regression on the watch's own past shrinks it at each horizon, and the
regression's residuals at a similar level give the quantiles. All is on log(1 + cases).
"""

import numpy as np
from scipy.special import softmax

from arbowatch import Snapshot, State
from arbowatch.quantiles import LEVELS, NORMAL_SCORES
from arbowatch_richards import grid_posterior
from arbowatch_richards.curve import PEAK

HORIZONS = 12
_GRID = grid_posterior.Grid(11)
_EXAMPLES = 16_000
_ROWS_A_BLOCK = 2048
_YEAR = 365.25 / 7

# Without a history: half of the curve's change, and nothing of the other terms of `_terms`.
_PRIOR = np.array([0.5, *[0.0] * 9])
_PRIOR_WEIGHT = 10.0
_KNOTS = np.array([0, 0.2, 0.5, 1, 1.5, 2, 3, 4, 5, 6.5, 8])
_NEIGHBOURS = 500
_PRIOR_ERRORS = 30


def learn(data: Snapshot) -> State:
    """The regression's coefficients, and its errors' quantiles at each of `_KNOTS`."""
    counts = data.matrix()
    rows, last = _examples(counts)
    level, terms = _terms(data, counts, rows, last)
    coefficients = np.empty((HORIZONS, len(_PRIOR)))
    errors = np.empty((HORIZONS, len(_KNOTS), len(LEVELS)))
    for h in range(HORIZONS):
        target = np.minimum(last + h + 1, counts.shape[1] - 1)
        change = np.log1p(counts[rows, target]) - level
        known = np.isfinite(change) & (target == last + h + 1)
        design, change = terms[known, h], change[known]
        coefficients[h] = _PRIOR + np.linalg.solve(
            design.T @ design + _PRIOR_WEIGHT * np.eye(len(_PRIOR)),
            design.T @ (change - design @ _PRIOR),
        )
        fitted = design @ coefficients[h]
        errors[h] = _error_quantiles(level[known] + fitted, change - fitted, h + 1)
    return {"coefficients": coefficients, "errors": errors}


def forecast(data: Snapshot, state: State, horizon: int) -> np.ndarray:
    """Areas × horizons × quantile levels; NaN for an area with no count in the latest weeks.

    An area whose last count is some weeks old is forecast from there, at a longer horizon.
    """
    counts = data.matrix()
    known = np.isfinite(counts[:, : -grid_posterior.WINDOW // 2 - 1 : -1])
    (rows,) = np.nonzero(known.any(axis=1))
    silent = known[rows].argmax(axis=1)
    level, terms = _terms(data, counts, rows, counts.shape[1] - 1 - silent)
    centre = level[:, None] + np.einsum("rht,ht->rh", terms, state["coefficients"])
    lead = np.minimum(silent[:, None] + np.arange(min(horizon, HORIZONS)), HORIZONS - 1)
    centre = np.take_along_axis(centre, lead, axis=1)
    place = np.interp(centre, _KNOTS, np.arange(len(_KNOTS)))
    left = np.minimum(place.astype(int), len(_KNOTS) - 2)
    share = (place - left)[..., None]
    errors = (1 - share) * state["errors"][lead, left] + share * state["errors"][lead, left + 1]
    values = np.full((len(counts), lead.shape[1], len(LEVELS)), np.nan)
    # Whole cases, so that an interval can start at exactly none.
    values[rows] = np.maximum(np.expm1(centre[..., None] + errors), 0).round()
    return values


def _examples(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A sample of past areas and weeks, in which the rare weeks with many cases are favoured."""
    generator = np.random.default_rng(0)
    cells = np.flatnonzero(np.isfinite(counts) & (np.arange(counts.shape[1]) >= 3))
    if len(cells) > _EXAMPLES:
        weights = np.sqrt(1 + np.minimum(counts.ravel()[cells], 400))
        keys = generator.exponential(size=len(cells)) / weights
        cells = cells[np.argpartition(keys, _EXAMPLES)[:_EXAMPLES]]
    return np.divmod(cells, counts.shape[1])


def _terms(
    data: Snapshot, counts: np.ndarray, rows: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The curve's level in the weeks `last`, and rows × horizons × terms of the regression."""
    window = grid_posterior.windows(counts, rows, last)
    path = _path(window)
    level = path[:, :1]
    # The watch's typical area. Unlike a total, it does not collapse when a large area is silent.
    reporting = np.isfinite(counts).sum(axis=0)
    typical = np.expm1(np.nansum(np.log1p(counts), axis=0) / np.where(reporting, reporting, np.nan))
    weeks, which = np.unique(last, return_inverse=True)
    shared = _path(grid_posterior.windows(10 * typical[None], np.zeros_like(weeks), weeks))[which]
    active = level / (1 + level)
    middle = data.periods[0].toordinal() / 7 + last[:, None] + np.arange(1, HORIZONS + 1) / 2
    angle = 2 * np.pi * middle / _YEAR
    # Seasons are learnt only once each has been seen twice.
    seasonal = active * (counts.shape[1] >= 2 * _YEAR)
    terms = np.broadcast_arrays(
        path[:, 1:] - level,
        np.log1p(window[:, -1:]) - level,
        np.nanmean(np.log1p(window), axis=1, keepdims=True) - level,
        active * (shared[:, 1:] - shared[:, :1]),
        np.ones(1),
        active,
        *(seasonal * wave(turns * angle) for turns in (1, 2) for wave in (np.sin, np.cos)),
    )
    return level[:, 0], np.stack(terms, axis=-1)


def _path(window: np.ndarray) -> np.ndarray:
    """log(1 + cases) in the latest week and at each horizon, along the posterior's mean curve."""
    logs = np.log(_GRID.future[:, : 1 + HORIZONS])
    prior = -((_GRID.curves[:, PEAK] / 12) ** 2) / 2
    path = np.empty((len(window), 1 + HORIZONS))
    for first in range(0, len(window), _ROWS_A_BLOCK):
        rows = slice(first, first + _ROWS_A_BLOCK)
        density, level = _GRID.likelihood(window[rows])
        weights = softmax(density + prior, axis=1)
        path[rows] = np.log1p((weights * level).sum(axis=1)[:, None] * np.exp(weights @ logs))
    return path


def _error_quantiles(centres: np.ndarray, errors: np.ndarray, horizon: int) -> np.ndarray:
    """Knots × levels, from the examples nearest each knot; few examples lean on a normal curve."""
    spread = np.sqrt(0.08 * horizon + 0.5 * np.exp(-_KNOTS / 2))
    prior = spread[:, None] * NORMAL_SCORES
    if not len(errors):
        return prior
    count = min(max(_NEIGHBOURS // 4, len(errors) // 8), _NEIGHBOURS, len(errors))
    nearest = np.argpartition(np.abs(centres - _KNOTS[:, None]), count - 1, axis=1)[:, :count]
    trust = len(errors) / (len(errors) + _PRIOR_ERRORS)
    return trust * np.quantile(errors[nearest], LEVELS, axis=1).T + (1 - trust) * prior
