"""Fits the pooled onset model, and writes the parameters that come with the package."""

import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from arbowatch.surveillance.onset.features import OnsetInputs, onset_features
from arbowatch.surveillance.onset.network import MAX_WEEKS, PARAMETERS, OnsetNetwork
from onset_panels import COUNTRIES, STATES, Panel

HIDDEN = (48, 24)
EPOCHS = 6
MEMBERS = 3
WEIGHT_DECAY = 5.0
_NO_MAP = ("latitude", "longitude")
_LONE_AREAS = 8


@dataclass(frozen=True)
class Examples:
    """Rows of features, whether the area was above within 1 to 13 weeks, and sampling weights."""

    features: dict[str, np.ndarray]
    outcomes: np.ndarray
    weights: np.ndarray


@cache
def examples(name: str) -> list[Examples]:
    """A panel in several forms in which users may have it."""
    rng = np.random.default_rng(list(name.encode()))
    forms = [Panel.of(name), Panel.of(name, without=("population",), threshold="mem")]
    if name in STATES:
        forms += [
            Panel.of(name, without=_NO_MAP, min_incidence=0),
            Panel.of(name, without=(*_NO_MAP, "region")),
            Panel.of(name, without=("population",)).by_region(),
        ]
    if "region" in forms[0].data.areas.columns:
        forms.append(forms[0].by_region())
    found = []
    for panel in forms:
        inputs = panel.inputs()
        # Brazil has ten times the areas of the other countries, and must not drown them.
        rate = 0.4 if name in STATES and len(inputs.counts) > 50 else 1
        found.append(_sample(inputs, panel.above, rate, rng))
        found += [
            _sample(alone, panel.above[[area]], rate, rng) for area, alone in _lone(inputs, rng)
        ]
    return found


def _lone(inputs: OnsetInputs, rng: np.random.Generator) -> Iterator[tuple[int, OnsetInputs]]:
    """Some of the larger areas, each as a watch of its own."""
    size = np.sqrt(np.nansum(inputs.counts, axis=1))
    count = min(_LONE_AREAS, len(size) // 4)
    for area in rng.choice(len(size), count, replace=False, p=size / size.sum()):
        by_area = ("counts", "recent", "limit", "month_threshold")
        own = {field: getattr(inputs, field)[[area]] for field in by_area}
        yield area, replace(inputs, neighbours=np.zeros(1, dtype=int), **own)


def _sample(
    inputs: OnsetInputs, above: np.ndarray, rate: float, rng: np.random.Generator
) -> Examples:
    """A share `rate` of the rows. Quiet weeks are many and alike, so fewer stand in for them."""
    features = onset_features(inputs)
    padded = np.pad(above[:, 1:], ((0, 0), (0, MAX_WEEKS)), constant_values=np.nan)
    outcomes = np.maximum.accumulate(sliding_window_view(padded, MAX_WEEKS, axis=1), axis=-1)
    usable = np.isfinite(outcomes[..., -1] + sum(features.values()))
    weights = np.where((features["month"] < -1.7) & (outcomes[..., -1] == 0), 8.0, 1.0)
    # Warnings matter before an epidemic, so weeks within one count for less.
    importance = np.where(features["was_above"] > 0, 0.3, 1.0)
    kept = usable & (rng.random(usable.shape) < rate * importance / weights)
    rows = {name: values[kept].astype(np.float32) for name, values in features.items()}
    return Examples(rows, outcomes[kept].astype(bool), weights[kept])


def fit(panels: Collection[str], members: int = MEMBERS) -> OnsetNetwork:
    """Minimise the log loss of all 13 spans at once on these panels."""
    parts = [part for name in panels for part in examples(name)]
    names = tuple(parts[0].features)
    inputs = np.column_stack([np.concatenate([p.features[n] for p in parts]) for n in names])
    outcomes = np.concatenate([part.outcomes for part in parts])
    weights = np.concatenate([part.weights for part in parts]).astype(np.float32)
    low, high = np.quantile(inputs[::5], [0.0005, 0.9995], axis=0).astype(np.float32)
    inputs = inputs.clip(low, high)
    mean, deviation = inputs.mean(axis=0), inputs.std(axis=0) + 1e-3
    fitted = [
        _fit_member((inputs - mean) / deviation, outcomes, weights, seed) for seed in range(members)
    ]
    for layers in fitted:  # fold the standardisation into the first layer
        layers[0][:-1] /= deviation[:, None]
        layers[0][-1] -= mean @ layers[0][:-1]
    return OnsetNetwork(names, low, high, tuple(map(np.stack, zip(*fitted, strict=True))))


def _fit_member(
    inputs: np.ndarray, outcomes: np.ndarray, weights: np.ndarray, seed: int
) -> list[np.ndarray]:
    network = MLPClassifier(
        HIDDEN, alpha=WEIGHT_DECAY, batch_size=512, random_state=seed, warm_start=True
    )
    # Smaller steps at the end settle the calibration.
    for epochs, step in ((EPOCHS - 2, 4e-3), (2, 4e-4)):
        network.set_params(max_iter=epochs, learning_rate_init=step)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(inputs, outcomes, sample_weight=weights)
    return [np.vstack(layer) for layer in zip(network.coefs_, network.intercepts_, strict=True)]


if __name__ == "__main__":
    fit([*STATES, *COUNTRIES]).save(PARAMETERS)
    print(f"Wrote {PARAMETERS}")
