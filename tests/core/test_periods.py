import doctest
from datetime import date, timedelta

import polars as pl
import pytest
from epiweeks import Week
from hypothesis import given
from hypothesis import strategies as st

from arbowatch import Calendar, InputError, periods

DAYS = pl.date_range(date(1998, 1, 1), date(2032, 1, 10), eager=True).alias("day")
CALENDARS = st.builds(
    Calendar,
    st.sampled_from(["week", "month"]),
    st.sampled_from(["sunday", "monday"]),
    st.integers(1, 52),
)


def numbered(calendar):
    day = pl.col("day")
    return DAYS.to_frame().select(y=calendar.year_expr(day), n=calendar.number_expr(day)).rows()


def test_monday_weeks_are_the_standard_librarys_iso_weeks():
    assert numbered(Calendar(week_start="monday")) == [day.isocalendar()[:2] for day in DAYS]


def test_sunday_weeks_are_the_cdc_weeks():
    assert numbered(Calendar()) == [Week.fromdate(day).weektuple() for day in DAYS]


@pytest.mark.parametrize(
    ("label", "start"),
    [
        ("2020-W53", date(2020, 12, 27)),
        ("2014-W53", date(2014, 12, 28)),
        ("202401", date(2023, 12, 31)),
    ],
)
def test_labels_around_new_year(label, start):
    assert Calendar().parse(label) == start


@pytest.mark.parametrize("label", ["2023-W53", "2024-W00", "2024-W54", "week six", ""])
def test_a_week_that_does_not_exist_is_refused(label):
    with pytest.raises(InputError):
        Calendar().parse(label)


@given(CALENDARS, st.dates(date(1990, 1, 1), date(2040, 1, 1)), st.integers(-200, 200))
def test_columns_and_single_days_agree(calendar, day, steps):
    column = pl.lit(day)
    floor, shifted, season = pl.select(
        a=calendar.floor_expr(column),
        b=calendar.shift_expr(column, steps),
        c=calendar.season_expr(column),
    ).row(0)
    assert (floor, shifted, season) == (
        calendar.floor(day),
        calendar.shift(day, steps),
        calendar.season_of(day),
    )
    assert calendar.between(day, shifted) == steps
    assert calendar.parse(calendar.label(day)) == floor
    assert calendar.season_start(season) <= floor <= calendar.season_end(season)
    assert calendar.floor(calendar.last_day(day) + timedelta(1)) == calendar.shift(day, 1)


def test_a_season_with_week_53_is_a_week_longer():
    calendar = Calendar(season_start_week=45)
    lengths = [
        len(calendar.range(calendar.season_start(s), calendar.season_end(s))) for s in (2020, 2021)
    ]
    assert lengths == [52, 53]


def test_the_worked_examples():
    result = doctest.testmod(periods)
    assert result.attempted and not result.failed
