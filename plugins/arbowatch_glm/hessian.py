"""The mixed model's Hessian, factorised by its structure.

The effects are one vector: each area's quarters, then the CAR effects, then the common effects
(fixed, month walks, shared quarters). An area's quarters meet no other area's, so they are
eliminated as small dense blocks. That leaves a sparse system in the CAR effects and a small dense
one in the common effects. Time and memory grow in proportion to the number of areas.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, cho_factor, cho_solve, lapack, solve_triangular
from scipy.sparse.linalg import splu

from arbowatch_glm.mixed import Problem, covariances

_WALK_STEPS = np.eye(11) - np.eye(11, k=-1)


@dataclass(frozen=True)
class Effects:
    """The linear map between the vector of effects and the areas' months."""

    problem: Problem

    @cached_property
    def zone_rows(self) -> list[np.ndarray | slice]:
        """Each zone's areas."""
        zone, zones = self.problem.zone, self.problem.zones
        return [slice(None)] if zones == 1 else [np.flatnonzero(zone == z) for z in range(zones)]

    @cached_property
    def columns(self) -> np.ndarray:
        """Zones × columns of the design: the common effect that each column carries."""
        fixed = self.problem.fixed
        walks = fixed + np.arange(11 * self.problem.zones).reshape(-1, 11)
        return np.hstack([np.tile(np.arange(fixed), (len(walks), 1)), walks])

    @cached_property
    def shared(self) -> slice:
        """The shared quarters among the common effects, of which they are the last."""
        start = int(self.columns.max()) + 1
        return slice(start, start + len(self.problem.phase))

    @property
    def size(self) -> int:
        """The length of the vector."""
        return len(self.problem.y) * (len(self.problem.phase) + 1) + self.shared.stop

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Views of the areas' quarters, the CAR effects and the common effects."""
        areas, quarters = len(self.problem.y), len(self.problem.phase)
        own, spatial, common = np.split(vector, [areas * quarters, areas * (quarters + 1)])
        return own.reshape(areas, quarters), spatial, common

    def predictor(self, vector: np.ndarray) -> np.ndarray:
        """Log μ less the offset."""
        own, spatial, common = self.split(vector)
        eta = self.problem.design @ common[self.columns][self.problem.zone, :, None]
        levels = own + spatial[:, None] + common[self.shared]
        return (self.problem.by_quarter(eta[..., 0]) + levels[..., None]).reshape(len(own), -1)

    def squares(self, common: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The sum of `predictor` squared over columns of common effects and of whole levels."""
        problem = self.problem
        eta = problem.by_quarter(problem.design @ common[self.columns][problem.zone])
        eta += levels[:, :, None]
        return np.einsum("aqmd,aqmd->aqm", eta, eta).reshape(problem.y.shape)

    def transpose(self, values: np.ndarray) -> np.ndarray:
        """The adjoint of `predictor`."""
        own = self.problem.by_quarter(values).sum(axis=2)
        common = self.gather((values[:, None] @ self.problem.design)[:, 0], own)
        return np.concatenate([own.ravel(), own.sum(axis=1), common])

    def gather(self, by_column: np.ndarray, by_quarter: np.ndarray) -> np.ndarray:
        """Sum areas' values for the design's columns and for quarters into common effects."""
        sums = np.bincount(self.columns[self.problem.zone].ravel(), by_column.ravel())
        return np.concatenate([sums, by_quarter.sum(axis=0)])


class Prior:
    """The effects' prior precision at given hyperparameters."""

    def __init__(self, effects: Effects, logs: np.ndarray) -> None:
        problem = effects.problem
        hyper = dict(zip(problem.hyperparameters, np.exp(logs), strict=True))
        own, shared = covariances(problem, hyper)
        walk = _WALK_STEPS.T @ _WALK_STEPS / hyper["sd_month"] ** 2
        self.effects, self.theta = effects, hyper.get("theta", np.inf)
        self.own = np.linalg.inv(own)
        self.spatial = hyper["sd_spatial"] ** -2
        self.common = block_diag(
            np.diag(problem.fixed_precision), *[walk] * problem.zones, np.linalg.inv(shared)
        )
        self.log_determinant = (
            problem.graph.rank * np.log(self.spatial)
            - len(problem.y) * np.linalg.slogdet(own)[1]
            - 22 * problem.zones * np.log(hyper["sd_month"])
            - np.linalg.slogdet(shared)[1]
        )

    def times(self, vector: np.ndarray) -> np.ndarray:
        """The precision times a vector of effects."""
        own, spatial, common = self.effects.split(vector)
        spatial = self.spatial * (self.effects.problem.graph.precision @ spatial)
        return np.concatenate([(own @ self.own).ravel(), spatial, self.common @ common])


@dataclass(frozen=True)
class Moments:
    """The parts of the posterior covariance that the evidence's gradient needs.

    Attributes:
        predictor: The variance of log μ.
        own: The covariance of an area's quarters, summed over areas.
        spatial: The trace of the CAR effects' covariance times their precision at unit variance.
    """

    predictor: np.ndarray
    own: np.ndarray
    spatial: float
    common: np.ndarray

    def trace(self, prior: Prior) -> float:
        """Of the posterior covariance times a prior's precision."""
        dense = np.sum(self.own * prior.own) + np.sum(self.common * prior.common)
        return float(dense + self.spatial * prior.spatial)


class HessianFactor:
    """The prior precision plus the likelihood's curvature `weight`, under the CAR's constraints."""

    def __init__(self, prior: Prior, weight: np.ndarray) -> None:
        effects, problem = prior.effects, prior.effects.problem
        self.effects, self.prior = effects, prior
        by_quarter = problem.by_quarter
        self.link = (by_quarter(weight)[:, :, None] @ by_quarter(problem.design))[:, :, 0]
        # The design's first column is one, so it also stands for a quarter's or an area's level.
        self.mass = self.link[..., 0].copy()
        self.inverse, self.log_determinant = _invert_blocks(prior.own, self.mass)
        self.response = self.inverse @ self.link

        common, shared = prior.common.copy(), effects.shared
        common[shared, shared] += len(weight) * prior.own
        common[shared, shared] -= prior.own @ self.inverse.sum(axis=0) @ prior.own
        self.cross = np.zeros((len(weight), len(common)))
        local = self.link.sum(axis=1) - (self.mass[:, None] @ self.response)[:, 0]
        np.put_along_axis(self.cross, effects.columns[problem.zone], local, axis=1)
        self.cross[:, shared] = self.response[..., 0] @ prior.own
        for rows, columns in zip(effects.zone_rows, effects.columns, strict=True):
            design = _flat(problem.design[rows])
            gram = design.T @ (weight[rows].reshape(-1, 1) * design)
            gram -= _flat(self.link[rows]).T @ _flat(self.response[rows])
            common[np.ix_(columns, columns)] += gram
            with_shared = prior.own @ self.response[rows].sum(axis=0)
            common[shared, columns] += with_shared
            common[columns, shared] += with_shared.T

        # The floor keeps a component of the map that has no counts invertible.
        self.diagonal = np.maximum(local[:, 0], 1e-8)
        matrix = prior.spatial * problem.graph.precision + sparse.diags_array(self.diagonal)
        self.sparse = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        self.towards_sum = self.sparse.solve(np.ones(len(weight)))
        self.sum_variance = problem.graph.components @ self.towards_sum
        self.spatial_response = self._solve_spatial(self.cross)
        self.factor = cho_factor(common - self.cross.T @ self.spatial_response, lower=True)
        self.log_determinant += (
            np.log(np.abs(self.sparse.U.diagonal())).sum()
            + np.log(self.sum_variance).sum()
            + 2 * np.log(np.diag(self.factor[0])).sum()
        )

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """The posterior covariance times a vector."""
        effects = self.effects
        own, spatial, common = effects.split(vector)
        own = (self.inverse @ own[..., None])[..., 0]
        pull = self.mass * own
        spatial = self._solve_spatial((spatial - pull.sum(axis=1))[:, None])[:, 0]
        common = common - effects.gather((own[:, None] @ self.link)[:, 0], pull)
        common = cho_solve(self.factor, common - self.cross.T @ spatial)
        spatial = spatial - self.spatial_response @ common
        own += self._own_given(spatial[:, None], common[:, None], slice(None))[..., 0]
        return np.concatenate([own.ravel(), spatial, common])

    def sample(
        self, count: int, quarters: slice, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Centred draws of the common effects, and of the areas' whole levels in `quarters`."""
        root, lower = self.effects.problem.graph.root, self.factor[0]
        noise = rng.standard_normal((len(lower), count))
        common = solve_triangular(lower, noise, lower=True, trans="T")
        # Noise whose covariance is the precision, solved for, has the precision's inverse.
        noise = np.sqrt(self.prior.spatial) * (root.T @ rng.standard_normal((root.shape[0], count)))
        noise += np.sqrt(self.diagonal)[:, None] * rng.standard_normal(noise.shape)
        spatial = self._solve_spatial(noise) - self.spatial_response @ common
        levels = self._own_given(spatial, common, quarters)
        spread = np.linalg.cholesky(self.inverse[:, quarters, quarters])
        levels += spread @ rng.standard_normal(levels.shape)
        levels += spatial[:, None] + common[self.effects.shared][quarters]
        return common, levels

    def moments(self) -> Moments:
        """Exact, at a cost that grows with the square of the number of areas."""
        effects, problem, lower = self.effects, self.effects.problem, self.factor[0]
        root = solve_triangular(lower, np.eye(len(lower)), lower=True, trans="T")
        given_common = self._solve_spatial(np.eye(len(problem.y)))
        # Columns whose squares add up to the variances: the common effects' root, and one more
        # for what each CAR effect does by itself.
        through_common = -self.spatial_response @ root
        spatial = np.column_stack([through_common, np.sqrt(np.diag(given_common).clip(0))])
        common = np.pad(root, ((0, 0), (0, 1)))
        own = self._own_given(spatial, common, slice(None))
        own_covariance = (own @ own.transpose(0, 2, 1) + self.inverse).sum(axis=0)
        variance = effects.squares(common, own + spatial[:, None] + common[effects.shared])
        problem.by_quarter(variance)[:] += np.einsum("aqq->aq", self.inverse)[..., None]
        covariance = given_common + through_common @ through_common.T
        spatial_trace = problem.graph.precision.multiply(covariance).sum()
        return Moments(variance, own_covariance, spatial_trace, root @ root.T)

    def _own_given(self, spatial: np.ndarray, common: np.ndarray, quarters: slice) -> np.ndarray:
        """The conditional mean of the areas' quarters, given the other effects."""
        effects, response = self.effects, self.response[:, quarters]
        change = (self.inverse[:, quarters] * self.mass[:, None]) @ common[effects.shared]
        change += response[..., :1] * spatial[:, None]
        for rows, columns in zip(effects.zone_rows, effects.columns, strict=True):
            change[rows] += response[rows] @ common[columns]
        return np.negative(change, out=change)

    def _solve_spatial(self, columns: np.ndarray) -> np.ndarray:
        """Solve, then condition on each component's sum being zero."""
        components = self.effects.problem.graph.components
        free = self.sparse.solve(columns)
        excess = components.T @ (components @ free / self.sum_variance[:, None])
        return free - self.towards_sum[:, None] * excess


def _flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, values.shape[-1])


def _invert_blocks(prior: np.ndarray, diagonals: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse of `prior` plus each diagonal, and the sum of their log determinants."""
    index = np.arange(len(prior))
    blocks = np.tile(prior, (len(diagonals), 1, 1))
    blocks[:, index, index] += diagonals
    roots = np.linalg.cholesky(blocks)
    log_determinant = 2 * float(np.log(roots[:, index, index]).sum())
    # NumPy has no triangular inverse for stacks, and its general one is three times slower.
    for root in roots:
        root[:] = lapack.dtrtri(root.T)[0].T
    return np.matmul(roots.transpose(0, 2, 1), roots, out=blocks), log_determinant
