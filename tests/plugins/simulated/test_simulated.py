from datetime import date

import numpy as np
import polars as pl
import pytest
import shapely

import tiny
from arbowatch import QUANTILE_LEVELS
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.registry import installed
from arbowatch_simulated import simulate


@pytest.fixture(scope="module")
def world():
    return simulate(24, seed=2)


def test_a_seed_gives_one_history_whatever_the_last_week(world):
    day = date(2020, 6, 7)
    shorter = simulate(24, seed=2, until=day)
    assert shorter.truth.equals(world.truth.filter(pl.col("period_start") <= day))
    assert not simulate(24, seed=3, until=day).truth.equals(shorter.truth)


def test_the_map_has_no_overlaps_and_neighbours_share_a_border(world):
    shapes = dict(zip(world.areas["area"], shapely.from_wkb(world.areas["geometry"]), strict=True))
    areas = list(shapes.values())
    assert shapely.is_valid(areas).all()
    assert shapely.union_all(areas).area == pytest.approx(sum(shapely.area(areas)), rel=1e-3)
    assert all(shapes[a].distance(shapes[b]) < 1e-3 for a, b in world.neighbours.iter_rows())


def test_epidemics_are_seasonal(world):
    months = world.truth.group_by(month=pl.col("period_start").dt.month()).agg(pl.sum("cases"))
    total = dict(months.iter_rows())
    assert total[3] > 10 * total[9]


def test_reports_come_late_and_add_up_to_the_truth(world):
    both = world.cases.join(world.truth, on=["area", "period_start"])
    weekly = both.drop("area").group_by("period_start").sum().sort("period_start")
    share = (weekly["cases"] / weekly["cases_right"]).to_numpy()
    assert share[-1] < 0.5 < share[-3] < 1
    assert (both["cases"] <= both["cases_right"]).all()
    assert (weekly["cases"] == weekly["cases_right"])[:-10].all()


def forecast(name, counts, last=tiny.LAST):
    run = run_model(installed().model(name), make_task(tiny.series(counts, last), 2), strict=True)
    return run.prediction.forecasts.filter(horizon=2)["value"].to_numpy()


def test_flat_is_the_last_count_spread_by_past_changes():
    counts = np.random.default_rng(0).poisson(50, 300)
    logs = np.log1p(counts)
    changes = (logs[2:] - logs[:-2])[-156:]
    expected = np.expm1(logs[-1] + np.quantile([*changes, *-changes], QUANTILE_LEVELS))
    assert forecast("flat", counts.tolist()) == pytest.approx(expected, rel=1e-3)


def test_climatology_is_the_same_weeks_of_earlier_years():
    counts = np.random.default_rng(0).poisson(50, 166)
    # The series runs from 2021-W01 to 2024-W10, and the target is week 12.
    pool = [*counts[:156].reshape(3, 52)[:, 9:14].ravel(), counts[-1]]
    found = forecast("climatology", counts.tolist(), date(2024, 3, 3))
    assert found == pytest.approx(np.quantile(pool, QUANTILE_LEVELS), rel=1e-3)
