"""What a stall in reporting does to the whole week."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from arbowatch import Country, Snapshot
from arbowatch.pipeline.stages import Plan, Stages
from arbowatch.registry import installed
from arbowatch.settings import NowcastSettings
from late_reports import downloads, epidemic, frozen, series


def week(data, **nowcasting):
    models = {"flat": installed().models["flat"]()}
    settings = NowcastSettings(**nowcasting)
    return Stages(data, Plan(models=models, horizon=4, nowcasting=settings, hindcast_weeks=0))


def seasons(areas, periods, size):
    rate = size * np.exp(np.sin(2 * np.pi * np.arange(periods) / 52))
    return np.random.default_rng(0).poisson(rate, (areas, periods))


def test_a_city_that_falls_silent_in_an_epidemic_is_not_green_and_lowers_no_total():
    counts = seasons(4, 220, 100)
    counts[0, -17:] = [*np.geomspace(300, 7950, 12).round(), 0, 0, 0, 0, 1]
    stages = week(series(counts))
    city = stages.alerts.filter(area="000").row(0, named=True)
    assert (city["reporting"], city["behind_since"]) == ("stalled", stages.data.periods[-5])
    assert city["level"] == "red"
    assert city["trend"] != "falling"
    assert city["p_exceed"] > 0.5
    assert stages.totals["total"].filter(period_start=stages.data.as_of)["estimate"].item() > 4000


def test_a_past_silence_sets_no_threshold_and_trains_no_model():
    counts = seasons(4, 300, 100).astype(float)
    country = Country(name="seasonal", season_start_week=40, peak_months=(3, 4))
    zeros, missing = counts.copy(), counts.copy()
    zeros[:, 120:211], missing[:, 120:211] = 0, np.nan
    stalled, known = week(series(zeros, country=country)), week(series(missing, country=country))
    assert_frame_equal(stalled.thresholds, known.thresholds)
    assert np.array_equal(stalled.task.data.matrix(), known.task.data.matrix(), equal_nan=True)
    silent = stalled.status.filter(pl.col("reporting") != "normal")
    assert silent.height and "green" not in silent["level"]


@pytest.mark.parametrize("last", [57, 58])
def test_forecasts_carry_on_through_a_stall_and_its_end(last):
    truth = epidemic()[:, : last + 1]
    stages = week(Snapshot.of(frozen(downloads(truth), 55, 57)))
    medians = stages.ensemble.prediction.forecasts.filter(quantile=0.5, horizon=1)["value"]
    assert medians.sum() == pytest.approx(truth[:, -1].sum(), rel=0.3)
    assert "green" not in stages.alerts["level"]
    assert "falling" not in stages.alerts["trend"]


@pytest.mark.parametrize("nowcasting", [{}, {"share_reported": 0.5}], ids=["incomplete", "prior"])
def test_the_uncertainty_of_unknown_delays_reaches_rt_and_the_forecasts(nowcasting):
    data = series(np.r_[seasons(1, 150, 8)[0, :-4], 9, 12, 14, 9])
    final, delayed = week(data, incomplete_periods=0), week(data, **nowcasting)

    def upper(stages):
        return stages.run("flat").prediction.forecasts.filter(horizon=1, quantile=0.975)["value"][0]

    assert upper(delayed) > 1.1 * upper(final)

    rising = series([6] * 146 + [7, 8, 9, 11])
    final, delayed = week(rising, incomplete_periods=0), week(rising, **nowcasting)
    assert delayed.status["rt_high"][-1] > final.status["rt_high"][-1]
