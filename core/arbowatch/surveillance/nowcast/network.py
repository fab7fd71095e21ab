"""The quantile network that turns a count's features into its nowcast.

It is a small multilayer perceptron, trained once with the pinball loss on simulated and real
downloads (``benchmarks/nowcast_training.py``). A watch fits nothing: its own delays reach the
network as features.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from arbowatch.quantiles import LEVELS, MEDIAN, NORMAL_SCORES
from arbowatch.surveillance.nowcast.features import Features

WEIGHTS = Path(__file__).with_name("weights.npz")
# Row k spreads the gap between levels k and k + 1 over the levels further from the median.
_GAPS = np.diff(NORMAL_SCORES)[:, None] * (
    (np.arange(len(LEVELS)) > np.arange(len(LEVELS) - 1)[:, None]).astype(float)
    - (np.arange(len(LEVELS) - 1) < MEDIAN)[:, None]
)


def forward(weights: Mapping[str, Any], values: Any, xp: ModuleType = np) -> Any:
    """Rows × levels of increasing quantiles, in units of `Features.scale` about its centre.

    `xp` is NumPy, or JAX's NumPy in training.
    """
    hidden = xp.maximum(values @ weights["input"] + weights["input_bias"], 0)
    for layer in "first", "second":
        hidden = hidden + xp.maximum(hidden @ weights[layer] + weights[f"{layer}_bias"], 0)
    output = hidden @ weights["output"] + weights["output_bias"]
    gaps = (output[:, 1:] + xp.sqrt(output[:, 1:] ** 2 + 1)) / 2
    return output[:, :1] + gaps @ _GAPS.astype(np.float32)


def predict(features: Features, path: Path | None = None) -> np.ndarray:
    """Rows × levels of final counts.

    The network learnt counts with uniform noise of ±0.5 added, so rounding gives the quantiles of
    the counts themselves (Machado and Santos Silva 2005). Each level's distance from the median
    is widened by the factor that states held out of the training called for.
    """
    members = _load(path or WEIGHTS)
    output = np.mean([forward(weights, features.values) for weights in members], axis=0)
    median = output[:, MEDIAN, None]
    output = median + (output - median) * np.mean(
        [member["widening"] for member in members], axis=0
    )
    logs = features.centre[:, None] + features.scale[:, None] * output
    return np.expm1(logs.clip(0, 25)).round()


@cache
def _load(path: Path) -> list[dict[str, np.ndarray]]:
    """The weights of each network in the file, whose arrays are stacked along their first axis."""
    with np.load(path) as stored:
        stacked = {name: stored[name].astype(np.float32) for name in stored}
    return [
        dict(zip(stacked, member, strict=True)) for member in zip(*stacked.values(), strict=True)
    ]
