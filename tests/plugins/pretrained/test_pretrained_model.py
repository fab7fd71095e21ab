from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from arbowatch import QUANTILE_LEVELS
from arbowatch.forecasting import ensemble
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.quantiles import MEDIAN, to_array
from arbowatch.scoring.scores import wis
from arbowatch_baselines import Flat
from arbowatch_pretrained import Pretrained
from arbowatch_pretrained.features import HORIZONS, Features, Panel
from arbowatch_pretrained.model import SHIPPED
from arbowatch_pretrained.network import Network
from made_up_forecasts import named, snapshot, waves

LOW, HIGH = QUANTILE_LEVELS.index(0.05), QUANTILE_LEVELS.index(0.95)
UNTUNED = Pretrained(fine_tune=False)


def quantiles(model, data, horizon=4):
    task = make_task(data, horizon)
    run = run_model(model, task, strict=True)
    return to_array(run.prediction.forecasts, data.area_ids, task.targets)


def seasons(step, years=7, areas=20):
    """Poisson counts around a yearly wave, whose height differs by area."""
    per_year = 365.25 / 7 if step == "week" else 12
    wave = 1.5 * np.sin(2 * np.pi * np.arange(round((years + 0.45) * per_year)) / per_year)
    means = np.exp(np.linspace(2, 5, areas)[:, None] + wave)
    return snapshot(np.random.default_rng(0).poisson(means), step)


@pytest.mark.parametrize("step", ["week", "month"])
def test_the_shipped_network_follows_a_season_that_it_never_saw(step):
    data = seasons(step)
    then, observed = data.cut(data.periods[-5]), data.matrix()[:, -4:]
    values = quantiles(UNTUNED, then)
    assert wis(observed, values).sum() < 0.6 * wis(observed, quantiles(Flat(), then)).sum()
    assert ((values[..., LOW] <= observed) & (observed <= values[..., HIGH])).mean() > 0.85


def test_fine_tuning_learns_what_is_peculiar_to_the_watch():
    data = waves(areas=40, periods=150)
    then, observed = data.cut(data.periods[-5]), data.matrix()[:, -4:]
    tuned, untuned = (wis(observed, quantiles(m, then)).sum() for m in (Pretrained(), UNTUNED))
    assert tuned < 0.9 * untuned


@pytest.mark.parametrize("step", ["week", "month"])
def test_features_do_not_look_ahead(step):
    panel, origin = Panel.of(seasons(step, years=6, areas=5)), np.array([66])
    cut = panel.select(slice(None), slice(67))
    np.testing.assert_allclose(
        Features(panel, origin).array(), Features(cut, origin).array(), atol=1e-4
    )


def test_a_stalled_area_is_forecast_from_its_last_count_with_a_longer_horizon():
    counts = seasons("week", areas=3).matrix()
    stalled = counts.copy()
    stalled[0, -3:], stalled[1, -30:] = np.nan, np.nan
    values = quantiles(UNTUNED, snapshot(stalled))
    stalled = stalled[:, :-3]
    assert values[0] == pytest.approx(quantiles(UNTUNED, snapshot(stalled), 7)[0, 3:], rel=1e-3)
    assert np.isnan(values[1]).all()


def test_a_lone_towns_first_epidemic_opens_upward_in_the_ensemble():
    task, models = make_task(snapshot(np.array([[0] * 150 + [1, 3, 8]])), 4), (Flat(), Pretrained())
    forecasts = ensemble.stacked(run_model(model, task) for model in models)
    prediction = ensemble.combine(task, forecasts, named(*models))
    values = to_array(prediction.forecasts, task.data.area_ids, task.targets)[0]
    assert (values[:, LOW] <= 4).all()
    assert values[-1, HIGH] > 30


def test_a_single_count_and_a_series_of_zeros_get_sane_forecasts():
    values = quantiles(Pretrained(), snapshot(np.array([[40], [0]])))
    assert 20 < values[0, 0, MEDIAN] < 60
    assert (values[1, :, MEDIAN] == 0).all()


def test_drivers_credit_a_rise_to_the_trend():
    counts = np.full((2, 150), 50.0)
    counts[0, -6:] = 50 * 1.4 ** np.arange(1, 7)
    drivers = run_model(UNTUNED, make_task(snapshot(counts), 2), strict=True).prediction.drivers
    trend = drivers.filter(driver="recent_trend", horizon=2)["contribution"]
    assert trend[0] > 0.1
    assert abs(trend[1]) < 1e-3
    assert set(drivers["driver"]) == set(Pretrained.labels.terms)


def test_estimated_counts_are_not_fine_tuned_on():
    task = make_task(waves(), 4)
    recent = pl.col("period_start") >= task.data.periods[-3]

    def fit(factor):
        cases = task.data.cases.with_columns(cases=pl.col("cases") * (1 + factor * recent))
        return Pretrained().fit(replace(task, data=replace(task.data, cases=cases)), None)

    np.testing.assert_array_equal(fit(1)["first"], fit(9)["first"])


def test_other_parameters_can_be_given(tmp_path):
    data = waves()
    run = run_model(Pretrained(parameters=tmp_path), make_task(data, 4))
    assert "week.npz is not a network's parameters" in str(run.reason)
    network = Network.load(SHIPPED / "week.npz", HORIZONS["week"])
    network.parameters["median_bias"] += 1
    network.save(tmp_path / "week.npz")
    shifted = quantiles(Pretrained(parameters=tmp_path, fine_tune=False), data)
    gap = np.log1p(shifted[..., MEDIAN]) - np.log1p(quantiles(UNTUNED, data)[..., MEDIAN])
    assert gap == pytest.approx(1, abs=0.01)
