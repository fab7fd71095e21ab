"""Quantiles around a point forecast, learnt from its errors on years it was not fitted to.

On the scale of log(1 + cases), quantile τ is ``point + scale · shape[τ]``. The log of the scale is
linear in the forecast's size, the time of year, and how rough and how fast the series has been. The
shape is the quantile of past errors over their scale, among forecasts of about the same size.
"""

import numpy as np

from arbowatch import State
from arbowatch.arrays import interpolation_weights
from arbowatch.quantiles import LEVELS, MEDIAN, NORMAL_SCORES
from arbowatch_lstm_catboost.features import Features

# The sizes at which scale and shape are learnt; between them both are interpolated.
SIZES = np.log1p([0.0, 1.0, 4.0, 20.0, 150.0, 2000.0])
_LARGE = np.log(10) < SIZES
_NORMAL = NORMAL_SCORES * np.sqrt(np.pi / 2)


def terms(
    features: Features, area: np.ndarray, origin: np.ndarray, point: np.ndarray
) -> np.ndarray:
    """The scale's predictors: examples × horizons × terms, starting with weights of `SIZES`."""
    anchor = features.anchor(area, origin)[:, None]
    year = features.year
    rough = [features.bends.mean(area, origin, span)[:, None] for span in (2, 8, year)]
    # Poisson noise alone gives second differences of about this size.
    chance = [
        0.15 + 2 / np.sqrt(np.exp(features.mean_logs.mean(area, origin, span)[:, None]) + 3)
        for span in (4, 10, year)
    ]
    own = [
        *(np.log(0.5 + r / c) for r, c in zip(rough, chance, strict=True)),
        np.clip(point - anchor, 0, 2),
        np.clip(anchor - point, 0, 2),
    ]
    # Poisson noise hides how regular a series is until its counts are large.
    large = np.clip((point - 2) / 4, 0, 1)
    angle = 2 * np.pi * features.panel.phase[origin, None]
    others = [
        *own,
        *(term * large for term in own),
        *(np.log(0.1 + features.bends.mean(area, origin, n)[:, None]) * large for n in (4, 26)),
        np.clip(anchor - features.mean_logs.mean(area, origin, year)[:, None], -3, 3) / 2,
        np.sin(angle),
        np.cos(angle),
    ]
    stacked = np.nan_to_num(np.stack(np.broadcast_arrays(*others), axis=-1))
    return np.concatenate([interpolation_weights(point, SIZES), stacked], axis=-1)


def fit(terms: np.ndarray, errors: np.ndarray) -> State:
    """Learn from `errors`, examples × horizons, in which NaN is unknown."""
    parts = []
    for horizon in range(errors.shape[1]):
        known = ~np.isnan(errors[:, horizon])
        x, error = terms[known, horizon], errors[known, horizon]
        sizes = x[:, : len(SIZES)]
        slopes = _scale_slopes(x, np.abs(error) + 1e-3)
        ceiling = _ceilings(x @ slopes, sizes)
        scale = np.exp(np.minimum(x @ slopes, sizes @ ceiling))
        parts.append((slopes, ceiling, _shapes(error / scale, sizes)))
    names = ("slopes", "ceilings", "shapes")
    return dict(zip(names, map(np.array, zip(*parts, strict=True)), strict=True))


def quantiles(state: State, terms: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Examples × horizons × levels, in log(1 + cases)."""
    sizes = terms[..., : len(SIZES)]
    wanted = np.einsum("ehk,hk->eh", terms, state["slopes"])
    scale = np.exp(np.minimum(wanted, np.einsum("ehs,hs->eh", sizes, state["ceilings"])))
    shape = np.einsum("ehs,hsq->ehq", sizes, state["shapes"])
    return point[..., None] + scale[..., None] * shape


def _scale_slopes(x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A gamma regression by Fisher scoring; a size of forecast with no errors follows the next."""
    steps = np.diff(np.eye(x.shape[1])[: len(SIZES)], axis=0)
    of_size = np.arange(x.shape[1]) < len(SIZES)
    penalty = 20 * (steps.T @ steps + np.diag(~of_size))
    slopes = of_size * np.log(sizes.mean())
    inverse = np.linalg.inv(x.T @ x + penalty)
    for _ in range(25):
        move = inverse @ (x.T @ (sizes / np.exp(x @ slopes) - 1) - penalty @ slopes)
        slopes += move / max(1.0, 2 * np.abs(move).max())
    return slopes


def _ceilings(log_scales: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The most that the log of the scale may be at each size: its 95th percentile in the fit.

    The scale is in an exponent twice over, so an odd series would otherwise get absurd quantiles.
    """
    return _by_size(log_scales, sizes, np.array([0.95]), np.quantile(log_scales, [0.95]), 10)[:, 0]


def _shapes(errors: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    shapes = _by_size(errors, sizes, LEVELS, _NORMAL, 100)
    # Large counts come from a few epidemics, whose median error says little about the next one.
    shapes[_LARGE] -= shapes[_LARGE, MEDIAN, None]
    return shapes


def _by_size(
    values: np.ndarray, sizes: np.ndarray, levels: np.ndarray, first: np.ndarray, prior: float
) -> np.ndarray:
    """Quantiles at each size, shrunk towards those of the size below by `prior` examples."""
    found = [first]
    for weights in sizes.T:
        count = weights.sum()
        own = np.quantile(values, levels, weights=weights + 1e-12, method="inverted_cdf")
        found.append((count * own + prior * found[-1]) / (count + prior))
    return np.array(found[1:])
