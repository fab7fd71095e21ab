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
from numpyro.infer import MCMC, NUTS, init_to_uniform

from arbowatch import Skip
from arbowatch_glm.mixed import HYPERPRIORS, Draws, Problem, covariances, log_hyperprior
from arbowatch_glm.options import GlmmOptions

_WORST_R_HAT = 1.05
_LEAST_EFFECTIVE_SIZE = 50
_MOST_DIVERGENT = 0.01
_WATCHED = ("fixed", "walk", "levels", "hyper")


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
            dense_mass=[("raw_fixed", "raw_walk", "shared", "raw_hyper")],
            max_tree_depth=(7, 9),
            init_strategy=init_to_uniform(radius=0.3),
        )
        run = MCMC(
            kernel,
            num_warmup=options.warmup,
            num_samples=options.samples,
            num_chains=options.chains,
            chain_method="sequential",
            progress_bar=False,
        )
        run.run(jax.random.key(options.seed))
        chains = {name: np.asarray(v) for name, v in run.get_samples(group_by_chain=True).items()}
        divergent = np.asarray(run.get_extra_fields()["diverging"])
    report = diagnose({name: chains[name] for name in _WATCHED}, divergent)
    flat = {name: np.moveaxis(np.concatenate(chains[name]), 0, -1) for name in _WATCHED}
    hyper = dict(zip(problem.hyperparameters, np.exp(flat["hyper"]), strict=True))
    theta = hyper.get("theta", np.full(divergent.size, np.inf))
    medians = {name: float(np.median(values)) for name, values in hyper.items()}
    draws = Draws(flat["fixed"], flat["walk"], flat["levels"].astype(np.float32), theta)
    return draws, replace(report, summary=medians | report.summary)


def diagnose(chains: dict[str, np.ndarray], divergent: np.ndarray) -> Chains:
    """Judge arrays of chains × draws × …, and decline if any quantity has not mixed."""
    r_hat = {name: split_gelman_rubin(values) for name, values in chains.items()}
    size = {name: effective_sample_size(values) for name, values in chains.items()}
    worst = float(np.max([values.max() for values in r_hat.values()]))
    least = float(np.min([values.min() for values in size.values()]))
    mixed = worst <= _WORST_R_HAT and least >= _LEAST_EFFECTIVE_SIZE
    if not mixed or divergent.mean() > _MOST_DIVERGENT:
        raise Skip(
            "The chains did not converge: R-hat {r_hat}, effective sample size {size}, "
            "{divergent} divergent steps.",
            r_hat=round(float(np.fmin(worst, 99)), 2),
            size=round(float(np.nan_to_num(least))),
            divergent=int(divergent.sum()),
        )
    summary = {"r_hat_max": worst, "effective_size_min": least, "divergences": divergent.sum()}
    return Chains(r_hat["fixed"], size["fixed"], summary)


def _model(problem: Problem, quarters: slice) -> Callable[[], None]:
    """The model, centred: an area's quarters are sampled with all that they explain added in.

    The counts pin those sums down, and would make the separate terms strongly correlated.
    """
    y, seen, fixed = problem.y, problem.seen, problem.fixed
    areas, length = len(y), len(problem.phase)
    design = problem.by_quarter(problem.design)
    weight = problem.by_quarter(np.where(problem.paper, y + 1e-3, 1.0))[..., None]
    between = (design * weight).sum(axis=2) / weight.sum(axis=2)
    within = (design - between[:, :, None]).reshape(problem.design.shape)
    crude = problem.crude_levels()
    # Eigenvectors with a non-zero eigenvalue span exactly the effects that sum to zero by piece.
    values, vectors = np.linalg.eigh(problem.graph.precision.toarray())
    rank = problem.graph.rank
    basis = vectors[:, -rank:] / np.sqrt(values[-rank:])
    prior_mode = np.log([HYPERPRIORS[name][0] for name in problem.hyperparameters])
    counts, frequency = np.unique(y, return_counts=True)
    # Units near the posterior's own spread spare the sampler most of its warm-up.
    unit = 1 / np.sqrt(y.sum()) if problem.paper else 0.1
    unit = max(unit, 0.01)

    def free(name: str, *shape: int) -> Any:
        real = distributions.constraints.real
        return numpyro.sample(name, distributions.ImproperUniform(real, (), shape))

    def model() -> None:
        logs = numpyro.deterministic("hyper", prior_mode + 0.1 * free("raw_hyper", len(prior_mode)))
        hyper = dict(zip(problem.hyperparameters, jnp.exp(logs), strict=True))
        beta = numpyro.deterministic("fixed", unit * free("raw_fixed", fixed))
        walk = numpyro.deterministic("walk", unit * free("raw_walk", problem.zones, 11))
        shared = free("shared", length) * (1e-4 if problem.paper else unit)
        total = crude + free("total", areas, length)
        spatial = free("spatial", rank)

        slopes = jnp.hstack([jnp.tile(beta, (areas, 1)), walk[problem.zone]])
        levels = total - jnp.einsum("aqp,ap->aq", between, slopes)
        numpyro.deterministic("levels", levels[:, quarters])
        own_covariance, shared_covariance = covariances(problem, hyper, jnp)
        own = levels - shared - hyper["sd_spatial"] * (basis @ spatial)[:, None]
        steps = jnp.diff(walk, prepend=0.0)
        density = (
            log_hyperprior(problem, logs, jnp)
            - 0.5 * (problem.fixed_precision @ beta**2 + spatial @ spatial)
            + distributions.Normal(0.0, hyper["sd_month"]).log_prob(steps).sum()
            + _gaussian(own, own_covariance)
            + _gaussian(shared[None], shared_covariance)
        )
        eta = problem.offset + jnp.einsum("atp,ap->at", within, slopes)
        eta += jnp.repeat(total, y.shape[1] // length, axis=1)
        if problem.paper:
            density += jnp.sum(y * eta - seen * jnp.exp(eta))
        else:
            theta = hyper["theta"]
            odds = eta - jnp.log(theta)
            density += frequency @ (gammaln(counts + theta) - gammaln(theta))
            density += jnp.sum(y * odds - seen * (y + theta) * jnp.log(1 + jnp.exp(odds)))
        numpyro.factor("density", density)

    return model


def _gaussian(rows: Any, covariance: Any) -> Any:
    """The log density of independent zero-mean rows, up to a constant."""
    quadratic = jnp.trace(jnp.linalg.solve(covariance, rows.T @ rows))
    return -0.5 * (quadratic + len(rows) * jnp.linalg.slogdet(covariance)[1])
