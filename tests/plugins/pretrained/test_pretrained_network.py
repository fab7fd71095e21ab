import numpy as np
import pytest

from arbowatch_pretrained.drivers import shapley_values
from arbowatch_pretrained.network import KNOT_SCORES, KNOTS, Network

HORIZONS = np.array([1, 8])


def random_network(rng):
    shapes = Network.untrained(3, (5, 4), HORIZONS, rng).parameters
    return Network({name: rng.normal(0, 0.3, p.shape) for name, p in shapes.items()}, HORIZONS)


def test_the_gradient_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    network, inputs, changes = random_network(rng), rng.normal(size=(7, 3)), rng.normal(size=(7, 2))
    changes[0, 1] = np.nan

    def loss():
        error = changes[..., None] - network.predict(inputs)
        pinball = np.maximum(KNOTS * error, (KNOTS - 1) * error)
        return np.nansum(pinball * np.array([1, 0.5**1.5])[:, None]) / len(inputs)

    for name, gradient in network.gradient(inputs, changes).items():
        before, nudge = loss(), rng.normal(0, 1e-7, gradient.shape)
        network.parameters[name] += nudge
        assert loss() - before == pytest.approx((gradient * nudge).sum(), rel=1e-3), name


def test_training_recovers_known_quantiles():
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-1, 1, (20_000, 2)).astype(np.float32)
    centre, scale = inputs[:, :1] ** 2, 0.3 * np.exp(inputs[:, 1:] / 2)
    changes = centre + scale * rng.normal(size=(len(inputs), 2))
    network = Network.untrained(2, (16, 16), HORIZONS, rng)
    network = network.trained(inputs, changes, rng, steps=500, rate=0.02, decay=0)
    error = network.predict(inputs)[:, 0] - (centre + scale * KNOT_SCORES)
    assert np.abs(error).mean() < 0.04


def test_shapley_values_add_up_and_give_nothing_to_an_unused_group():
    rng = np.random.default_rng(0)
    network, inputs = random_network(rng), rng.normal(size=(6, 3))
    groups = {"fixed": inputs[:, :1], "a": inputs[:, 1:2], "b": inputs[:, 2:]}
    shares = shapley_values(network, groups, "fixed")
    whole = network.median(inputs) - network.median(inputs * [1, 0, 0])
    assert shares["a"] + shares["b"] == pytest.approx(whole)
    network.parameters["first"][2] = network.parameters["linear"][2] = 0
    assert shapley_values(network, groups, "fixed")["b"] == pytest.approx(0)
