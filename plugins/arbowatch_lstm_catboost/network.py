"""The LSTM learner: three shrinking LSTM layers, then three dense ones."""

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
from arbowatch_lstm_catboost.shapley import shapley

RECURRENT = (24, 16, 8)
DENSE = (48, 24)
EMBEDDING = 4
BATCH = 128
# Predictions run in blocks of one size, so that JAX compiles them once.
BLOCK = 512
TUNE = dict(steps=500, lr=5e-3, wd=0.5, drop=0.2, delta=0.5)


class Network(eqx.Module):
    """The LSTM layers read a window; the dense ones also get the other predictors and the area."""

    cells: list[eqx.nn.LSTMCell]
    dense: list[eqx.nn.Linear]
    areas: eqx.nn.Embedding

    def __init__(self, series: int, table: int, areas: int, horizons: int, key: jax.Array) -> None:
        keys = iter(jax.random.split(key, 6))
        widths = (RECURRENT[-1] + table + EMBEDDING, *DENSE, horizons)
        self.cells = [eqx.nn.LSTMCell(*io, key=next(keys)) for io in pairwise((series, *RECURRENT))]
        self.dense = [eqx.nn.Linear(*io, key=next(keys)) for io in pairwise(widths)]
        self.areas = eqx.nn.Embedding(weight=jnp.zeros((areas, EMBEDDING), jnp.float32))

    def __call__(self, window: jax.Array, table: jax.Array, identity: jax.Array) -> jax.Array:
        def step(memory: list, values: jax.Array) -> tuple[list, None]:
            after = []
            for cell, before in zip(self.cells, memory, strict=True):
                after.append(cell(values, before))
                values = after[-1][0]
            return after, None

        blank = [(jnp.zeros(size), jnp.zeros(size)) for size in RECURRENT]
        memory, _ = jax.lax.scan(step, blank, window)
        values = jnp.concatenate([memory[-1][0], table, self.areas.weight[identity]])
        for layer in self.dense[:-1]:
            values = jax.nn.silu(layer(values))
        return self.dense[-1](values)


class Recurrent(Learner):
    """Trains a `Network` by AdamW, on batches drawn in proportion to the examples' weights."""

    def fit(self, inputs: Inputs, targets: np.ndarray, weights: np.ndarray, seed: int) -> State:
        random = np.random.default_rng(seed)
        sizes = [
            inputs.windows.shape[2],
            inputs.table.shape[1],
            int(inputs.identity.max()) + 1,
            targets.shape[1],
        ]
        shapes = _shapes(sizes)
        network = jax.tree.map(partial(_initial, random), shapes)
        steps = self.iterations(1500 if self.paper else TUNE["steps"])
        rates = (
            TUNE["lr"] * np.minimum(np.arange(1, steps + 1) / 30, np.linspace(1, 0.02, steps))
        ).astype(np.float32)
        moments = _ADAM.init(network)
        # The paper's loss is the absolute error, which Huber's tends to as its bend narrows.
        bend, decay, dropout = (
            (1e-4, 0.0, 0.0) if self.paper else (TUNE["delta"], TUNE["wd"], TUNE["drop"])
        )
        batches = random.choice(len(weights), (steps, BATCH), p=weights / weights.sum())
        targets = targets.astype(np.float32)
        for rate, rows in zip(rates, batches, strict=True):
            table = inputs.table[rows]
            table *= (random.random(table.shape) >= dropout) / np.float32(1 - dropout)
            batch = (inputs.windows[rows], table, inputs.identity[rows])
            network, moments = _learn(network, moments, batch, targets[rows], rate, bend, decay)
        leaves = [np.asarray(leaf).ravel() for leaf in jax.tree.leaves(network)]
        return {"sizes": sizes, "weights": np.concatenate(leaves)}

    def predict(self, state: State, inputs: Inputs) -> np.ndarray:
        return _run(_restore(state), inputs.windows, inputs.table, inputs.identity)

    def explain(self, state: State, inputs: Inputs) -> np.ndarray:
        """Shapley values of the drivers, against an example whose predictors are all average."""
        network, drivers = _restore(state), inputs.drivers
        of_series = [drivers.index(driver) for driver in inputs.window_drivers]
        of_table = [drivers.index(driver) for driver in inputs.table_drivers]

        def outputs(present: np.ndarray) -> np.ndarray:
            arrays = (
                inputs.windows * present[:, None, None, of_series],
                inputs.table * present[:, None, of_table],
                inputs.identity * present[:, None, drivers.index("area")],
            )
            size = len(present) * len(inputs.table)
            values = _run(network, *(array.reshape(size, *array.shape[2:]) for array in arrays))
            return values.reshape(len(present), len(inputs.table), -1)

        return shapley(outputs, len(drivers))


_ADAM = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam())


@jax.jit
def _learn(
    network: Network,
    moments: optax.OptState,
    batch: tuple[jax.Array, ...],
    targets: jax.Array,
    rate: float,
    bend: float,
    decay: float,
) -> tuple[Network, optax.OptState]:
    def loss(network: Network) -> jax.Array:
        errors = optax.huber_loss(jax.vmap(network)(*batch), jnp.nan_to_num(targets), delta=bend)
        return jnp.mean(jnp.where(jnp.isnan(targets), 0.0, errors)) / bend

    moves, moments = _ADAM.update(jax.grad(loss)(network), moments)
    return jax.tree.map(lambda w, move: w - rate * (move + decay * w), network, moves), moments


@jax.jit
def _forward(network: Network, *batch: jax.Array) -> jax.Array:
    return jax.vmap(network)(*batch)


def _run(network: Network, *arrays: np.ndarray) -> np.ndarray:
    size = len(arrays[0])
    blocks = np.arange(-(-size // BLOCK) * BLOCK).clip(max=size - 1).reshape(-1, BLOCK)
    parts = [np.asarray(_forward(network, *(a[rows] for a in arrays))) for rows in blocks]
    return np.concatenate(parts)[:size].astype(np.float64)


def _shapes(sizes: list[int]) -> Network:
    return _shapes_of(tuple(sizes))


@cache
def _shapes_of(sizes: tuple[int, ...]) -> Network:
    return eqx.filter_eval_shape(lambda: Network(*sizes, key=jax.random.key(0)))


def _initial(random: np.random.Generator, leaf: jax.ShapeDtypeStruct) -> np.ndarray:
    """Starting weights from NumPy: JAX would compile a generator for each shape."""
    reach = np.sqrt(2 / leaf.shape[1]) if leaf.ndim == 2 else 0.0
    return random.uniform(-reach, reach, leaf.shape).astype(np.float32)


def _restore(state: State) -> Network:
    leaves, tree = jax.tree.flatten(_shapes(state["sizes"]))
    parts = np.split(state["weights"], np.cumsum([leaf.size for leaf in leaves])[:-1])
    return tree.unflatten(p.reshape(leaf.shape) for p, leaf in zip(parts, leaves, strict=True))
