from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

import tiny
from arbowatch import InputError
from arbowatch.settings.alerts import AlertRules
from arbowatch.surveillance.mem import epidemic_windows, upper_limit
from arbowatch.surveillance.thresholds import thresholds
from made_up_forecasts import snapshot

# 2021 to 2023 have 52 weeks each, and this is the tenth week of 2024.
LAST = date(2024, 3, 3)


def latest(counts, name="threshold", population=None, **rules):
    data = tiny.series([int(count) for count in counts], LAST, population=population)
    return thresholds(data, AlertRules(**rules), 0)[name][-1]


def season(height, floor=8):
    return [floor] * 20 + [height] * 10 + [floor] * 22


def test_the_epidemic_window_covers_a_plain_epidemic():
    before, during = epidemic_windows(np.array([[season(400, 1)]], dtype=float), 52)
    weeks = np.flatnonzero(during)
    assert set(range(20, 30)) <= set(weeks)
    assert len(weeks) <= 12
    assert np.flatnonzero(before).tolist() == list(range(weeks[0]))


def test_the_upper_limit_is_the_geometric_means_confidence_limit():
    values = np.array([[[12.0, 30, 45, 200, 7]]])
    logs = np.log(values.ravel())
    expected = np.exp(stats.norm.interval(0.9, logs.mean(), stats.sem(logs))[1])
    assert upper_limit(values, values > 0).item() == pytest.approx(expected, rel=1e-3)


def test_mem_lies_between_the_quiet_weeks_and_the_largest_epidemic():
    counts = [*season(200), *season(300), *season(400), *[8] * 10]
    assert latest(counts, "preseason_threshold", threshold="mem") == pytest.approx(8)
    assert 150 < latest(counts, threshold="mem") < 400


def test_the_endemic_channel_is_the_same_weeks_of_earlier_seasons():
    counts = np.random.default_rng(0).poisson(80, 166)
    pool = counts[:156].reshape(3, 52)[:, 7:12]
    assert latest(counts, threshold="percentile") == pytest.approx(
        np.percentile(pool, 90), abs=0.01
    )
    assert latest(counts, "channel_median") == np.median(pool)
    expected = pool.mean() + 1.5 * pool.std(ddof=1)
    assert latest(counts, threshold="mean_sd", deviations=1.5) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("method", ["bounded", "mem", "percentile", "mean_sd"])
def test_the_running_season_moves_no_threshold(method):
    past = [*season(200), *season(300), *season(400)]
    assert latest(past + [0] * 10, threshold=method) == latest(past + [9999] * 10, threshold=method)


def test_a_fixed_incidence_needs_a_population():
    assert latest([1] * 10, population=250_000, threshold="fixed", incidence=30) == 75
    with pytest.raises(InputError, match="population"):
        latest([1] * 10, threshold="fixed", incidence=30)


def test_no_earlier_season_gives_no_threshold():
    table = thresholds(tiny.series([50] * 10, LAST), AlertRules(), 4)
    assert table.select(pl.col("threshold").count()).item() == 0


def quiet(stray=0):
    return [0] * 25 + [stray] + [0] * 26


def test_the_default_follows_its_formula():
    counts = [*season(200), *season(300), *season(400), *[8] * 10]
    peaks = (10 * np.array([200, 300, 400]) + 3 * 8) / 13
    assert latest(counts) == pytest.approx(1.4 * np.sqrt(peaks).mean() ** 2, abs=0.01)


@pytest.mark.parametrize("population", [50_000, None])
@pytest.mark.parametrize("stray", [0, 1, 2])
def test_a_first_epidemic_does_not_hide_the_next(population, stray):
    counts = [*quiet(stray), *quiet(stray), *season(900, 0), *[0] * 10]
    assert latest(counts, population=population) == 10
    assert latest(counts, population=population, threshold="mem") > 40


@pytest.mark.parametrize("population", [80_000, None])
def test_one_more_case_never_lowers_a_threshold_and_hardly_raises_it(population):
    rng = np.random.default_rng(4)
    scale = np.exp(rng.normal(2, 1.5, (300, 4, 1))) * (rng.random((300, 4, 1)) < 0.8)
    counts = rng.poisson(scale * np.sin(np.arange(52) / 52 * np.pi) ** 6).reshape(300, -1)
    more = counts.copy()
    more[np.arange(300), rng.integers(0, 156, 300)] += 1
    areas = pl.DataFrame({"area": [f"a{i:03}" for i in range(300)], "population": population})
    before, after = (
        thresholds(data, AlertRules(), 0, since=data.as_of)["threshold"].to_numpy()
        for data in (snapshot(values, areas=areas) for values in (counts, more))
    )
    assert (after > before).any()
    assert (after >= before).all()
    assert (after < 1.1 * before).all()


def test_incidence_bounds_the_threshold():
    high, low = ([*season(height)] * 3 + [8] * 10 for height in (5000, 30))
    assert latest(high, population=200_000) == 150
    assert latest(high, population=200_000, max_incidence=400) == 200
    assert latest(low, population=200_000, min_incidence=200) == 100
    assert latest(low, population=6_000_000, min_incidence=200) == 500


def test_an_area_borrows_from_its_own_region():
    counts = np.array([[*season(height, 0)] * 3 + [0] * 10 for height in (0, 60, 0, 0, 0, 60)])
    counts = counts.astype(float)
    counts[4, :-5] = np.nan
    areas = pl.DataFrame(
        {"area": [f"a00{i}" for i in range(6)], "region": list("nnssnn"), "population": 500_000}
    )
    data = snapshot(counts, areas=areas)
    found = thresholds(data, AlertRules(min_cases=0), 0, since=data.as_of)["threshold"]
    spared, struck, elsewhere, _, newcomer, _ = found
    assert 0 == elsewhere < spared < newcomer < struck


def test_a_first_season_has_a_threshold():
    counts = [6] * 20 + [40, 90]
    assert latest(counts) == latest(counts, population=100_000) == 18
    assert latest(counts[:5], population=100_000) == 75


def test_a_season_with_too_few_counts_sets_no_threshold():
    usual = [*season(200)] * 2
    data = tiny.series([*usual, *[None] * 45, *[0] * 17], LAST)
    assert thresholds(data, AlertRules(), 0)["threshold"][-1] == latest([*usual, *[0] * 10])


def test_monthly_counts_have_the_same_bounds():
    counts = np.zeros((1, 40))
    counts[0, [14, 15, 26, 27]] = 4000
    data = snapshot(counts, "month", areas=pl.DataFrame({"area": "a000", "population": 100_000}))
    assert thresholds(data, AlertRules(), 0)["threshold"][-1] == 300
