"""Seeded standard normal draws for the Gaussian copulas that join quantiles over time."""

from functools import cache

import numpy as np
from scipy.special import ndtri


@cache
def independent_scores(draws: int, dimensions: int) -> np.ndarray:
    """Draws × dimensions of a Latin hypercube: each column permutes the same normal quantiles."""
    even = ndtri((np.arange(draws) + 0.5) / draws)
    return np.random.default_rng(0).permuted(np.tile(even, (dimensions, 1)), axis=1).T


def nowcast_scores(draws: int, periods: int) -> np.ndarray:
    """Draws × periods for neighbouring nowcasts: a slow week delays several onset weeks at once."""
    lag = np.abs(np.arange(periods) - np.arange(periods)[:, None])
    return independent_scores(draws, periods) @ np.linalg.cholesky(0.6**lag).T


def forecast_scores(draws: int, horizons: int) -> np.ndarray:
    """Draws × horizons that are correlated as a random walk is: ρ(h, k) = √(h/k) for h ≤ k."""
    return independent_scores(draws, horizons).cumsum(axis=1) / np.sqrt(np.arange(horizons) + 1)
