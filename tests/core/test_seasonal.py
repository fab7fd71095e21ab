from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.stats import lognorm

from arbowatch import Calendar, Snapshot, seasonal, tables

WEEKS = Calendar()


def test_totals_are_log_normal_between_the_given_ends():
    truth = lognorm(s=0.7, scale=401, loc=-1)
    low, high = truth.interval(0.8)
    given = pl.DataFrame({"area": "a", "season": 2024, "low": low, "median": 400, "high": high})
    totals = seasonal.totals_from_intervals(given, coverage=0.8)
    assert totals["value"].to_numpy() == pytest.approx(truth.ppf(tables.QUANTILE_LEVELS))


def test_a_total_never_falls_below_the_cases_so_far():
    ends = {"low": 1001, "median": 1200, "high": 9000, "so_far": 1000}
    totals = seasonal.totals_from_intervals(pl.DataFrame({"area": "a", "season": 2024, **ends}))
    assert totals["value"].min() >= 1000
    assert seasonal.summarise(totals, None).row(0)[2:5] == pytest.approx((1001, 1200, 9000))


@pytest.mark.parametrize("step", ["week", "month"])
def test_peaks_come_back_as_their_intervals(step):
    calendar = Calendar(step)
    days = {"peak": date(2024, 4, 20), "peak_low": date(2024, 3, 9), "peak_high": date(2024, 8, 9)}
    days = {name: calendar.floor(day) for name, day in days.items()}
    given = pl.DataFrame({"area": "a", "season": 2024, **days})
    peaks = seasonal.peaks_from_intervals(given, calendar)
    assert peaks["probability"].sum() == pytest.approx(1, abs=1e-3)
    assert seasonal.summarise(None, peaks).select(*days).row(0, named=True) == days


def test_an_unlikely_peak_has_no_date():
    peaks = pl.DataFrame(
        {"area": ["a", "b"], "season": 2024, "period_start": date(2024, 3, 3)}
    ).with_columns(probability=pl.Series([0.3, 0.9]))
    assert seasonal.summarise(None, peaks)["area"].to_list() == ["b"]


def test_the_awaited_season_moves_on_eight_weeks_after_the_peak():
    summary = pl.DataFrame({"season": [2024, 2025], "peak": [date(2024, 3, 3), date(2025, 3, 2)]})
    days = [date(2024, 4, 28), date(2024, 5, 5), date(2025, 9, 7)]
    assert [seasonal.awaited_season(summary, day) for day in days] == [2024, 2025, 2025]
    assert seasonal.awaited_season(summary.clear(), days[0]) is None


def test_observed_seasons_leave_out_the_unfinished_and_the_uncounted():
    periods = WEEKS.range(WEEKS.season_start(2020), date(2023, 2, 5))
    counts = np.ones(len(periods))
    counts[periods.index(WEEKS.start_of(2020, 53))] = 8
    counts[periods.index(WEEKS.start_of(2022, 10))] = 100
    counts[60:80] = np.nan
    cases = pl.DataFrame({"area": "a", "period_start": periods, "cases": counts}, nan_to_null=True)
    data = Snapshot.of(cases)
    assert seasonal.observed_seasons(data).rows() == [
        ("a", 2020, 60, WEEKS.start_of(2020, 53)),
        ("a", 2022, 151, WEEKS.start_of(2022, 10)),
    ]
    assert seasonal.usual_totals(data, 2023).rows() == [("a", 105.5), (tables.WHOLE_WATCH, 105.5)]
    assert seasonal.usual_totals(data, 2022)["usual"][0] == 60
