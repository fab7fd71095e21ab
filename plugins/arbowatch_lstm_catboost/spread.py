"""Quantiles around a point forecast, learnt from its errors on years it was not fitted to.

On the scale of log(1 + cases), quantile τ is ``point + scale · shape[τ]``. The log of the scale is
linear in the forecast's size and in how rough and how fast the series has been. The shape is the
quantile of past errors over their scale, among forecasts of about the same size.
"""

import numpy as np

from arbowatch import State
from arbowatch.quantiles import LEVELS, NORMAL_SCORES
from arbowatch_lstm_catboost.features import Features

# The sizes at which scale and shape are learnt; between them both are interpolated.
SIZES = np.log1p([0.0, 1.0, 4.0, 20.0, 150.0, 2000.0])
_NORMAL = NORMAL_SCORES * np.sqrt(np.pi / 2)


def terms(
    features: Features, area: np.ndarray, origin: np.ndarray, point: np.ndarray
) -> np.ndarray:
    """What the scale depends on: examples × horizons × terms, the first being weights of `SIZES`."""
    sizes = np.stack([np.interp(point, SIZES, row) for row in np.eye(len(SIZES))], axis=-1)
    anchor = features.anchor(area, origin)[:, None]
    year = features.year
    rough = [features.bends.mean(area, origin, span)[:, None] for span in (2, 8, year)]
    # Chance alone gives second differences of about this size.
    chance = [
        0.15 + 2 / np.sqrt(np.exp(features.mean_logs.mean(area, origin, span)[:, None]) + 3)
        for span in (4, 10, year)
    ]
    others = [
        *(np.log(0.5 + r / c) for r, c in zip(rough, chance, strict=True)),
        np.clip(point - anchor, 0, 2),
        np.clip(anchor - point, 0, 2),
        np.clip(anchor - features.mean_logs.mean(area, origin, year)[:, None], -3, 3) / 2,
        np.isnan(features.panel.counts[area, origin])[:, None],
    ]
    stacked = np.nan_to_num(np.stack(np.broadcast_arrays(*others), axis=-1))
    return np.concatenate([sizes, stacked], axis=-1)


def fit(terms: np.ndarray, errors: np.ndarray) -> State:
    """Learn from `errors`, examples × horizons, in which NaN is unknown."""
    slopes, shapes = [], []
    for horizon in range(errors.shape[1]):
        known = ~np.isnan(errors[:, horizon])
        x, error = terms[known, horizon], errors[known, horizon]
        slopes.append(_scale_slopes(x, np.abs(error) + 1e-3))
        shapes.append(_shapes(error / np.exp(x @ slopes[-1]), x[:, : len(SIZES)]))
    return {"slopes": np.array(slopes), "shapes": np.array(shapes)}


def quantiles(state: State, terms: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Examples × horizons × levels, in log(1 + cases)."""
    scale = np.exp(np.einsum("ehk,hk->eh", terms, state["slopes"]))
    shape = np.einsum("ehs,hsq->ehq", terms[..., : len(SIZES)], state["shapes"])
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


def _shapes(errors: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Quantiles at each size, drawn towards those of the size below where errors are few."""
    shapes = [_NORMAL]
    for weights in sizes.T:
        count = weights.sum()
        own = np.quantile(errors, LEVELS, weights=weights + 1e-12, method="inverted_cdf")
        shapes.append((count * own + 100 * shapes[-1]) / (count + 100))
    return np.array(shapes[1:])
