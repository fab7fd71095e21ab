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

# 2021 to 2023 have 52 weeks each, and this is the tenth week of 2024.
LAST = date(2024, 3, 3)


def line(counts, name="threshold", population=None, **rules):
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
    assert line(counts, "preseason_threshold") == pytest.approx(8)
    assert 150 < line(counts) < 400


def test_the_endemic_channel_is_the_same_weeks_of_earlier_seasons():
    counts = np.random.default_rng(0).poisson(80, 166)
    pool = counts[:156].reshape(3, 52)[:, 7:12]
    assert line(counts, threshold="percentile") == pytest.approx(np.percentile(pool, 90), abs=0.01)
    assert line(counts, "channel_median") == np.median(pool)
    expected = pool.mean() + 1.5 * pool.std(ddof=1)
    assert line(counts, threshold="mean_sd", deviations=1.5) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("method", ["mem", "percentile", "mean_sd"])
def test_the_running_season_moves_no_threshold(method):
    past = [*season(200), *season(300), *season(400)]
    assert line(past + [0] * 10, threshold=method) == line(past + [9999] * 10, threshold=method)


def test_a_fixed_incidence_needs_a_population():
    assert line([1] * 10, population=250_000, threshold="fixed", incidence=30) == 75
    with pytest.raises(InputError, match="population"):
        line([1] * 10, threshold="fixed", incidence=30)


def test_no_earlier_season_gives_no_threshold():
    table = thresholds(tiny.series([50] * 10, LAST), AlertRules(), 4)
    assert table.select(pl.col("threshold").count()).item() == 0
