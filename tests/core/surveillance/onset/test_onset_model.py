from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.neural_network import MLPClassifier

from arbowatch import quantiles
from arbowatch.arrays import lagged
from arbowatch.surveillance.onset.features import OnsetInputs, neighbourhoods, onset_features
from arbowatch.surveillance.onset.network import MAX_WEEKS, OnsetNetwork, fitted_network
from arbowatch.surveillance.onset.predict import onset_probability
from made_up_forecasts import snapshot


def inputs(counts, origins=None, neighbours=None):
    """Final counts against a threshold of 100."""
    counts = np.array(counts, dtype=float)
    origins = np.array(origins or [counts.shape[1] - 1])
    recent = np.stack([lagged(counts, lag) for lag in range(4)], axis=-1)[:, origins]
    return OnsetInputs(
        counts=counts,
        origins=origins,
        recent=recent,
        limit=np.full(recent.shape[:2], 100.0),
        month_threshold=np.full(recent.shape[:2], np.nan),
        neighbours=np.zeros(len(counts), dtype=int) if neighbours is None else neighbours,
    )


def within_four_weeks(counts, **others):
    return expit(fitted_network().log_odds(onset_features(inputs(counts, **others)))[:, 0, 3])


def test_training_and_the_weekly_run_see_the_same_features():
    counts = np.random.default_rng(0).poisson(40, (5, 300))
    training = onset_features(inputs(counts, [2, 60, 250]))
    for column, origin in enumerate([2, 60, 250]):
        for name, values in onset_features(inputs(counts[:, : origin + 1])).items():
            assert values[:, 0] == pytest.approx(training[name][:, column]), name


def test_growth_matters_at_the_same_distance_from_the_threshold():
    past = list(np.random.default_rng(0).poisson(10, 150))
    (rising,), (falling,) = (
        within_four_weeks([past + weeks])
        for weeks in ([10, 12, 15, 20, 28, 38, 52, 70], [98, 98, 95, 92, 88, 82, 76, 70])
    )
    assert rising > falling
    assert within_four_weeks([past]) < 0.02


def test_an_epidemic_nearby_raises_the_probability():
    counts = np.random.default_rng(0).poisson(15, (16, 160))
    counts[1:8, -6:] = [25, 40, 60, 90, 130, 180]
    counts[[0, 8]] = [*counts[0, :-3], 25, 35, 45]
    found = within_four_weeks(counts, neighbours=np.arange(16) // 8)
    assert found[0] > 1.5 * found[8]


def test_gaps_spoil_only_an_area_without_a_latest_count():
    counts = np.random.default_rng(0).poisson(40, (3, 120)).astype(float)
    counts[0, -1], counts[1, :-1] = np.nan, np.nan
    assert np.isnan(within_four_weeks(counts)).tolist() == [True, False, False]


def test_neighbours_are_the_nearest_areas_or_else_the_region():
    areas = pl.DataFrame({"area": ["a000", "a001", "a002"], "region": ["x", None, "x"]})
    data = snapshot(np.ones((3, 5)), areas=areas)
    assert neighbourhoods(data).tolist() == [1, 0, 1]
    mapped = areas.with_columns(latitude=0.0, longitude=pl.Series([179.5, 170.0, -179.5]))
    assert neighbourhoods(replace(data, areas=mapped))[0].tolist() == [0, 2, 1]


@pytest.mark.filterwarnings("ignore:Stochastic Optimizer")
def test_a_saved_network_predicts_as_scikit_learn_does(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 2))
    outcomes = x[:, :1] > np.linspace(1, -1, MAX_WEEKS)
    reference = MLPClassifier((6, 4), max_iter=20, random_state=0).fit(x, outcomes)
    layers = zip(reference.coefs_, reference.intercepts_, strict=True)
    network = OnsetNetwork(
        ("a", "b"), x.min(0), x.max(0), tuple(np.vstack(w)[None] for w in layers)
    )
    network.save(tmp_path / "network.npz")
    found = OnsetNetwork.load(tmp_path / "network.npz").log_odds({"a": x[:, 0], "b": x[:, 1]})
    assert expit(found) == pytest.approx(np.maximum.accumulate(reference.predict_proba(x), axis=1))


def test_an_uncertain_nowcast_raises_a_low_probability():
    counts = np.random.default_rng(0).poisson(30, (2, 160)).astype(float)
    data, limit = snapshot(counts), np.full(2, 100.0)
    status = data.table(data.periods, estimate=counts)

    def probability(deviation):
        values = counts[:, -4:, None] * np.exp(deviation * quantiles.NORMAL_SCORES)
        nowcast = quantiles.to_table(data.area_ids, data.periods[-4:], values)
        return onset_probability(data, status, nowcast, limit, limit * np.nan)[:, 3]

    assert probability(0) == pytest.approx(within_four_weeks(counts), rel=1e-4)
    assert (probability(1) > probability(0) + 0.05).all()
