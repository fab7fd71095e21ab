import numpy as np
import pytest
from scipy import stats

from arbowatch.quantiles import NORMAL_SCORES
from arbowatch.surveillance.exceedance import forecast_probability


def probability(starts, limits, deviation=0.3, month_threshold=np.nan, recent=(0, 0, 0)):
    """From the quantiles of a random walk in log(1 + cases)."""
    shape = len(starts), len(limits)
    spread = deviation * np.sqrt(np.arange(len(limits)) + 1)[:, None] * NORMAL_SCORES
    return forecast_probability(
        np.expm1(np.log1p(starts)[:, None, None] + spread),
        np.broadcast_to(np.array(limits, dtype=float), shape),
        np.full(shape, month_threshold),
        np.tile(np.array(recent, dtype=float), (len(starts), 1)),
    )


def simulated_paths(starts):
    steps = np.random.default_rng(3).normal(0, 0.3, (50_000, 1, 4))
    return np.expm1(np.log1p(starts)[:, None] + steps.cumsum(axis=-1)).round().clip(0)


def test_it_matches_simulated_paths():
    starts, limits = [40, 80, 130], [100, 100, 90, 140]
    expected = (simulated_paths(starts) > limits).any(axis=-1).mean(axis=0)
    assert probability(starts, limits) == pytest.approx(expected, abs=0.03)


def test_a_month_of_cases_counts_with_the_weeks_already_seen():
    starts, recent = [1, 3, 5], (1, 2, 6)
    paths = simulated_paths(starts)
    weeks = np.concatenate([np.broadcast_to(recent, (*paths.shape[:2], 3)), paths], axis=-1)
    months = np.stack([weeks[..., k : k + 4].sum(axis=-1) for k in range(4)], axis=-1)
    expected = ((months > 16) | (paths > 10)).any(axis=-1).mean(axis=0)
    found = probability(starts, [10] * 4, month_threshold=16, recent=recent)
    assert found == pytest.approx(expected, abs=0.025)
    assert found[1] > 3 * probability(starts, [10] * 4)[1]


def test_a_single_period_is_the_forecasts_own_tail():
    expected = stats.norm.sf(np.log(101.5 / 81) / 0.3)
    assert probability([80], [100], recent=()) == pytest.approx(expected, abs=0.001)


def test_reaching_the_threshold_is_not_passing_it():
    assert probability([0, 10, 11], [10] * 4, deviation=0).tolist() == [0, 0, 1]


def test_it_is_unknown_without_a_forecast_or_a_threshold():
    assert np.isnan(probability([np.nan], [9] * 4))
    assert np.isnan(probability([50], [np.nan] * 4))
