from datetime import date

import polars as pl
import pytest

import tiny
from arbowatch import InputError, Snapshot

W = tiny.WEEKS.range(date(2024, 1, 7), date(2024, 1, 28))


def test_an_absent_row_is_missing_and_not_zero():
    table = pl.DataFrame({"area": ["a", "a", "b"], "period_start": [W[0], W[2], W[1]], "cases": 1})
    assert Snapshot.of(table).cases["cases"].to_list() == [1, None, 1, None, 1, None]


def test_a_cut_gives_the_counts_of_the_time():
    rows = [(W[0], W[0], 2), (W[0], W[1], 5), (W[1], W[1], 1), (W[0], W[3], 9), (W[3], W[3], 4)]
    table = pl.DataFrame(rows, ["period_start", "reported_as_of", "cases"], orient="row")
    data = Snapshot.of(table.with_columns(area=pl.lit("a")))
    assert data.cases["cases"].to_list() == [9, 1, None, 4]
    assert data.cut(W[2]).cases["cases"].to_list() == [5, 1, None]


def test_a_missing_day_of_rain_is_not_a_dry_one():
    days = pl.date_range(W[0], date(2024, 1, 16), eager=True)
    rain = pl.DataFrame({"area": "a", "date": days, "precipitation": [None] + [2.0] * 9})
    table = pl.DataFrame({"area": "a", "period_start": W[:2], "cases": 1})
    assert Snapshot.of(table, climate=rain).cases["precipitation"].to_list() == [14.0, None]


def test_only_months_that_are_over_give_an_enso_value():
    enso = pl.DataFrame({"period_start": [date(2023, 12, 1), date(2024, 1, 1)], "nino34": 1.0})
    data = Snapshot.of(tiny.cases(), enso=enso)
    assert (data.cut(W[2]).enso.height, data.cut(W[3]).enso.height) == (1, 2)


def test_weeks_on_the_wrong_day_are_refused():
    table = pl.DataFrame({"area": "a", "period_start": [date(2024, 1, 8)], "cases": 1})
    with pytest.raises(InputError, match="first day of a week"):
        Snapshot.of(table)
