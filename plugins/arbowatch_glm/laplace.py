"""The default engine: a Gaussian approximation to the effects, at the hyperparameters' mode.

The marginal likelihood is Laplace's approximation, as in INLA (Rue, Martino and Chopin 2009).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln

from arbowatch_glm.curvature import Curvature, Effects, Prior
from arbowatch_glm.mixed import HYPERPRIORS, Draws, Problem, log_hyperprior
from arbowatch_glm.negbin import not_converged

_NUDGE = 1e-4
_SKEW_DRAWS = 100
_BATCH_VALUES = 10_000_000


@dataclass(frozen=True)
class _Point:
    """The log posterior at one vector of effects, and its derivatives by log μ."""

    prior: Prior
    vector: np.ndarray
    mu: np.ndarray
    height: float

    @classmethod
    def at(cls, prior: Prior, vector: np.ndarray) -> "_Point":
        problem, theta = prior.effects.problem, prior.theta
        eta = np.minimum(problem.offset + prior.effects.predictor(vector), 50.0)
        mu = np.exp(eta) * problem.seen
        loss = mu if np.isinf(theta) else (problem.y + theta) * np.log1p(mu / theta)
        height = np.sum(problem.y * eta - loss) - 0.5 * vector @ prior.times(vector)
        return cls(prior, vector, mu, float(height))

    def gradient(self) -> np.ndarray:
        effects = self.prior.effects
        score = (effects.problem.y - self.mu) / (1 + self.mu / self.prior.theta)
        return effects.transpose(score) - self.prior.times(self.vector)

    def weight(self) -> np.ndarray:
        y, theta = self.prior.effects.problem.y, self.prior.theta
        return self.mu * (1 + y / theta) / (1 + self.mu / theta) ** 2


def estimate(problem: Problem, start: np.ndarray | None = None) -> np.ndarray:
    """The logarithms of the hyperparameters at their posterior mode."""
    effects = Effects(problem)
    prior_mode = np.log([HYPERPRIORS[name][0] for name in problem.hyperparameters])
    origin = prior_mode if start is None else start
    units = _rough_errors(problem)
    counts, frequency = np.unique(problem.y, return_counts=True)
    vector = np.zeros(effects.size)

    def evidence(point: _Point, curvature: Curvature, logs: np.ndarray) -> float:
        total = point.height + 0.5 * (point.prior.log_determinant - curvature.log_determinant)
        if np.isfinite(theta := point.prior.theta):
            total += frequency @ (gammaln(counts + theta) - gammaln(theta) - counts * np.log(theta))
        return float(total + log_hyperprior(problem, logs))

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal vector
        logs = origin + units * scaled
        mode, curvature = _mode(Prior(effects, logs), vector, tolerance=1e-9)
        vector = mode.vector
        values = []
        # The mode moves so little under a nudge that one step with the old curvature finds it.
        for nudged in logs + _NUDGE * np.eye(len(logs) + 1, len(logs), k=-1):
            prior = Prior(effects, nudged)
            moved = _Point.at(prior, vector + curvature.solve(_Point.at(prior, vector).gradient()))
            values.append(evidence(moved, Curvature(prior, moved.weight()), nudged))
        return -values[0], (values[0] - np.array(values[1:])) / _NUDGE * units

    bounds = np.column_stack([prior_mode - 5 - origin, prior_mode + 5 - origin]) / units[:, None]
    found = minimize(
        objective,
        np.zeros(len(origin)),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"gtol": 0.1, "ftol": 0.0, "maxfun": 80, "maxcor": 30},
    )
    inside = (found.x > bounds[:, 0]) & (found.x < bounds[:, 1])
    if not np.all(np.abs(found.jac[inside]) < 1.0):
        raise not_converged()
    return origin + units * found.x


class Posterior:
    """The effects given the hyperparameters.

    The mode of a skewed posterior is not its mean. The first-order gap is −½ H⁻¹ Z'(w′ ∘ v), for
    the design Z, the slope w′ of the likelihood's curvature and the variance v of log μ.
    """

    def __init__(self, problem: Problem, logs: np.ndarray, rng: np.random.Generator) -> None:
        self.effects, self.rng = Effects(problem), rng
        prior = Prior(self.effects, logs)
        mode, self.curvature = _mode(prior, np.zeros(self.effects.size), tolerance=1e-4)
        variance = np.zeros(problem.y.shape)
        for common, levels in self._batches(_SKEW_DRAWS, slice(None), problem.y.size):
            eta = problem.design @ common[self.effects.columns][problem.zone]
            eta = problem.by_quarter(eta) + levels[:, :, None]
            variance += np.einsum("aqmd,aqmd->aqm", eta, eta).reshape(variance.shape) / _SKEW_DRAWS
        slope = mode.weight() * (1 - mode.mu / prior.theta) / (1 + mode.mu / prior.theta)
        self.mean = mode.vector - self.curvature.solve(self.effects.transpose(slope * variance)) / 2

    def fixed_effects(self) -> tuple[np.ndarray, np.ndarray]:
        """Their mean and covariance."""
        fixed, lower = self.effects.problem.fixed, np.tril(self.curvature.factor[0])
        root = np.linalg.inv(lower)[:, :fixed]
        return self.effects.split(self.mean)[2][:fixed], root.T @ root

    def draws(self, count: int, quarters: slice) -> Draws:
        """Draws, with the levels of `quarters`."""
        effects, problem = self.effects, self.effects.problem
        own, spatial, common = effects.split(self.mean)
        centre = (own + spatial[:, None] + common[effects.shared])[:, quarters, None]
        batches = [
            (common[:, None] + noise, (centre + levels).astype(np.float32))
            for noise, levels in self._batches(count, quarters, centre.size)
        ]
        commons, levels = (np.concatenate(part, axis=-1) for part in zip(*batches, strict=True))
        walk = commons[problem.fixed : effects.shared.start].reshape(-1, 11, count)
        theta = np.full(count, self.curvature.prior.theta)
        return Draws(commons[: problem.fixed], walk, levels, theta)

    def _batches(
        self, count: int, quarters: slice, size: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        most = max(_BATCH_VALUES // size, 10)
        for done in range(0, count, most):
            yield self.curvature.sample(min(most, count - done), quarters, self.rng)


def _mode(prior: Prior, start: np.ndarray, tolerance: float) -> tuple[_Point, Curvature]:
    """Newton's method with step halving; the log posterior is concave."""
    point = _Point.at(prior, start)
    for _ in range(100):
        try:
            curvature = Curvature(prior, point.weight())
        except (np.linalg.LinAlgError, ValueError, RuntimeError):
            break
        gradient = point.gradient()
        step = curvature.solve(gradient)
        if step @ gradient < tolerance:
            return point, curvature
        for size in 0.5 ** np.arange(30):
            trial = _Point.at(prior, point.vector + size * step)
            if trial.height >= point.height - 1e-12 * abs(point.height):
                break
        point = trial
    raise not_converged()


def _rough_errors(problem: Problem) -> np.ndarray:
    """About the posterior deviation of each log hyperparameter, to put them on one scale."""
    areas, quarters = len(problem.y), len(problem.phase)
    cells = max(int((problem.by_quarter(problem.y).sum(axis=2) > 0).sum()), 1)
    information = {
        "sd_unstructured": areas / 10,
        "sd_spatial": areas / 2,
        "sd_month": 20 * problem.zones,
        "theta": cells / 2,
        "sd_area_season": cells,
        "sd_shared_season": quarters,
        "memory_quarters": cells / 4,
        "peak_gain": cells / 2,
        "sd_area_cycle": areas,
        "sd_drift": 5,
    }
    return np.array([(2 + information[name]) ** -0.5 for name in problem.hyperparameters])
