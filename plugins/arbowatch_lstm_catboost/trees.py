"""The CatBoost learner."""

import tempfile
from functools import lru_cache
from pathlib import Path

import numpy as np
from catboost import CatBoost, Pool

from arbowatch import State
from arbowatch_lstm_catboost.forms import Inputs
from arbowatch_lstm_catboost.learner import Learner

TUNE = dict(ridge=0.3, it=160, lr=0.05, depth=5, share=1.0, l2=30)


class Trees(Learner):
    """Boosted trees. In the operational form they start from a ridge regression.

    Trees cannot carry a trend beyond the steepest one they have seen; the linear start can.
    """

    def fit(self, inputs: Inputs, targets: np.ndarray, weights: np.ndarray, seed: int) -> State:
        terms = self._terms(inputs)[0]
        state: State = {"line": np.zeros((terms.shape[1], targets.shape[1]))}
        settings = {
            "iterations": self.iterations(300),
            "learning_rate": 0.05,
            "depth": 6,
            "loss_function": "MAE",
            "one_hot_max_size": 255,
            "border_count": 64,
            "rsm": 0.3,
        }
        if not self.paper:
            state["line"] = TUNE["share"] * _ridge(terms, targets, weights)
            settings |= {
                "iterations": self.iterations(TUNE["it"]),
                "learning_rate": TUNE["lr"],
                "depth": TUNE["depth"],
                "loss_function": "MultiRMSEWithMissingValues",
                "l2_leaf_reg": TUNE["l2"],
                "border_count": 32,
                "rsm": 0.25,
            }
        rest = targets - terms @ state["line"]
        # One thread, so that the same seed gives the same trees on any machine.
        fixed = {"random_seed": seed, "thread_count": 1, "allow_writing_files": False}
        state["count"] = rest.shape[1] if self.paper else 1
        for place, columns in enumerate(np.hsplit(rest, state["count"])):
            rows = np.flatnonzero(~np.isnan(columns).all(axis=1))
            pool = self._pool(inputs.take(rows), label=columns[rows], weight=weights[rows])
            model = CatBoost(settings | fixed | {"allow_const_label": True, "verbose": False})
            state[f"trees{place}"] = _dump(model.fit(pool))
        return state

    def predict(self, state: State, inputs: Inputs) -> np.ndarray:
        pool = self._pool(inputs)
        parts = [model.predict(pool, thread_count=1) for model in _models(state)]
        return np.column_stack(parts) + self._terms(inputs)[0] @ state["line"]

    def explain(self, state: State, inputs: Inputs) -> np.ndarray:
        """TreeSHAP values (Lundberg et al. 2020), plus each linear term times its slope."""
        pool, drivers = self._pool(inputs), self._columns(inputs)[1]
        parts = [
            model.get_feature_importance(pool, type="ShapValues", thread_count=1)
            for model in _models(state)
        ]
        values = np.hstack([part.reshape(len(part), -1, len(drivers) + 1) for part in parts])
        terms, term_drivers = self._terms(inputs)
        linear = terms[:, None, :] * state["line"].T
        members = np.array(drivers + term_drivers)[:, None] == np.array(inputs.drivers)
        return np.concatenate([values[..., :-1], linear], axis=-1) @ members.astype(float)

    def _terms(self, inputs: Inputs) -> tuple[np.ndarray, list[str]]:
        """Each predictor twice: with a slope for small counts, and with one for large counts."""
        noise = inputs.noise[:, None]
        terms = np.hstack([inputs.table * noise, inputs.table * (1 - noise), np.ones_like(noise)])
        return terms, [*inputs.table_drivers, *inputs.table_drivers, ""]

    def _columns(self, inputs: Inputs) -> tuple[np.ndarray, list[str]]:
        if not self.paper:
            return inputs.table, inputs.table_drivers
        size, periods, _ = inputs.windows.shape
        columns = np.hstack([inputs.table, inputs.windows.reshape(size, -1)]).astype(object)
        drivers = [*inputs.table_drivers, *inputs.window_drivers * periods, "area"]
        return np.hstack([columns, inputs.identity[:, None].astype(object)]), drivers

    def _pool(self, inputs: Inputs, **labels: np.ndarray) -> Pool:
        columns = self._columns(inputs)[0]
        categorical = [columns.shape[1] - 1] if self.paper else None
        return Pool(columns, cat_features=categorical, thread_count=1, **labels)


def _ridge(terms: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Slopes for each horizon; the last term is the intercept, which goes unpenalised."""
    penalty = np.diag([*[TUNE["ridge"]] * (terms.shape[1] - 1), 1e-9])
    slopes = []
    for target in targets.T:
        share = np.where(np.isnan(target), 0.0, weights)
        weighted = terms.T * (share / max(share.sum(), 1e-9))
        slopes.append(np.linalg.solve(weighted @ terms + penalty, weighted @ np.nan_to_num(target)))
    return np.column_stack(slopes)


def _dump(model: CatBoost) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.cbm"
        model.save_model(str(path))
        return path.read_bytes()


def _models(state: State) -> list[CatBoost]:
    return [_load(state[f"trees{place}"]) for place in range(state["count"])]


@lru_cache(maxsize=16)
def _load(blob: bytes) -> CatBoost:
    return CatBoost().load_model(blob=blob)
