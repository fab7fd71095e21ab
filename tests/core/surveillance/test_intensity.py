from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from arbowatch import Calendar, Snapshot
from arbowatch.surveillance.intensity import (
    intensity_thresholds,
    mem_intensity_thresholds,
    with_intensity,
)

LAST = date(2024, 3, 3)


def snapshot(counts, population=None, step="week"):
    calendar = Calendar(step)
    periods = calendar.range(calendar.shift(LAST, 1 - len(counts)), LAST)
    cases = pl.DataFrame({"area": "a", "period_start": periods, "cases": counts})
    areas = pl.DataFrame({"area": ["a"], "population": pl.Series([population], dtype=pl.Float64)})
    return Snapshot.of(cases, step=step, areas=areas)


def graded(data, levels, threshold=10.0, **columns):
    """The intensity and the duration of the last periods, which are given these levels."""
    status = (
        data.cases.tail(len(levels))
        .select("area", "period_start", estimate=pl.col("cases").cast(pl.Float64))
        .with_columns(level=pl.Series(levels), threshold=threshold, incomplete=False)
        .with_columns(**{name: pl.Series(values) for name, values in columns.items()})
    )
    return with_intensity(data, status)


@pytest.mark.parametrize(("seasons", "highest"), [(3, 10), (6, 5), (10, 3), (13, 3)])
def test_thresholds_are_quantiles_of_a_lognormal_fitted_to_the_highest_weeks(seasons, highest):
    history = np.random.default_rng(seasons).gamma(2, 20, (4, seasons, 52))
    for area, found in zip(history, mem_intensity_thresholds(history, 52), strict=True):
        pooled = [value for season in area[-10:] for value in sorted(season)[-highest:]]
        fitted = stats.lognorm(s=np.log(stats.gstd(pooled)), scale=stats.gmean(pooled))
        assert found == pytest.approx(fitted.ppf([0.4, 0.9, 0.975]))


def test_seasons_without_cases_or_with_long_gaps_are_not_pooled():
    history = np.random.default_rng(0).gamma(2, 20, (1, 5, 52))
    history[0, 1], history[0, 3, 20:] = 0, np.nan
    expected = mem_intensity_thresholds(history[:, [0, 2, 4]], 52)
    assert mem_intensity_thresholds(history, 52) == pytest.approx(expected)
    assert np.isnan(mem_intensity_thresholds(history[:, :4], 52)).all()


def test_one_peak_week_in_ten_is_high_where_seasons_are_alike():
    peaks = np.random.default_rng(1).lognormal(5, 0.5, (4000, 11, 3))
    history = np.concatenate([peaks, np.ones((4000, 11, 49))], axis=-1)
    limits = mem_intensity_thresholds(history[:, :10], 52)
    above = (peaks[:, 10, :, None] > limits[:, None]).mean(axis=(0, 1))
    assert above == pytest.approx([0.6, 0.1, 0.025], abs=0.015)


@pytest.mark.parametrize("population", [None, 1e7])
def test_only_earlier_seasons_count_and_a_population_is_not_needed(population):
    past = np.random.default_rng(2).poisson(np.repeat([50, 400, 100, 900, 200], 52)).tolist()
    limits = [
        intensity_thresholds(snapshot(past + [now] * 10, people), [LAST], np.array([[10.0]]))
        for now, people in ((5, None), (5000, population))
    ]
    assert limits[0] == pytest.approx(limits[1])
    assert 100 < limits[0][0, 0, 0] < 400 < 900 < limits[0][0, 0, 2]


def test_a_short_history_is_graded_by_multiples_of_the_threshold():
    found = graded(snapshot([3] * 60 + [9, 15, 30, 50, 90]), ["green", *["red"] * 4])
    assert found["intensity"].to_list() == [None, "low", "medium", "high", "very_high"]


def test_a_few_cases_are_not_intense_where_there_were_none():
    assert graded(snapshot([1] * 300 + [12]), ["red"])["intensity"].item() == "low"


def test_a_giant_season_does_not_make_the_next_look_mild():
    counts = [20] * 104 + [9000] * 20 + [20] * 190 + [500]
    assert graded(snapshot(counts), ["red"])["intensity"].item() == "medium"
    # 500 of 50,000 in a week is 4% of the residents in four weeks.
    assert graded(snapshot(counts, 5e4), ["red"])["intensity"].item() == "very_high"


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, "low"),
        ({"incomplete": [False, True]}, "very_high"),
        ({"reporting": ["normal", "stalled"]}, "very_high"),
    ],
)
def test_a_provisional_count_does_not_lower_the_intensity(columns, expected):
    assert graded(snapshot([3, 90, 12]), ["red"] * 2, **columns)["intensity"][-1] == expected


def test_an_alert_lasts_through_a_gap_and_ends_at_a_lower_level():
    levels = ["red", "yellow", "orange", "red", "no_data", "red", "green", "no_data"]
    found = graded(snapshot([20] * 8), levels)
    assert found["weeks_in_alert"].to_list() == [1, 0, 1, 2, 3, 4, 0, 0]


def test_months_are_counted_in_weeks():
    found = graded(snapshot([20] * 60, step="month"), ["green", "red", "red", "red"])
    assert found["weeks_in_alert"].to_list() == [0, 4, 9, 13]
