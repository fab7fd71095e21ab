"""The LSTM learner: three shrinking LSTM layers, then three dense ones."""

from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

from arbowatch import State
from arbowatch_lstm_catboost.forms import Inputs
from arbowatch_lstm_catboost.learner import Learner

RECURRENT = (16, 12, 8)
DENSE = (48, 24)
EMBEDDING = 4
BATCH = 128
# Predictions run in blocks of one size, so that JAX compiles them once.
BLOCK = 512

Sizes = tuple[int, ...]
"""The numbers of series in a window, other predictors, areas and horizons."""

_ADAM = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam())


class Network(eqx.Module):
    """The LSTM layers read a window; the dense ones also get the other predictors and the area."""

    cells: list[eqx.nn.LSTMCell]
    dense: list[eqx.nn.Linear]
    areas: jax.Array

    def __init__(self, sizes: Sizes, key: jax.Array) -> None:
        series, table, areas, horizons = sizes
        keys = iter(jax.random.split(key, 6))
        widths = (RECURRENT[-1] + table + EMBEDDING, *DENSE, horizons)
        self.cells = [eqx.nn.LSTMCell(*io, key=next(keys)) for io in pairwise((series, *RECURRENT))]
        self.dense = [eqx.nn.Linear(*io, key=next(keys)) for io in pairwise(widths)]
        self.areas = jnp.zeros(areas * EMBEDDING)

    def __call__(self, window: jax.Array, table: jax.Array, identity: jax.Array) -> jax.Array:
        def step(memory: list, values: jax.Array) -> tuple[list, None]:
            after = []
            for cell, before in zip(self.cells, memory, strict=True):
                after.append(cell(values, before))
                values = after[-1][0]
            return after, None

        blank = [(jnp.zeros(size, window.dtype),) * 2 for size in RECURRENT]
        memory, _ = jax.lax.scan(step, blank, window)
        area = self.areas.reshape(-1, EMBEDDING)[identity]
        values = jnp.concatenate([memory[-1][0], table, area])
        for layer in self.dense[:-1]:
            values = jax.nn.silu(layer(values))
        return self.dense[-1](values)


class Recurrent(Learner):
    """Trains a `Network` by AdamW, on batches drawn in proportion to the examples' weights.

    The parameters are held as one vector, which is what is stored and is far quicker to compile.
    """

    line_share = 0.5

    def _fit(
        self, inputs: Inputs, line: np.ndarray, targets: np.ndarray, weights: np.ndarray, seed: int
    ) -> State:
        random = np.random.default_rng(seed)
        areas = inputs.areas + 1
        sizes = (inputs.windows.shape[2], inputs.table.shape[1], areas, targets.shape[1])
        parameters = _initial(sizes, random)
        moments = _ADAM.init(parameters)
        steps = self._iterations(1500 if self.paper else 500)
        rates = 5e-3 * np.minimum(np.arange(1, steps + 1) / 30, np.linspace(1, 0.02, steps))
        # The paper's loss is the absolute error, which Huber's tends to as its bend narrows.
        bend, decay = (1e-4, 0.0) if self.paper else (0.5, 3.0)
        batches = random.choice(len(weights), (steps, BATCH), p=weights / weights.sum())
        rest = (targets - self.line_share * line).astype(np.float32)
        for rate, rows in zip(rates.tolist(), batches, strict=True):
            seen = inputs.take(rows) if self.paper else _thinned(inputs.take(rows), random)
            batch = (seen.windows, seen.table, seen.identity)
            parameters, moments = _learn(
                sizes, parameters, moments, batch, rest[rows], rate, bend, decay
            )
        return {"sizes": list(sizes), "parameters": np.asarray(parameters)}

    def _predict(self, state: State, inputs: Inputs, line: np.ndarray) -> np.ndarray:
        size, arrays = len(inputs.table), (inputs.windows, inputs.table, inputs.identity)
        blocks = np.arange(-(-size // BLOCK) * BLOCK).clip(max=size - 1).reshape(-1, BLOCK)
        parts = [
            _forward(tuple(state["sizes"]), state["parameters"], *(array[rows] for array in arrays))
            for rows in blocks
        ]
        return np.concatenate(parts)[:size].astype(np.float64)


def _thinned(inputs: Inputs, random: np.random.Generator) -> Inputs:
    """Dropout of single predictors, and of whole drivers but for the area's own recent counts.

    The network then does without a source that fails, and knows the inputs that SHAP gives it.
    """
    risk = [0.0 if driver.startswith("recent") else 0.3 for driver in inputs.drivers]
    thinned = inputs.masked(random.random((len(inputs.table), len(risk))) >= risk)
    kept = (random.random(inputs.table.shape) >= 0.2) / np.float32(0.8)
    return replace(thinned, table=thinned.table * kept)


def _outputs(sizes: Sizes, parameters: jax.Array, *batch: jax.Array) -> jax.Array:
    leaves, tree = jax.tree.flatten(_shapes(sizes))
    parts = jnp.split(parameters, np.cumsum([leaf.size for leaf in leaves])[:-1])
    shaped = [part.reshape(leaf.shape) for part, leaf in zip(parts, leaves, strict=True)]
    network = jax.tree.unflatten(tree, shaped)
    return jax.vmap(network)(*batch)


_forward = jax.jit(_outputs, static_argnums=0)


@partial(jax.jit, static_argnums=0)
def _learn(
    sizes: Sizes,
    parameters: jax.Array,
    moments: optax.OptState,
    batch: tuple[jax.Array, ...],
    targets: jax.Array,
    rate: float,
    bend: float,
    decay: float,
) -> tuple[jax.Array, optax.OptState]:
    def loss(parameters: jax.Array) -> jax.Array:
        outputs = _outputs(sizes, parameters, *batch)
        errors = optax.huber_loss(outputs, jnp.nan_to_num(targets), delta=bend)
        return jnp.mean(jnp.where(jnp.isnan(targets), 0.0, errors)) / bend

    moves, moments = _ADAM.update(jax.grad(loss)(parameters), moments)
    return parameters - rate * (moves + decay * parameters), moments


@cache
def _shapes(sizes: Sizes) -> Network:
    return eqx.filter_eval_shape(lambda: Network(sizes, jax.random.key(0)))


def _initial(sizes: Sizes, random: np.random.Generator) -> np.ndarray:
    """Random matrices and zero vectors, from NumPy: JAX would compile a generator for each."""
    leaves = jax.tree.leaves(_shapes(sizes))
    reach = [np.full(a.size, np.sqrt(2 / a.shape[1]) if a.ndim == 2 else 0.0) for a in leaves]
    return random.uniform(-np.concatenate(reach), np.concatenate(reach)).astype(np.float32)
