import numpy as np
import pytest
from scipy.stats import poisson

from arbowatch import QUANTILE_LEVELS, Calendar
from arbowatch.forecasting import ensemble
from arbowatch.forecasting.ensemble.floors import apply_floors, in_first_epidemic
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.quantiles import LEVELS, MEDIAN, at_least_poisson, to_array
from arbowatch_baselines import Flat
from arbowatch_growth import Growth
from made_up_forecasts import named, snapshot

LOW, HIGH = QUANTILE_LEVELS.index(0.05), QUANTILE_LEVELS.index(0.95)


def forecast(counts, *models):
    task = make_task(snapshot(np.array([counts])), 4)
    forecasts = ensemble.stacked(run_model(model, task) for model in models)
    prediction = ensemble.combine(task, forecasts, named(*models))
    return to_array(prediction.forecasts, task.data.area_ids, task.targets)[0]


def test_a_point_forecast_becomes_a_poisson_count():
    means = np.array([0, 1, 2, 8, 30, 1000.0])[:, None]
    widened = at_least_poisson(means * np.ones(len(LEVELS)))
    exact = poisson.ppf(LEVELS, means)
    assert np.abs(widened - exact).max() <= 1
    assert (widened == exact).mean() > 0.95


def test_a_wide_forecast_and_a_missing_one_are_left_alone():
    values = np.array([40 * np.exp(3 * (LEVELS - 0.5)), LEVELS * np.nan])
    floored = apply_floors(values[:, None], np.full((2, 60), 40.0), Calendar())
    np.testing.assert_array_equal(floored[:, 0], values)


def test_a_constant_series_is_no_surer_than_counting_noise():
    values = forecast([8] * 120, Flat())
    assert values[:, [LOW, MEDIAN, HIGH]] == pytest.approx(np.array([[4, 8, 13]] * 4))


def test_the_range_of_a_first_epidemic_opens_upward():
    values = forecast([0] * 150 + [1, 3, 8], Flat(), Growth())
    assert values[0, HIGH] > 16
    assert values[-1, HIGH] > 30
    assert (values[:, HIGH] - 8 > 2 * (8 - values[:, LOW])).all()


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([0] * 60 + [1, 3, 8], True),
        ([0] * 60 + [3, 12, 10, np.nan], True),
        ([2, 9], True),
        ([0] * 60 + [1, 2], False),
        ([50] + [0] * 60 + [1, 3, 8], False),
        ([0] * 60 + [40, 200, 90, 30], False),
    ],
)
def test_what_counts_as_a_first_epidemic(counts, expected):
    assert in_first_epidemic(np.array([counts], float), Calendar()).item() is expected
