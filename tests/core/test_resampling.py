from datetime import date

import numpy as np
import polars as pl
import pytest

from arbowatch import Calendar, resampling
from arbowatch.resampling import by_month, periods_by_month


def weeks(calendar, first, last, **columns):
    starts = calendar.range(first, last)
    return pl.DataFrame({"area": "a", "period_start": starts}).with_columns(**columns)


def test_a_week_goes_to_the_month_of_its_fourth_day():
    # Wednesdays in January to April 2024, and Thursdays for ISO weeks.
    span = date(2024, 1, 1), date(2024, 4, 1)
    assert periods_by_month(*span, Calendar()) == [5, 4, 4, 4]
    assert periods_by_month(*span, Calendar(week_start="monday")) == [4, 5, 4, 4]
    assert periods_by_month(*span, Calendar("month")) == [1, 1, 1, 1]


@pytest.mark.parametrize("week_start", ["sunday", "monday"])
def test_months_add_up_to_the_weeks_through_week_53(week_start):
    calendar = Calendar(week_start=week_start)
    table = weeks(calendar, date(2019, 12, 10), date(2021, 2, 10), cases=pl.int_range(pl.len()))
    months = by_month(table, calendar)
    assert months["cases"].sum() == table["cases"].sum()
    assert months["counted"][1:-1].to_list() == [1.0] * 13
    assert months["counted"][0] < 1 and months["counted"][-1] < 1


def test_a_missing_week_is_not_a_zero():
    cases = pl.Series([1, None, 1, 1, 1, None, None, None, None])
    table = weeks(Calendar(), date(2024, 1, 3), date(2024, 2, 28), cases=cases)
    assert by_month(table, Calendar()).select("cases", "counted").rows() == [(4, 0.8), (None, 0.0)]


def test_rain_follows_the_length_of_the_month_and_needs_half_its_weeks():
    rain = pl.Series([7.0, None, 7, 7, 7, 7, 7, 7, 7, 7, None, None, None])
    table = weeks(
        Calendar(), date(2024, 1, 3), date(2024, 3, 27), cases=0, precipitation=rain, temp_mean=rain
    )
    assert by_month(table, Calendar()).select("precipitation", "temp_mean").rows() == [
        (31, 7),
        (29, 7),
        (None, None),
    ]


def test_peru_s_weeks_give_its_monthly_table(reference):
    weekly, monthly = (
        pl.read_csv(
            reference / f"peru/departments_{step}.csv.gz",
            try_parse_dates=True,
            schema_overrides={"area": pl.String},
        )
        for step in ("weekly", "monthly")
    )
    both = monthly.join(by_month(weekly, Calendar()), on=["area", "period_start"])
    assert both.height == monthly.height
    np.testing.assert_array_equal(both["cases"], both["cases_right"])


@pytest.mark.parametrize("step", ["week", "month"])
@pytest.mark.parametrize("shuffle", [False, True])
def test_weather_with_gaps_in_any_order_matches_a_plain_group_by(step, shuffle, monkeypatch):
    monkeypatch.setattr(resampling, "_SLICE_ROWS", 500)
    calendar = Calendar(step)
    days = pl.date_range(date(2023, 1, 4), date(2023, 12, 20), eager=True).alias("date")
    daily = pl.DataFrame({"area": list("abcde")}).join(days.to_frame(), how="cross")
    number = pl.int_range(pl.len())
    daily = daily.with_columns(temp_mean=pl.when(number % 5 > 1).then(number.sin()))
    daily = daily.sample(fraction=0.9, shuffle=shuffle, seed=0)
    daily = daily if shuffle else daily.sort("area", "date")
    groups = daily.group_by("area", period_start=calendar.floor_expr(pl.col("date")))
    groups = groups.agg(pl.mean("temp_mean"), n=pl.count("temp_mean")).sort("area", "period_start")
    expected = [
        mean if 2 * n >= (calendar.shift(start, 1) - start).days else None
        for _, start, mean, n in groups.iter_rows()
    ]
    found = resampling.by_period(daily, calendar)
    assert found[:, :2].equals(groups[:, :2])
    assert None in expected
    assert found["temp_mean"].to_list() == pytest.approx(expected, abs=1e-6)
    assert resampling.by_period(daily.clear(), calendar).schema == found.schema
