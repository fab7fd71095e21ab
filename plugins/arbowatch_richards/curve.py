"""The Richards curve, its bounds, and what is read off a fitted one.

    J(t) = L − L·(1 + α·exp(b·(t − p)))^(−1/α),    α = b / (γ + b)

J is the cumulative count in week t of the season, L the epidemic's size, p its peak week and b its
early growth rate. The matching SIR model has β = b + γ and R0 = β / γ (Wang, Wu and Yang 2012, as
used by Araujo et al. 2025, R. Soc. Open Sci. 12: 241261).

An array of parameters has `SIZE, GROWTH, PEAK, GAMMA` on its last axis.
"""

from dataclasses import dataclass

import numpy as np

SIZE, GROWTH, PEAK, GAMMA = range(4)
LONGEST_SEASON = 53
_MIN_ALPHA = 0.001
_ONSET_SHARE_OF_PEAK = 0.05
# A parameter this close to a bound, as a share of its range, is at it.
_AT_BOUND = 0.002


@dataclass(frozen=True)
class Bounds:
    """The box that a fit stays in. L runs from one case to `size_cap` times the cases seen."""

    gamma: tuple[float, float] = (0.30, 0.33)
    peak: tuple[float, float] = (5.0, 40.0)
    size_cap: float = 1.2

    @property
    def growth(self) -> tuple[float, float]:
        """The range of b, whose lower end keeps α at or above the paper's 0.001."""
        return self.gamma[1] * _MIN_ALPHA / (1 - _MIN_ALPHA), 1.0


# The paper leaves L free; a thousand times the cases seen is as good, and lmfit needs a bound.
BOUNDS = {"published": Bounds(), "paper": Bounds((0.95, 1.05), (5.0, 35.0), 1000.0)}


def cumulative(parameters: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """J at `weeks`, on a new last axis."""
    size, _, _, _ = _columns(parameters)
    return -size * np.expm1(_log_remaining(parameters, weeks))


def new_cases(parameters: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """J(t) − J(t − 1), in a form that stays exact far into both tails."""
    size, _, _, _ = _columns(parameters)
    before = _log_remaining(parameters, weeks - 1)
    return -size * np.exp(before) * np.expm1(_log_remaining(parameters, weeks) - before)


def onset_and_end(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last of weeks 1 to 51 whose fitted new cases reach 5% of the fitted peak."""
    weeks = np.arange(1, 52)
    new = new_cases(parameters, weeks)
    inside = new >= _ONSET_SHARE_OF_PEAK * new.max(axis=-1, keepdims=True)
    return weeks[inside.argmax(axis=-1)], weeks[::-1][inside[..., ::-1].argmax(axis=-1)]


def at_bound(parameters: np.ndarray, bounds: Bounds, cases: np.ndarray) -> np.ndarray:
    """Whether a bound, and not the season's `cases`, decided the peak, the growth or the size.

    γ is not checked: counts hardly identify it, so its narrow range is an assumption of the model.
    """
    flags = parameters[:, SIZE] >= (1 - _AT_BOUND) * bounds.size_cap * cases
    for column, (low, high) in ((PEAK, bounds.peak), (GROWTH, bounds.growth)):
        place = (parameters[:, column] - low) / (high - low)
        flags |= (place <= _AT_BOUND) | (place >= 1 - _AT_BOUND)
    return flags


def residuals(parameters: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Fitted less observed cumulative cases; zero where `observed` is NaN."""
    return np.nan_to_num(cumulative(parameters, np.arange(observed.shape[-1])) - observed)


def unit_curves(growth: np.ndarray, peak: np.ndarray, gamma: float) -> np.ndarray:
    """Parameters of size 1 for every pair of `growth` and `peak`."""
    return np.stack(np.meshgrid(1.0, growth, peak, gamma, indexing="ij"), axis=-1).reshape(-1, 4)


def _log_remaining(parameters: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    _, growth, peak, gamma = _columns(parameters)
    alpha = growth / (growth + gamma)
    return -np.log1p(alpha * np.exp(growth * (weeks - peak))) / alpha


def _columns(parameters: np.ndarray) -> np.ndarray:
    return np.moveaxis(parameters, -1, 0)[..., None]
