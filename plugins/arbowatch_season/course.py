"""The coming year's course, from a ridge regression on what followed the same date before.

For area a and horizon h, with the usual course u and the predictors x of `history`,

    log(1 + cases[a, h]) = u[a, h] + x[a]'β[h] + s[a, h] z[a, h],   z ~ N(0, 1).

β is pooled over areas. The spread s and the correlations of z come from the errors in each past
year of a fit that left that year out.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from arbowatch import Skip
from arbowatch.arrays import known_mean
from arbowatch_season.history import History, Origin

# Ridge penalties in the order of `PREDICTORS`. The first is in years of all areas, because areas
# rise and fall together; the second is in years of one area, and matters in a small watch.
_PENALTY = np.array([0.03, 0.03, 3.0, 10.0])
_SMALL_WATCH_PENALTY = np.array([5.0, 1.0, 10.0, 10.0])
# Before any data, a departure fades by a factor of e in this many years.
_PRIOR_FADING = 0.75
# The prior spread and correlations count for this many years of one area.
_PRIOR_YEARS = 5
# The share of an area's variance that follows its own past rather than the watch's.
_OWN_VARIANCE = 0.4
_LEAST_VARIANCE = 0.05
# Yearly cases per person at which an epidemic starts to run out of people: 0.3% a week.
_SATURATION = 0.156


@dataclass(frozen=True, kw_only=True)
class Course:
    """The forecast distribution; `centre` and `spread` are areas × horizons.

    Attributes:
        saturation: For each area, the excess over the median at which the upper tail flattens.
        slopes: Horizons × `PREDICTORS`.
        correlation: Of z between horizons.
        shared: The correlation of z between two areas.
    """

    centre: np.ndarray
    spread: np.ndarray
    saturation: np.ndarray
    slopes: np.ndarray
    correlation: np.ndarray
    shared: float

    @property
    def known(self) -> np.ndarray:
        """Whether each area has a forecast."""
        return np.isfinite(self.centre + self.spread).all(axis=1)

    def until(self, horizon: int) -> Self:
        """The first horizons."""
        return replace(
            self,
            centre=self.centre[:, :horizon],
            spread=self.spread[:, :horizon],
            slopes=self.slopes[:horizon],
            correlation=self.correlation[:horizon, :horizon],
        )

    def take(self, rows: slice | np.ndarray) -> Self:
        """Some of the areas."""
        centre, spread, saturation = self.centre[rows], self.spread[rows], self.saturation[rows]
        return replace(self, centre=centre, spread=spread, saturation=saturation)

    def cases(self, scores: np.ndarray) -> np.ndarray:
        """Areas × horizons × the last axis of `scores`, which are values of z."""
        median = np.exp(self.centre)[..., None].astype(scores.dtype)
        limit = self.saturation[:, None, None].astype(scores.dtype)
        excess = median * np.expm1(self.spread[..., None].astype(scores.dtype) * scores)
        excess = np.minimum(excess, 0) + limit * np.log1p(np.maximum(excess, 0) / limit)
        return np.maximum(median + excess - 1, 0)


def forecast(history: History, horizon: int) -> Course:
    """The course of each area; NaN for one with fewer than two whole years of counts."""
    per_year, now = history.per_year, Origin.of(history)
    # Smoothing reaches over horizons, so a margin keeps each one the same whatever is asked.
    asked, horizon = horizon, max(horizon, per_year) + per_year // 4
    phase = np.arange(horizon) % per_year
    origins = [Origin.of(history.earlier(back)) for back in range(1, history.counts.shape[1])]
    x = np.array([then.predictors for then in origins])
    departures = np.array(
        [
            np.log1p(history.after(back, horizon)) - then.usual[:, phase]
            for back, then in enumerate(origins, 1)
        ]
    )
    known = np.isfinite(now.usual).all(axis=1)
    if not (np.isfinite(departures).any() and known.any()):
        raise Skip("No area has three years of counts.")
    persistence = np.exp(-np.arange(1, horizon + 1) / (_PRIOR_FADING * per_year))
    slopes, without_each = _ridge(x, departures, persistence, per_year)
    doubts = np.array([then.doubt for then in origins])[..., None]
    errors = (departures - x @ without_each.transpose(0, 2, 1)) / np.sqrt(doubts)

    own = np.where(known[:, None], now.variance[:, phase], np.nan) + _LEAST_VARIANCE
    typical = known_mean(own, axis=0)
    squares = np.nansum(errors**2, axis=(0, 1)) + _PRIOR_YEARS * typical * (1 - persistence**2)
    pooled = squares / (np.isfinite(errors).sum(axis=(0, 1)) + _PRIOR_YEARS)
    pooled = gaussian_filter1d(pooled, per_year / 26, mode="nearest")
    variance = pooled * (_OWN_VARIANCE * own / typical + 1 - _OWN_VARIANCE)

    saturation = _SATURATION * now.people / per_year
    # A log-linear rise knows no bound, so the median stops at the record or at saturation.
    record = np.fmax.reduce(history.counts.reshape(len(own), -1), axis=1)
    highest = np.log1p(np.fmax(record, saturation))[:, None]
    correlation, shared = _correlations(errors / np.sqrt(variance), per_year)
    return Course(
        centre=np.minimum(now.usual[:, phase] + now.predictors @ slopes.T, highest),
        spread=np.sqrt(variance * now.doubt[:, None]),
        saturation=saturation,
        slopes=slopes,
        correlation=correlation,
        shared=shared,
    ).until(asked)


def _ridge(
    x: np.ndarray, y: np.ndarray, persistence: np.ndarray, per_year: int
) -> tuple[np.ndarray, np.ndarray]:
    """Horizons × predictors from all years, and the same without each year in turn."""
    seen = np.isfinite(y)
    penalty = _PENALTY * seen.any(axis=(0, 2)).sum() + _SMALL_WATCH_PENALTY
    pull = np.zeros((y.shape[2], len(penalty)))
    pull[:, 0] = penalty[0] * persistence
    grams = np.einsum("yah,yaij->yhij", seen, x[..., None] * x[..., None, :], optimize=True)
    moments = np.nan_to_num(y).transpose(0, 2, 1) @ x

    def solve(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
        slopes = np.linalg.solve(gram + np.diag(penalty), (moment + pull)[..., None])[..., 0]
        return gaussian_filter1d(slopes, per_year / 26, axis=-2, mode="nearest")

    gram, moment = grams.sum(axis=0), moments.sum(axis=0)
    return solve(gram, moment), solve(gram - grams, moment - moments)


def _correlations(scores: np.ndarray, per_year: int) -> tuple[np.ndarray, float]:
    """Between horizons and between areas, from years × areas × horizons of past z."""
    seen, filled = np.isfinite(scores), np.nan_to_num(scores)
    paths, horizons = filled.reshape(-1, scores.shape[2]), np.arange(scores.shape[2])
    prior = np.exp(-np.abs(horizons[:, None] - horizons) / (_PRIOR_FADING * per_year))
    products = paths.T @ paths + _PRIOR_YEARS * prior
    size = np.sqrt(np.diag(products))
    seen, filled = seen[..., :per_year], filled[..., :per_year]
    count, squares = seen.sum(axis=1), (filled**2).sum(axis=1)
    between = (filled.sum(axis=1) ** 2 - squares).sum() / max((squares * (count - 1)).sum(), 1e-9)
    return products / np.outer(size, size), float(np.clip(between, 0, 1))
