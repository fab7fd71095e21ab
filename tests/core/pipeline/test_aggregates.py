"""Regions and the whole watch, against a simulation whose sums are known."""

import numpy as np
import polars as pl
import pytest

import tiny
from arbowatch import Snapshot, quantiles
from arbowatch.pipeline import compute_week
from arbowatch.surveillance import totals
from arbowatch.tables import WHOLE_WATCH

REGIONS = ["North"] * 4 + ["South"] * 4


def snapshot(counts):
    periods = tiny.WEEKS.range(tiny.WEEKS.shift(tiny.LAST, 1 - counts.shape[1]), tiny.LAST)
    ids = [f"a{number}" for number in range(len(counts))]
    cases = pl.DataFrame(
        {"area": np.repeat(ids, len(periods)), "period_start": periods * len(ids)}
    ).with_columns(pl.Series("cases", counts.ravel().astype(float), nan_to_null=True))
    areas = pl.DataFrame({"area": ids, "region": REGIONS, "population": 200_000})
    return Snapshot.of(cases, areas=areas, as_of=tiny.LAST)


@pytest.fixture(scope="module")
def quiet():
    wave = 1.2 + np.sin(2 * np.pi * np.arange(260) / 52)
    return np.random.default_rng(0).poisson(15 * wave, (8, 260))


@pytest.fixture(scope="module")
def week(quiet):
    counts = quiet.copy()
    counts[:4, -6:] = [40, 70, 120, 200, 330, 520]
    return compute_week(snapshot(counts), ["flat"])


def test_a_region_in_an_epidemic_is_warned_and_its_neighbour_is_not(week):
    alerts = week.aggregates["alerts"].select("area", "level", "warning")
    assert alerts.filter(area="North").row(0) == ("North", "red", True)
    assert alerts.filter(area="South").row(0) == ("South", "green", False)
    assert alerts.filter(area=WHOLE_WATCH)["level"].item() == "red"


def test_sums_agree_with_their_areas(week):
    ours = dict(week.aggregates["alerts"].select("area", "estimate").rows())
    theirs = dict(week.alerts.group_by("region").agg(pl.col("estimate").sum()).rows())
    assert ours == pytest.approx({**theirs, WHOLE_WATCH: sum(theirs.values())}, abs=0.5)
    whole = week.aggregates["alerts"].filter(area=WHOLE_WATCH)
    assert week.total.filter(period_start=tiny.LAST)["threshold"].item() == whole["threshold"][0]

    ahead = week.aggregates["quantiles"].filter(horizon=1)
    areas = week.runs["ensemble"].prediction.forecasts.filter(horizon=1)
    north = areas.filter(pl.col("area") < "a4").group_by("quantile").agg(pl.col("value").sum())
    bounds = dict(north.rows())
    summed = dict(ahead.filter(area="North").select("quantile", "value").rows())
    assert summed[0.5] == pytest.approx(bounds[0.5], rel=0.1)
    # A sum's interval lies within the sum of the intervals, unless the areas move as one.
    assert bounds[0.05] * 0.99 <= summed[0.05] < summed[0.95] <= bounds[0.95] * 1.01


def test_joint_draws_give_the_quantiles_of_simulated_sums():
    rng, spread = np.random.default_rng(1), 0.2

    def shocks(size):
        regional = rng.normal(size=(2, size)).repeat(4, axis=0)
        parts = rng.normal(size=size), regional, rng.normal(size=(8, size))
        return spread * sum(
            np.sqrt(share) * p for share, p in zip((0.1, 0.6, 0.3), parts, strict=True)
        )

    history = 1000 * np.exp(shocks(156) / np.sqrt(2))
    values = np.broadcast_to(1000 * np.exp(spread * quantiles.NORMAL_SCORES), (8, 1, 23))
    ours = totals.summed_quantiles(
        snapshot(history.round()), history, values, [tiny.WEEKS.shift(tiny.LAST, 1)]
    )
    futures = 1000 * np.exp(shocks(100_000))
    for name, rows in {"North": futures[:4], WHOLE_WATCH: futures}.items():
        expected = np.quantile(rows.sum(axis=0), quantiles.LEVELS)
        assert ours[name][0][2:-2] == pytest.approx(expected[2:-2], rel=0.04)


def test_a_region_that_stops_reporting_lowers_no_total_and_is_not_green(quiet):
    counts = quiet * 20 + 100
    counts[:4, -4:] = 0
    week = compute_week(snapshot(counts), ["flat"])
    north = week.aggregates["alerts"].filter(area="North").row(0, named=True)
    assert north["reporting"] != "normal"
    assert north["level"] != "green" and north["trend"] != "falling"
    total = week.total.filter(period_start=tiny.LAST).row(0, named=True)
    assert total["cases"] == counts[4:, -1].sum()
    assert total["estimate"] > total["cases"] + 0.6 * counts[:4, -5].sum()
