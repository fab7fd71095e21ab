import numpy as np
import polars as pl
import pytest
import shapely
from scipy.linalg import block_diag, null_space

from arbowatch import Skip
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch_glm import Glmm, laplace
from arbowatch_glm.hessian import Effects, HessianFactor, Prior
from arbowatch_glm.mixed import HYPERPRIORS, covariances, problem_of
from arbowatch_glm.neighbours import Graph, borders
from arbowatch_glm.panel import Panel
from arbowatch_glm.terms import Term

TRUE_LAGS = "temp_mean:1 precipitation:2 nino34:6"
# Two components and an island.
PAIRS = np.array([["a000", "a001"], ["a001", "a002"], ["a003", "a004"]])


@pytest.fixture(params=[False, True], ids=["default", "paper"])
def prior(request, country):
    panel = Panel.of(country(areas=6, years=3), Glmm().options)
    terms = [Term("temp_mean", 1)]
    problem = problem_of(panel, terms, [], PAIRS, request.param, panel.last + 4)
    return Prior(Effects(problem), np.log([HYPERPRIORS[n][0] for n in problem.hyperparameters]))


def test_borders_bridge_slivers_and_bear_bad_shapes():
    bow_tie = shapely.Polygon([(2, 0), (3, 1), (3, 0), (2, 1)])
    shapes = [
        shapely.box(0, 0, 1, 1),
        shapely.box(1.0005, 0, 2, 1),
        bow_tie,
        shapely.box(8, 8, 9, 9),
    ]
    areas = pl.DataFrame({"area": list("abcde"), "geometry": [*(s.wkb for s in shapes), None]})
    pairs = borders(areas)
    assert pairs.tolist() == [["a", "b"], ["b", "c"]]
    graph = Graph.of(np.array(list("abcde")), pairs)
    assert graph.islands.tolist() == [False, False, False, True, True]
    assert graph.rank == np.linalg.matrix_rank(graph.precision.toarray()) == 4


def test_the_sparse_factorisation_is_the_dense_constrained_inverse(prior):
    effects, problem, rng = prior.effects, prior.effects.problem, np.random.default_rng(0)
    weight = rng.gamma(2, 1, problem.y.shape) * problem.seen
    identity = np.eye(effects.size)
    design = np.column_stack([effects.predictor(column).ravel() for column in identity])
    hessian = np.column_stack([prior.times(column) for column in identity])
    hessian += design.T @ (weight.reshape(-1, 1) * design)
    own, _, common = effects.split(identity[0])
    free = block_diag(
        np.eye(own.size), null_space(problem.graph.components.toarray()), np.eye(len(common))
    )
    covariance = free @ np.linalg.solve(free.T @ hessian @ free, free.T)

    curvature, vector = HessianFactor(prior, weight), rng.standard_normal(effects.size)
    np.testing.assert_allclose(curvature.solve(vector), covariance @ vector, atol=1e-6)
    variance = np.sum(design @ covariance * design, axis=1).reshape(weight.shape)
    np.testing.assert_allclose(curvature.moments().predictor, variance, rtol=1e-5)
    drawn = effects.squares(*curvature.sample(4000, slice(None), rng)) / 4000
    np.testing.assert_allclose(drawn, variance, rtol=0.12)


def test_the_evidence_has_the_slope_that_it_states(prior):
    effects = prior.effects
    logs = np.log([HYPERPRIORS[name][0] for name in effects.problem.hyperparameters]) + 0.2
    _, gradient, mode = laplace.evidence(effects, logs, np.zeros(effects.size))
    slopes = [
        (
            laplace.evidence(effects, logs + step, mode)[0]
            - laplace.evidence(effects, logs - step, mode)[0]
        )
        / 0.02
        for step in 0.01 * np.eye(len(logs))
    ]
    np.testing.assert_allclose(gradient, slopes, atol=0.02, rtol=0.005)


def test_laplace_recovers_known_effects_and_dispersion(known):
    model = Glmm(lags=TRUE_LAGS, hindcasts=0)
    extras = run_model(model, make_task(known, 0), strict=True).prediction.extras
    climate = extras["coefficients"][1:4]
    assert (
        (climate["estimate"] - pl.Series([0.2, 0.004, -0.3])).abs() < 3 * climate["std_error"]
    ).all()
    assert (climate["std_error"] < pl.Series([0.03, 0.0006, 0.04])).all()
    found = dict(extras["diagnostics"].iter_rows())
    assert found["theta"] == pytest.approx(8, rel=0.25)
    # The truth is the deviation of a quarter's mean; the model states that of a month.
    problem = problem_of(Panel.of(known, model.options), [], [], PAIRS, False, 2019 * 12 + 10)
    surprise, _ = covariances(problem, found | {"sd_unstructured": 0, "sd_area_cycle": 0})
    assert np.sqrt(np.diag(surprise).mean()) == pytest.approx(0.4, rel=0.25)
    assert (found["borders"], found["islands"]) == (29, 0)


@pytest.mark.slow
def test_mcmc_agrees_with_laplace_and_reports_its_mixing(country):
    task = make_task(country(areas=4, years=3), 2)
    options = {"lags": "temp_mean:1", "traits": "", "zone": "", "warmup": 200, "samples": 300}
    fast, slow = (
        run_model(Glmm(engine=engine, **options), task, strict=True).prediction
        for engine in ("laplace", "mcmc")
    )
    theirs, ours = (p.extras["coefficients"].row(1, named=True) for p in (slow, fast))
    assert abs(ours["estimate"] - theirs["estimate"]) < 0.25 * theirs["std_error"]
    assert ours["std_error"] == pytest.approx(theirs["std_error"], rel=0.2)
    assert theirs["r_hat"] < 1.05 and theirs["effective_size"] > 100
    np.testing.assert_allclose(fast.outlooks["median"], slow.outlooks["median"], rtol=0.25)


def test_chains_that_disagree_or_diverge_give_a_reason():
    from arbowatch_glm.mcmc import diagnose

    chains, calm = np.random.default_rng(0).standard_normal((2, 200, 1)), np.zeros(400, dtype=bool)
    assert diagnose({"fixed": chains}, calm).summary["r_hat_max"] < 1.02
    apart = chains + np.array([0, 2])[:, None, None]
    for walk, divergent in ((apart, calm), (chains, ~calm), (chains * np.nan, calm)):
        with pytest.raises(Skip, match="did not converge: R-hat"):
            diagnose({"fixed": chains, "walk": walk}, divergent)
