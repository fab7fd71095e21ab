import numpy as np
import polars as pl
import pytest
from scipy import stats

from arbowatch.surveillance.rt import estimate_rt, rt_from_draws
from arbowatch_simulated import simulate

COUNTS = np.array([10, 12, 15, 20, 30, 45, 60.0])


def test_alerttools_worked_example():
    rt = estimate_rt(COUNTS)
    assert rt.value[-1] == pytest.approx(1.8868, abs=1e-4)
    assert rt.p_above_one[-1] == pytest.approx(0.99856, abs=1e-5)
    share = stats.beta.ppf([0.025, 0.975], 62, 34.8002)
    assert [rt.low[-1], rt.high[-1]] == pytest.approx(share / (1 - share), rel=1e-4)
    assert np.isnan(rt.value[:5]).all()


def test_a_missing_week_does_not_read_as_growth():
    steady = np.full(20, 100.0)
    steady[-3] = np.nan
    assert estimate_rt(steady).value[-1] == pytest.approx(1, abs=0.01)


def test_it_follows_the_simulations_true_rt():
    truth = simulate(6, seed=3).truth
    counts, true = (truth[name].to_numpy().reshape(6, -1) for name in ("cases", "rt"))
    found, busy = estimate_rt(counts).value, counts > 100
    assert np.corrcoef(np.log(found[busy]), np.log(true[busy]))[0, 1] > 0.6


def test_doubt_about_the_last_count_widens_rt():
    draws = np.tile(COUNTS, (1, 200, 1))
    draws[0, :, -1] *= np.exp(np.random.default_rng(0).normal(0, 0.5, 200))
    sure, unsure = estimate_rt(COUNTS), rt_from_draws(draws, 1, step="week", mean=3, sd=1)
    assert unsure.low.item() < 0.8 * sure.low[-1]
    assert unsure.p_above_one.item() < 0.95


def test_it_matches_infodengues_own_probability(reference):
    rio = pl.read_parquet(reference / "infodengue/RJ_dengue.parquet")
    city = rio.filter(municipio_geocodigo=3304557).sort("SE")
    ours = estimate_rt(city["casos_est"].to_numpy()).p_above_one
    assert np.mean(np.abs(ours - city["p_rt1"].to_numpy())[10:] < 0.01) > 0.99
