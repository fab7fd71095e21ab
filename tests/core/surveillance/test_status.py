from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import tiny
from arbowatch import quantiles
from arbowatch.forecasting.runner import make_task
from arbowatch.settings.alerts import AlertRules
from arbowatch.surveillance.alerts import alerts
from arbowatch.surveillance.status import status
from arbowatch.surveillance.thresholds import thresholds

RULES = AlertRules(threshold="fixed", incidence=100)
SINCE = tiny.WEEKS.shift(tiny.LAST, -1)


def alert(counts, estimates, state="normal", forecast=1, rules=RULES, disease="dengue"):
    """The alert of an area with a threshold of 100, whose last two weeks are in this state."""
    data = replace(tiny.series(counts, population=100_000), disease=disease)
    periods, levels = data.periods[-2:], len(quantiles.LEVELS)
    values = np.array(estimates, dtype=float)[None, :, None].repeat(levels, axis=-1)
    nowcast = quantiles.to_table(["a"], periods, values).with_columns(method=pl.lit("delays"))
    reporting = pl.DataFrame(
        {"area": "a", "period_start": periods, "reporting": state, "behind_since": SINCE}
    )
    limits = thresholds(data, rules, 4)
    forecasts = make_task(data, 4).forecasts(np.full((1, 4, levels), float(forecast)))
    table = status(data, nowcast, limits, rules, reporting)
    return alerts(data, table, limits, forecasts, rules).row(0, named=True)


@pytest.mark.parametrize("state", ["slow", "stalled", "catching_up"])
def test_an_area_that_is_behind_is_not_green_or_falling(state):
    row = alert([60] * 30 + [3, 0], [20, 10], state)
    assert (row["level"], row["trend"], row["rt"]) == ("no_data", "unknown", None)
    assert (row["p_exceed"], row["warning"]) == (None, False)
    assert (row["reporting"], row["behind_since"]) == (state, SINCE)
    assert f"behind since the period of {SINCE}" in row["reason"]


def test_the_same_fall_is_believed_where_reporting_is_normal():
    row = alert([60] * 30 + [20, 10], [20, 10])
    assert (row["level"], row["trend"]) == ("green", "falling")


def test_a_stall_does_not_end_an_epidemic():
    row = alert([20] * 26 + [7950] * 4 + [0, 0], [60, 40], "stalled")
    assert (row["level"], row["reason_code"], row["trend"]) == ("red", "held_behind", "unknown")


def test_an_area_that_is_behind_can_still_be_warned():
    row = alert([20] * 26 + [60, 70, 80, 80, 0, 0], [85, 90], "stalled", forecast=150)
    assert row["warning"]


def test_a_silent_area_has_no_level_and_no_warning():
    row = alert([7950] * 30 + [0, 1], [7000, 7000], "silent", forecast=7000)
    assert (row["level"], row["p_exceed"], row["warning"]) == ("no_data", None, False)


def test_a_disease_can_have_its_own_generation_time():
    counts = [round(10 * 1.2**week) for week in range(20)]
    own = RULES.model_validate(
        RULES.model_dump() | {"diseases": {"Chikungunya": {"generation_mean": 2}}}
    )
    general = RULES.model_copy(update={"generation_mean": 2})

    def rt(rules, disease):
        return alert(counts, counts[-2:], rules=rules, disease=disease)["rt"]

    assert (
        rt(own, "chikungunya") == rt(general, "dengue") < rt(own, "dengue") == rt(RULES, "dengue")
    )
