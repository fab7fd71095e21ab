import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError
from scipy import stats

from arbowatch.forecasting.runner import make_task
from arbowatch.quantiles import NORMAL_SCORES
from arbowatch.settings.alerts import AlertRules
from arbowatch.surveillance.alerts import alerts
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast
from arbowatch.surveillance.status import status
from arbowatch.surveillance.thresholds import thresholds
from arbowatch.surveillance.warnings import p_exceed
from made_up_forecasts import snapshot

RULES = AlertRules()


def walk(data, starts, deviation=0.3, horizon=4):
    """The quantiles of a random walk in log(1 + cases)."""
    spread = deviation * np.sqrt(np.arange(horizon) + 1)[:, None] * NORMAL_SCORES
    return make_task(data, horizon).forecasts(np.expm1(np.log1p(starts)[:, None, None] + spread))


def lines(data, values):
    values = np.broadcast_to(np.asarray(values, float), (len(data.area_ids), np.shape(values)[-1]))
    return data.table(make_task(data, values.shape[1]).targets, threshold=values)


def test_it_matches_simulated_paths():
    data, starts = snapshot(np.ones((3, 5))), np.array([40, 80, 130])
    limits = np.array([100, 100, 90, 140])
    steps = np.random.default_rng(3).normal(0, 0.3, (100_000, 1, 4))
    paths = np.expm1(np.log1p(starts)[:, None] + steps.cumsum(axis=-1)).round()
    chance = p_exceed(data, walk(data, starts), lines(data, limits), RULES)
    assert chance == pytest.approx((paths > limits).any(axis=-1).mean(axis=0), abs=0.02)


def test_a_month_is_one_period():
    data = snapshot(np.ones((1, 5)), "month")
    chance = p_exceed(data, walk(data, np.array([80])), lines(data, [100]), RULES)
    assert chance == pytest.approx(stats.norm.sf(np.log(101.5 / 81) / 0.3), abs=0.001)


def test_reaching_the_threshold_is_not_passing_it():
    data = snapshot(np.ones((3, 5)))
    certain = walk(data, np.array([0, 10, 11]), deviation=0)
    assert p_exceed(data, certain, lines(data, [10] * 4), RULES).tolist() == [0, 0, 1]


def test_it_is_unknown_without_the_whole_forecast_or_a_threshold():
    data, starts = snapshot(np.ones((1, 5))), np.array([50])
    assert np.isnan(p_exceed(data, walk(data, starts, horizon=3), lines(data, [9] * 4), RULES))
    assert np.isnan(p_exceed(data, walk(data, starts), lines(data, [np.nan] * 4), RULES))


def table(starts, previous=None, **rules):
    """Alerts for four areas with a threshold of 100: two calm, one red and one that stopped."""
    counts = np.full((4, 30), 50.0)
    counts[2, -4:], counts[3, -3:] = 300, np.nan
    areas = pl.DataFrame({"area": [f"a00{i}" for i in range(4)], "population": 100_000})
    data = snapshot(counts, areas=areas)
    rules = AlertRules(threshold="fixed", incidence=100, **rules)
    limits = thresholds(data, rules, 4)
    levels = status(data, nowcast(data, NowcastSettings(incomplete_periods=0)), limits, rules)
    forecasts = None if starts is None else walk(data, np.array(starts))
    return alerts(data, levels, limits, forecasts, rules, previous)


def test_a_warning_follows_the_set_probability():
    starts = [20, 95, 300, 300]
    first = table(starts)
    assert first["level"].to_list()[2:] == ["red", "no_data"]
    assert first["p_exceed"][3] is None
    assert first["warning"].to_list() == [False, True, True, False]
    assert first["new_warning"].to_list() == [False, True, False, False]
    assert not table(starts, previous=first)["new_warning"].any()
    assert table(starts, warning_probability=0.9)["warning"].to_list() == [
        False,
        False,
        True,
        False,
    ]


def test_levels_stand_without_a_forecast():
    without = table(None)
    assert without["p_exceed"].null_count() == 4
    assert not without["warning"].any()
    assert without["level"][2] == "red"


@pytest.mark.parametrize("keys", [{"warning_probability": 60}, {"threshold": "fixed"}])
def test_senseless_rules_are_refused(keys):
    with pytest.raises(ValidationError):
        AlertRules(**keys)
