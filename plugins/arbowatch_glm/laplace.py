"""The default engine: a Gaussian approximation to the effects, at the hyperparameters' mode.

The marginal likelihood is Laplace's approximation, as in INLA (Rue, Martino and Chopin 2009).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from arbowatch_glm.hessian import Effects, HessianFactor, Prior
from arbowatch_glm.mixed import HYPERPRIORS, Draws, Problem, approximate_scales, log_hyperprior
from arbowatch_glm.negbin import not_converged

_DIFFERENCE_STEP = 1e-5
# How far a log hyperparameter may stray from its prior's centre.
_MAX_LOG_DEVIATION = 5.0
_SKEW_DRAWS = 100
_BATCH_VALUES = 10_000_000


@dataclass(frozen=True)
class _Point:
    """The log posterior at one vector of effects, and its derivatives."""

    prior: Prior
    vector: np.ndarray
    eta: np.ndarray
    mu: np.ndarray

    @classmethod
    def at(cls, prior: Prior, vector: np.ndarray) -> "_Point":
        problem = prior.effects.problem
        eta = np.minimum(problem.offset + prior.effects.predictor(vector), 50.0)
        return cls(prior, vector, eta, np.exp(eta) * problem.seen)

    @cached_property
    def log_posterior(self) -> float:
        y, theta = self.prior.effects.problem.y, self.prior.theta
        loss = self.mu if np.isinf(theta) else (y + theta) * np.log1p(self.mu / theta)
        return float(np.sum(y * self.eta - loss) - self.vector @ self.prior.times(self.vector) / 2)

    def gradient(self) -> np.ndarray:
        effects = self.prior.effects
        score = (effects.problem.y - self.mu) / (1 + self.mu / self.prior.theta)
        return effects.transpose(score) - self.prior.times(self.vector)

    def weight(self) -> np.ndarray:
        """The likelihood's curvature in log μ."""
        y, theta = self.prior.effects.problem.y, self.prior.theta
        return self.mu * (1 + y / theta) / (1 + self.mu / theta) ** 2

    def skew(self, curvature: HessianFactor, variance: np.ndarray) -> np.ndarray:
        """H⁻¹ Z'(w′ ∘ v), for the design Z, the slope w′ of `weight` and the variance of log μ."""
        ratio = self.mu / self.prior.theta
        slope = self.weight() * (1 - ratio) / (1 + ratio)
        return curvature.solve(self.prior.effects.transpose(slope * variance))


def estimate(problem: Problem) -> np.ndarray:
    """The logarithms of the hyperparameters at their posterior mode."""
    from scipy.optimize import minimize

    effects, units = Effects(problem), approximate_scales(problem)
    origin = np.log([HYPERPRIORS[name][0] for name in problem.hyperparameters])
    vector = _initial_effects(effects)

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal vector
        value, gradient, vector = evidence(effects, origin + units * scaled, vector)
        return -value, -gradient * units

    reach = _MAX_LOG_DEVIATION / units
    found = minimize(
        objective,
        np.zeros(len(origin)),
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([-reach, reach]),
        options={"gtol": 0.1, "ftol": 0.0, "maxfun": 120, "maxcor": 30},
    )
    if not np.all(np.abs(found.jac[np.abs(found.x) < reach]) < 1.0):
        raise not_converged()
    return origin + units * found.x


def evidence(
    effects: Effects, logs: np.ndarray, start: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The hyperparameters' log posterior, its gradient, and the effects' mode.

    Only log |H| is costly to work out again after a nudge. To first order it changes by
    tr(H⁻¹ dQ) + v'dw + skew'd(gradient): through the prior Q, through θ, and as the mode moves.
    """
    problem = effects.problem
    counts, frequency = np.unique(problem.y, return_counts=True)
    mode, curvature = _mode(Prior(effects, logs), start, tolerance=1e-7)
    moments = curvature.moments()
    skew = mode.skew(curvature, moments.predictor)
    rest, linear = np.empty((2, len(logs) + 1))
    for row, nudged in enumerate(logs + _DIFFERENCE_STEP * np.eye(len(logs) + 1, len(logs), k=-1)):
        prior = Prior(effects, nudged) if row else mode.prior
        point = replace(mode, prior=prior)
        rest[row] = (
            point.log_posterior + prior.log_determinant / 2 + log_hyperprior(problem, nudged)
        )
        if np.isfinite(theta := prior.theta):
            gammas = gammaln(counts + theta) - gammaln(theta) - counts * np.log(theta)
            rest[row] += frequency @ gammas
        linear[row] = moments.trace(prior) + np.sum(moments.predictor * point.weight())
        linear[row] += skew @ point.gradient()
    values = rest - linear / 2
    gradient = (values[1:] - values[0]) / _DIFFERENCE_STEP
    return rest[0] - curvature.log_determinant / 2, gradient, mode.vector


class Posterior:
    """The effects given the hyperparameters.

    The mode of a skewed posterior is not its mean. To first order the gap is half of `_Point.skew`.
    The variances in it come from draws, because exact ones cost too much on a large map.
    """

    def __init__(self, problem: Problem, logs: np.ndarray, rng: np.random.Generator) -> None:
        self.effects, self.rng = Effects(problem), rng
        prior = Prior(self.effects, logs)
        mode, self.curvature = _mode(prior, _initial_effects(self.effects), tolerance=1e-4)
        variance = np.zeros(problem.y.shape)
        for common, levels in self._batches(_SKEW_DRAWS, slice(None), problem.y.size):
            variance += self.effects.squares(common, levels) / _SKEW_DRAWS
        self.mean = mode.vector - mode.skew(self.curvature, variance) / 2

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


def _initial_effects(effects: Effects) -> np.ndarray:
    """A start for Newton's method, which is slow from far below a count."""
    vector = np.zeros(effects.size)
    effects.split(vector)[0][:] = effects.problem.crude_levels()
    return vector


def _mode(prior: Prior, start: np.ndarray, tolerance: float) -> tuple[_Point, HessianFactor]:
    """Newton's method with step halving; the log posterior is concave."""
    point = _Point.at(prior, start)
    for _ in range(100):
        try:
            curvature = HessianFactor(prior, point.weight())
        except (np.linalg.LinAlgError, ValueError, RuntimeError):
            break
        gradient = point.gradient()
        step = curvature.solve(gradient)
        if step @ gradient < tolerance:
            return point, curvature
        for size in 0.5 ** np.arange(30):
            trial = _Point.at(prior, point.vector + size * step)
            if trial.log_posterior >= point.log_posterior - 1e-12 * abs(point.log_posterior):
                break
        point = trial
    raise not_converged()
