from datetime import date
from itertools import permutations

import numpy as np
import polars as pl
import pytest
from scipy import sparse
from scipy.stats import norm

from arbowatch import Snapshot, Task
from arbowatch.arrays import interpolation_weights
from arbowatch.contracts.samples import sample
from arbowatch.quantiles import LEVELS
from arbowatch.scoring.scores import wis
from arbowatch_baselines.flat import Flat
from arbowatch_lstm_catboost import CatBoost, spread
from arbowatch_lstm_catboost.examples import Examples
from arbowatch_lstm_catboost.features import Features
from arbowatch_lstm_catboost.forms import Operational, Paper
from arbowatch_lstm_catboost.panel import Panel, Running, chained
from arbowatch_lstm_catboost.shapley import Coalitions


@pytest.fixture(scope="module", params=["week", "month"])
def data(request):
    return sample(step=request.param, years=6)


def features_of(data):
    return Features(Panel.of(data, "cases", data.covariates, "nino34"))


def test_no_predictor_sees_past_its_origin(data):
    last = len(data.periods) * 3 // 4
    pairs = np.arange(8), np.full(8, last)
    whole, cut = (
        {(driver, name): v for driver, name, v in [*f.table(*pairs), *f.windows(*pairs, 7)]}
        for f in (features_of(data), features_of(data.cut(data.periods[last])))
    )
    assert whole.keys() == cut.keys()
    for key, values in whole.items():
        assert np.isfinite(values).all(), key
        np.testing.assert_allclose(values, cut[key], atol=1e-9, err_msg=str(key))


def test_folds_keep_all_areas_of_a_year_together(data):
    examples = Examples.draw(Operational(features_of(data), np.array([1]), {}), 10**6, seed=0)
    folds = examples.folds(4, data.calendar.per_year)
    assert (np.sum(folds, axis=0) == 1).all()
    newest = examples.origin > examples.origin.max() - data.calendar.per_year
    assert folds[0][newest].all()
    assert not set(examples.origin[folds[0]]) & set(examples.origin[~folds[0]])


def test_a_sample_of_examples_is_weighted_to_stand_for_all():
    form = Operational(features_of(sample(years=6)), np.array([1]), {})
    every, some = (Examples.draw(form, most, seed=0) for most in (10**6, 800))
    assert len(every.area) > 2000 and 720 < len(some.area) < 880
    means = [np.average(e.logs[:, 0], weights=e.weights) for e in (every, some)]
    assert means[1] == pytest.approx(means[0], abs=0.1)


def test_the_papers_scale_is_each_areas_range_at_the_fit(data):
    early, learnt = data.cut(data.periods[len(data.periods) // 3]), {}
    Paper(features_of(early), np.array([1]), learnt, data.area_ids)
    form = Paper(features_of(data), np.array([1]), learnt, data.area_ids)
    pairs, logs = (np.arange(8), np.zeros(8, int)), np.log1p(early.matrix())
    scaled = form.encode(*pairs, logs)
    assert scaled.min(axis=1) == pytest.approx(0, abs=1e-9)
    assert scaled.max(axis=1) == pytest.approx(1)
    assert form.decode(*pairs, scaled) == pytest.approx(logs)


def test_weekly_forecasts_beat_flat_on_a_later_season():
    data, model = sample(years=8), CatBoost(effort=0.2, max_horizon=4)
    origins = range(len(data.periods) - 57, len(data.periods) - 4, 4)
    tasks = [Task(data=data.cut(data.periods[i]), forecasts_only=True) for i in origins]
    truth = np.array([data.matrix()[:, i + 1 : i + 5] for i in origins])

    def score(model, state):
        values = np.array([model.predict(task, state).forecasts["value"] for task in tasks])
        return wis(truth, values.reshape(*truth.shape, -1)).sum()

    assert score(model, model.fit(tasks[0], None)) < 0.7 * score(Flat(), {})


def test_shares_are_shapley_values_by_the_definition():
    def game(on):
        return 3 * on[..., 0] - on[..., 1] + 4 * on[..., 1] * on[..., 2] + 6 * on[..., 1:].all(-1)

    exact = np.zeros(4)
    for order in map(np.array, permutations(range(4))):
        for group in range(4):
            exact[group] += (game(order <= order[group]) - game(order < order[group])) / 24
    draws = [Coalitions(4, seed) for seed in range(400)]
    shares = np.array([sets.shares(game(sets.present).astype(float)) for sets in draws])
    assert shares.sum(axis=1) == pytest.approx(12)
    assert shares.mean(axis=0) == pytest.approx(exact, abs=0.2)


def test_the_spread_recovers_errors_that_shrink_with_the_count():
    rng = np.random.default_rng(0)
    point = rng.uniform(0, spread.SIZES[-1], (40_000, 1))
    terms = interpolation_weights(point, spread.SIZES)
    state = spread.fit(terms, rng.normal(0, np.exp(-point / 4)))
    asked = np.array([[1.0], [3.0], [6.0]])
    found = spread.quantiles(state, interpolation_weights(asked, spread.SIZES), asked)[:, 0]
    scores = (found - asked) / np.exp(-asked / 4)
    assert scores == pytest.approx(np.tile(norm.ppf(LEVELS), (3, 1)), abs=0.15)


def test_running_means_match_polars():
    values = np.random.default_rng(1).normal(size=40)
    values[[3, 10, 11, 12, 13, 30]] = np.nan
    expected = pl.Series(values).fill_nan(None).rolling_mean(3, min_samples=1)
    np.testing.assert_allclose(Running(values[None]).mean(0, np.arange(40), 3), expected)


def test_an_area_that_falls_silent_is_no_fall_in_the_regions_trend():
    counts = np.array([[99, 99, 199, 199], [900, np.nan, np.nan, 900]])
    index = chained(counts, sparse.csr_array(np.ones((1, 2))))
    assert np.exp(index[0]) == pytest.approx([1, 1, 2, 2])


def test_an_enso_index_is_used_once_it_is_published():
    months = pl.date_range(date(2020, 1, 1), date(2020, 6, 1), "1mo", eager=True)
    data = Snapshot.of(
        pl.DataFrame({"area": "a", "period_start": months, "cases": 1}),
        step="month",
        enso=pl.DataFrame({"period_start": months, "nino34": np.arange(6.0)}),
    )
    np.testing.assert_array_equal(features_of(data).panel.enso, [np.nan, np.nan, 0, 1, 2, 3])
