"""Trains the nowcast's network, and one more for each state that leaves that state out.

    python benchmarks/nowcast_training.py FOLDER

writes ``all.npz``, which is shipped as ``arbowatch/surveillance/nowcast/weights.npz``, and
``without_AC.npz`` and so on, which the benchmarks pass as `NowcastSettings.weights`.
"""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax

import nowcast_examples
from arbowatch.quantiles import LEVELS, MEDIAN, NORMAL_SCORES
from arbowatch.surveillance.nowcast import network
from nowcast_examples import FOLDS, Examples

Weights = dict[str, np.ndarray]
SIMULATED_WATCHES, REAL_REPEATS = 16_000, 10
MEMBERS, WIDTH, BATCH = 3, 96, 512
# Steps and learning rate, first on the simulated downloads and then with the real ones mixed in.
PRETRAINING, FINE_TUNING, REAL_SHARE = (20_000, 3e-3), (1_500, 6e-4), 0.3
_STEPS_AT_ONCE = 250
# The pinball loss is small at the outer levels, which would otherwise be learnt last.
_LEVEL_WEIGHTS = np.exp(NORMAL_SCORES**2 / 4).astype(np.float32)
_OPTIMISER = optax.chain(
    optax.clip_by_global_norm(1.0), optax.scale_by_adam(), optax.add_decayed_weights(0.05)
)


def initial(features: int, seed: int) -> Weights:
    """Random weights, under which the network gives about the first estimate."""
    random = np.random.default_rng(seed)
    layers = {
        "input": (features, WIDTH, 1.0),
        "first": (WIDTH, WIDTH, 0.7),
        "second": (WIDTH, WIDTH, 0.7),
        "output": (WIDTH, len(LEVELS), 0.05),
    }
    weights = {}
    for name, (rows, columns, gain) in layers.items():
        weights[name] = random.normal(0, gain / rows**0.5, (rows, columns)).astype(np.float32)
        weights[f"{name}_bias"] = np.zeros(columns, dtype=np.float32)
    return weights


def loss(weights: Weights, batch: jax.Array) -> jax.Array:
    """The pinball loss of log(1 + cases). A row is the features, centre, scale and target."""
    values, (centre, scale, target) = batch[:, :-3], batch[:, -3:].T
    error = (target - centre)[:, None] - scale[:, None] * network.forward(weights, values, jnp)
    levels = LEVELS.astype(np.float32)
    pinball = jnp.maximum(levels * error, (levels - 1) * error) * _LEVEL_WEIGHTS
    return (pinball / jnp.sqrt(scale)[:, None]).mean()


@jax.jit
def _descend(state: tuple, batches: jax.Array, rates: jax.Array) -> tuple:
    def step(state: tuple, given: tuple) -> tuple:
        (weights, moments), (batch, rate) = state, given
        updates, moments = _OPTIMISER.update(jax.grad(loss)(weights, batch), moments, weights)
        return (jax.tree.map(lambda old, new: old - rate * new, weights, updates), moments), None

    return jax.lax.scan(step, state, (batches, rates))[0]


def train(
    weights: Weights, sets: list[tuple[Examples, float]], steps: int, rate: float, seed: int
) -> Weights:
    """AdamW on batches that draw the given share from each set of examples."""
    random, state = np.random.default_rng(seed), (weights, _OPTIMISER.init(weights))
    rates = rate * np.minimum(np.arange(1, steps + 1) / 100, np.linspace(1, 0, steps))
    for some_rates in rates.astype(np.float32).reshape(-1, _STEPS_AT_ONCE):
        parts = []
        for examples, share in sets:
            rows = random.integers(
                len(examples.final), size=(len(some_rates), round(BATCH * share))
            )
            target = np.log1p(examples.final[rows] + random.uniform(-0.5, 0.5, rows.shape))
            rest = np.stack([examples.centre[rows], examples.scale[rows], target], axis=-1)
            parts.append(np.concatenate([examples.values[rows], rest], axis=-1, dtype=np.float32))
        state = _descend(state, np.concatenate(parts, axis=1), some_rates)
    return {name: np.asarray(values) for name, values in state[0].items()}


def standardised_errors(members: list[Weights], examples: Examples) -> np.ndarray:
    """Each error over the distance to the 95% bound on its side, for counts of 10 or more."""
    output = np.mean([network.forward(weights, examples.values) for weights in members], axis=0)
    logs = examples.centre[:, None] + examples.scale[:, None] * output
    low, median, high = logs[:, [1, MEDIAN, -2]].T
    error = np.log1p(examples.final) - median
    return (error / np.where(error < 0, median - low, high - median))[
        (median >= np.log1p(10)) | (examples.final >= 10)
    ]


def save(members: list[Weights], errors: np.ndarray, path: Path) -> None:
    """Write the networks, widened so that 2.5% of the held-out `errors` lie beyond each bound."""
    below, above = np.abs(np.quantile(errors, [0.025, 0.975])).clip(1)
    print(f"{path.name}: widened by {below:.2f} below and {above:.2f} above", flush=True)
    members = [{**weights, "widening": np.where(LEVELS < 0.5, below, above)} for weights in members]
    stacked = {name: np.stack([weights[name] for weights in members]) for name in members[0]}
    np.savez_compressed(path, **{name: part.astype(np.float16) for name, part in stacked.items()})


def pretrain(simulated: Examples) -> list[Weights]:
    """The networks that have seen no real download."""
    return [
        train(initial(simulated.values.shape[1], seed), [(simulated, 1)], *PRETRAINING, seed)
        for seed in range(MEMBERS)
    ]


def fine_tune(pretrained: list[Weights], simulated: Examples, real: Examples, folder: Path) -> None:
    """Write the networks for all states and for each fold."""

    def tuned(examples: Examples) -> list[Weights]:
        sets = [(simulated, 1 - REAL_SHARE), (examples, REAL_SHARE)]
        return [train(start, sets, *FINE_TUNING, seed) for seed, start in enumerate(pretrained)]

    members, errors = {}, {}
    for name, states in FOLDS.items():
        held_out = np.isin(real.state, states)
        members[name] = tuned(real.rows(~held_out))
        errors[name] = standardised_errors(members[name], real.rows(held_out))
    for name in FOLDS:
        others = np.concatenate([errors[other] for other in FOLDS if other != name])
        save(members[name], others, folder / f"without_{name}.npz")
    save(tuned(real), np.concatenate(list(errors.values())), folder / "all.npz")


def main(folder: Path) -> None:
    """Make the examples and train every network."""
    folder.mkdir(parents=True, exist_ok=True)
    simulated = nowcast_examples.simulated(SIMULATED_WATCHES, seed=0)
    fine_tune(pretrain(simulated), simulated, nowcast_examples.real(REAL_REPEATS, seed=0), folder)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
