import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from arbowatch.forecasting.runner import make_task
from arbowatch.pipeline import compute_week
from arbowatch.quantiles import NORMAL_SCORES
from arbowatch.settings import Settings
from arbowatch.settings.alerts import AlertRules
from arbowatch.surveillance.alerts import alerts
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast
from arbowatch.surveillance.status import status
from arbowatch.surveillance.thresholds import thresholds
from arbowatch.surveillance.warnings import pooled, with_tolerance
from made_up_forecasts import snapshot


def walk(data, starts, deviation=0.3, horizon=4):
    """The quantiles of a random walk in log(1 + cases)."""
    spread = deviation * np.sqrt(np.arange(horizon) + 1)[:, None] * NORMAL_SCORES
    return make_task(data, horizon).forecasts(np.expm1(np.log1p(starts)[:, None, None] + spread))


def table(starts, previous=None, horizon=4, **rules):
    """Alerts for four areas with a threshold of 100: two calm, one red and one that stopped."""
    counts = np.full((4, 30), 50.0)
    counts[2, -4:], counts[3, -3:] = 300, np.nan
    areas = pl.DataFrame({"area": [f"a00{i}" for i in range(4)], "population": 100_000})
    data = snapshot(counts, areas=areas)
    rules = AlertRules(threshold="fixed", incidence=100, **rules)
    limits = thresholds(data, rules, horizon)
    levels = status(data, nowcast(data, NowcastSettings(incomplete_periods=0)), limits, rules)
    forecasts = None if starts is None else walk(data, np.array(starts), horizon=horizon)
    return alerts(data, levels, limits, forecasts, rules, previous)


def test_a_warning_follows_the_set_probability():
    starts = [20, 125, 300, 300]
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


def test_there_is_no_probability_without_a_forecast_for_the_whole_span():
    assert table([20] * 4, horizon=3)["p_exceed"].null_count() == 4


def test_a_longer_span_has_a_higher_probability():
    four, eight = (table([60] * 4, horizon=h, warning_weeks=h)["p_exceed"][0] for h in (4, 8))
    assert eight > 1.3 * four


def test_without_the_onset_model_the_forecast_decides_alone():
    assert table([5] * 4, onset_model=False)["p_exceed"][0] == 0
    assert table([5] * 4)["p_exceed"][0] > 0


def test_a_forecast_that_is_sure_of_an_epidemic_is_not_outvoted():
    assert pooled(np.array([0.99]), np.array([-8.0])) > 0.95


@pytest.mark.parametrize(
    ("bearable", "years", "expected"),
    [(None, 1, 0.45), (1.0, 1, 0.3), (0.3, 1, 0.5), (0.0, 1, 0.7), (1.0, 0.2, 0.45)],
)
def test_the_false_alarms_that_an_operator_can_bear_set_the_probability(bearable, years, expected):
    record = pl.DataFrame(
        {
            "warning_probability": [0.1, 0.3, 0.5, 0.7],
            "false_alarms_per_area_year": [4.0, 1.0, 0.2, 0.1],
            "years": years,
        }
    )
    rules = with_tolerance(
        AlertRules(warning_probability=0.45, false_alarms_per_year=bearable), record
    )
    assert rules.warning_probability == expected


@pytest.mark.slow
def test_a_week_takes_its_probability_from_its_own_record():
    data = snapshot(np.random.default_rng(0).poisson(5, (4, 125)))

    def week(bearable):
        settings = Settings(
            alerts={"false_alarms_per_year": bearable}, operations={"hindcast_weeks": 52}
        )
        return compute_week(data, ["flat"], settings=settings)

    lenient, strict = week(52), week(0)
    assert lenient.warning_probability == 0.1 < strict.warning_probability
    record = strict.track_record["warning_tradeoff"]
    assert record.filter(warning_probability=strict.warning_probability)["false_alarms"][0] == 0
    for found in (lenient, strict):
        warned = found.alerts["p_exceed"] >= found.warning_probability
        assert found.alerts["warning"].equals(warned)
