"""The CatBoost learner."""

import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from catboost import CatBoost, FeaturesData, Pool

from arbowatch import State
from arbowatch_lstm_catboost.features import QUICK_DRIVERS
from arbowatch_lstm_catboost.forms import Inputs
from arbowatch_lstm_catboost.learner import Learner, calm

# One thread, so that the same seed gives the same trees whatever the number of cores.
_FIXED = {
    "thread_count": 1,
    "allow_writing_files": False,
    "allow_const_label": True,
    "verbose": False,
}


class Trees(Learner):
    """Boosted trees: a model for each horizon in the paper's form, otherwise one for them all."""

    line_share = 1.0

    def _fit(
        self, inputs: Inputs, line: np.ndarray, targets: np.ndarray, weights: np.ndarray, seed: int
    ) -> State:
        rest = targets - line
        if not self.paper:
            weights = weights * calm(rest)
            weights /= weights.mean()
        state: State = {"count": rest.shape[1] if self.paper else 1}
        for place, columns in enumerate(np.hsplit(rest, state["count"])):
            rows = np.flatnonzero(~np.isnan(columns).all(axis=1))
            labels = {"label": columns[rows], "weight": weights[rows]}
            model = CatBoost(self._settings() | _FIXED | {"random_seed": seed})
            model.fit(self._pool(inputs.take(rows), line[rows], **labels))
            state[f"trees{place}"] = _dump(model)
        return state

    def _predict(self, state: State, inputs: Inputs, line: np.ndarray) -> np.ndarray:
        pool = self._pool(inputs, line)
        models = [_load(state[f"trees{place}"]) for place in range(state["count"])]
        return np.column_stack([model.predict(pool, thread_count=1) for model in models])

    def _settings(self) -> dict[str, Any]:
        if self.paper:
            return {
                "loss_function": "MAE",
                "iterations": self._iterations(300),
                "learning_rate": 0.05,
                "depth": 6,
                "one_hot_max_size": 255,
                "border_count": 64,
                "rsm": 0.3,
            }
        return {
            "loss_function": "MultiRMSEWithMissingValues",
            "iterations": self._iterations(160),
            "learning_rate": 0.05,
            "depth": 5,
            "l2_leaf_reg": 30,
            "border_count": 32,
            "rsm": 0.25,
        }

    def _pool(self, inputs: Inputs, line: np.ndarray, **labels: np.ndarray) -> Pool:
        if self.paper:
            columns = np.hstack([inputs.table, inputs.windows.reshape(len(line), -1)])
            area = inputs.identity.astype(str).astype(object)[:, None]
            return Pool(FeaturesData(columns, area), thread_count=1, **labels)
        # From slow predictors, trees learn to recognise single epidemics. Those act through the
        # line alone, whose forecasts at the first and the fourth horizon the trees can split on.
        quick = [driver in QUICK_DRIVERS for driver in inputs.table_drivers]
        ends = line[:, [0, min(3, line.shape[1] - 1)]]
        columns = np.asfortranarray(np.hstack([inputs.table[:, quick], ends]), dtype=np.float32)
        return Pool(columns, thread_count=1, **labels)


def _dump(model: CatBoost) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.cbm"
        model.save_model(str(path))
        return path.read_bytes()


@lru_cache(maxsize=16)
def _load(blob: bytes) -> CatBoost:
    return CatBoost().load_model(blob=blob)
