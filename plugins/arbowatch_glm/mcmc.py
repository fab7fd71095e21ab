"""The reference engine: NumPyro's No-U-Turn sampler on the same model, hyperparameters included.

It uses nothing from the Laplace engine, so that the two check each other.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.scipy.special import gammaln
from numpyro import distributions
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import MCMC, NUTS
from scipy.optimize import minimize

from arbowatch import Skip
from arbowatch_glm.mixed import (
    HYPERPRIORS,
    Draws,
    Problem,
    approximate_scales,
    covariances,
    log_hyperprior,
)
from arbowatch_glm.options import GlmmOptions

_MAX_R_HAT = 1.05
_MIN_EFFECTIVE_SIZE = 50
_MAX_DIVERGENT = 0.01
_MONITORED = ("fixed", "walk", "levels", "hyper")


@dataclass(frozen=True)
class Chains:
    """Split R-hat and effective sample size: of each fixed effect, and the worst of all."""

    fixed_r_hat: np.ndarray
    fixed_size: np.ndarray
    summary: dict[str, float]


def sample(problem: Problem, quarters: slice, options: GlmmOptions) -> tuple[Draws, Chains]:
    """Run the chains one after another; decline if they do not agree."""
    with jax.enable_x64():
        kernel = NUTS(
            _model(problem, quarters),
            dense_mass=[("raw_hyper",)],
            max_tree_depth=(7, 9),
        )
        run = MCMC(
            kernel,
            num_warmup=options.warmup,
            num_samples=options.samples,
            num_chains=options.chains,
            chain_method="sequential",
            progress_bar=False,
        )
        # The unscaled totals are most of the memory, and nothing reads them.
        run.run(jax.random.key(options.seed), extra_fields=("~z.raw_total",))
        chains = {name: np.asarray(v) for name, v in run.get_samples(group_by_chain=True).items()}
        divergent = np.asarray(run.get_extra_fields()["diverging"])
    report = diagnose({name: chains[name] for name in _MONITORED}, divergent)
    flat = {name: np.moveaxis(np.concatenate(chains[name]), 0, -1) for name in _MONITORED}
    hyper = dict(zip(problem.hyperparameters, np.exp(flat["hyper"]), strict=True))
    theta = hyper.get("theta", np.full(divergent.size, np.inf))
    medians = {name: float(np.median(values)) for name, values in hyper.items()}
    draws = Draws(flat["fixed"], flat["walk"], flat["levels"].astype(np.float32), theta)
    return draws, replace(report, summary=medians | report.summary)


def diagnose(chains: dict[str, np.ndarray], divergent: np.ndarray) -> Chains:
    """Check the convergence of chains × draws × …, and decline if any quantity has not mixed."""
    r_hat = {name: split_gelman_rubin(values) for name, values in chains.items()}
    size = {name: effective_sample_size(values) for name, values in chains.items()}
    worst = float(np.max([values.max() for values in r_hat.values()]))
    least = float(np.min([values.min() for values in size.values()]))
    mixed = worst <= _MAX_R_HAT and least >= _MIN_EFFECTIVE_SIZE
    if not mixed or divergent.mean() > _MAX_DIVERGENT:
        raise Skip(
            "The chains did not converge: R-hat {r_hat}, effective sample size {size}, "
            "{divergent} divergent steps.",
            r_hat=round(float(np.fmin(worst, 99)), 2),
            size=round(float(np.nan_to_num(least))),
            divergent=int(divergent.sum()),
        )
    summary = {"r_hat_max": worst, "effective_size_min": least, "divergences": divergent.sum()}
    return Chains(r_hat["fixed"], size["fixed"], summary)


class _Density:
    """The log posterior, reparameterised so that the sampler mixes.

    An area's quarter is sampled as its `total`, with all that the covariates explain added in: the
    counts pin that sum down, and would make the separate terms strongly correlated. `slopes` are
    the fixed effects, then the walks. The CAR and the shared effects are integrated out.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, design = problem, problem.by_quarter(problem.design)
        weight = problem.by_quarter(np.where(problem.paper, problem.y + 1e-3, 1.0))[..., None]
        self.between = (design * weight).sum(axis=2) / weight.sum(axis=2)
        self.within = (design - self.between[:, :, None]).reshape(problem.design.shape)
        # Eigenvectors with a zero eigenvalue are the components' sums, which the CAR holds at zero.
        values, self.vectors = np.linalg.eigh(problem.graph.precision.toarray())
        free = np.arange(len(values)) >= len(values) - problem.graph.rank
        self.spatial_variance = free / np.where(free, values, 1.0)
        self.counts, self.frequency = np.unique(problem.y, return_counts=True)

    def split(self, slopes: Any, total: Any) -> tuple[Any, Any, Any, Any]:
        """The fixed effects, the walks, each area's coefficients, and its levels."""
        problem = self.problem
        fixed, walk = slopes[: problem.fixed], slopes[problem.fixed :].reshape(-1, 11)
        by_area = jnp.hstack([jnp.tile(fixed, (len(total), 1)), walk[problem.zone]])
        return fixed, walk, by_area, total - jnp.einsum("aqp,ap->aq", self.between, by_area)

    def __call__(self, slopes: Any, total: Any, logs: Any) -> Any:
        problem, y, seen = self.problem, self.problem.y, self.problem.seen
        hyper = dict(zip(problem.hyperparameters, jnp.exp(logs), strict=True))
        fixed, walk, by_area, levels = self.split(slopes, total)
        steps = jnp.diff(walk, prepend=0.0)
        density = (
            log_hyperprior(problem, logs, jnp)
            - 0.5 * problem.fixed_precision @ fixed**2
            + distributions.Normal(0.0, hyper["sd_month"]).log_prob(steps).sum()
            + self._of_levels(levels, hyper)
        )
        eta = problem.offset + jnp.einsum("atp,ap->at", self.within, by_area)
        eta += jnp.repeat(total, y.shape[1] // total.shape[1], axis=1)
        if problem.paper:
            return density + jnp.sum(y * eta - seen * jnp.exp(eta))
        theta = hyper["theta"]
        odds = eta - jnp.log(theta)
        density += self.frequency @ (gammaln(self.counts + theta) - gammaln(theta))
        return density + jnp.sum(y * odds - seen * (y + theta) * jnp.log(1 + jnp.exp(odds)))

    def _of_levels(self, levels: Any, hyper: dict[str, Any]) -> Any:
        """Gaussian with covariance I ⊗ own + CAR ⊗ 11' + 11' ⊗ shared, by Woodbury's identity."""
        own, shared = covariances(self.problem, hyper, jnp)
        precision = jnp.linalg.inv(own)
        pull, loading = precision.sum(axis=1), self.vectors.sum(axis=0)
        variance = hyper["sd_spatial"] ** 2 * self.spatial_variance
        gain = variance / (1 + variance * pull.sum())
        rotated = self.vectors.T @ (levels @ pull)
        score = precision @ levels.sum(axis=0) - pull * (loading * gain @ rotated)
        information = len(levels) * precision - loading**2 @ gain * jnp.outer(pull, pull)
        update = jnp.eye(len(own)) + shared @ information
        quadratic = jnp.sum(levels @ precision * levels) - gain @ rotated**2
        quadratic -= score @ jnp.linalg.solve(update, shared @ score)
        size = len(levels) * jnp.linalg.slogdet(own)[1] + jnp.linalg.slogdet(update)[1]
        return -0.5 * (quadratic + size + jnp.log1p(variance * pull.sum()).sum())


def _model(problem: Problem, quarters: slice) -> Callable[[], None]:
    """The density, shifted and scaled so that the posterior is roughly a standard normal."""
    density, count = _Density(problem), problem.fixed + 11 * problem.zones
    prior_mode = np.log([HYPERPRIORS[name][0] for name in problem.hyperparameters])
    informative = problem.y if problem.paper else np.minimum(problem.y, HYPERPRIORS["theta"][0])
    unit = 1 / np.sqrt(1 + problem.by_quarter(informative).sum(axis=2))
    crude = problem.crude_levels()
    rough = jax.jit(
        jax.value_and_grad(
            lambda x: -density(x[:count], crude + unit * x[count:].reshape(unit.shape), prior_mode)
        )
    )
    found = minimize(
        rough, np.zeros(count + unit.size), jac=True, method="L-BFGS-B", options={"maxiter": 500}
    ).x
    nudges = 1e-5 * np.eye(count, len(found))
    hessian = np.array([rough(found + d)[1][:count] - rough(found - d)[1][:count] for d in nudges])
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 4e-5)
    root = vectors / np.sqrt(np.maximum(values, 1e-2))

    def free(name: str, *shape: int) -> Any:
        real = distributions.constraints.real
        return numpyro.sample(name, distributions.ImproperUniform(real, (), shape))

    def model() -> None:
        logs = prior_mode + approximate_scales(problem) * free("raw_hyper", len(prior_mode))
        slopes = found[:count] + root @ free("raw_slopes", count)
        total = crude + unit * (found[count:].reshape(unit.shape) + free("raw_total", *unit.shape))
        fixed, walk, _, levels = density.split(slopes, total)
        for name, value in zip(_MONITORED, (fixed, walk, levels[:, quarters], logs), strict=True):
            numpyro.deterministic(name, value)
        numpyro.factor("density", density(slopes, total, logs))

    return model
