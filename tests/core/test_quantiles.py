from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from arbowatch import quantiles, tables
from arbowatch.quantiles import rounded
from arbowatch.scoring.packed_forecasts import pack

AREAS, DAYS = ["a", "b", "c"], [date(2024, 1, 7), date(2024, 1, 14)]
VALUES = np.sort(np.random.default_rng(0).random((3, 2, 23)))
TABLE = quantiles.to_table(AREAS, DAYS, VALUES).with_columns(
    model=pl.lit("m"), horizon=pl.col("period_start").rank("dense").cast(pl.Int64)
)
# The levels still run in order, but two areas have exchanged their medians' rows.
SWAPPED = TABLE[np.r_[0:11, 57, 12:57, 11, 58 : TABLE.height]]


@pytest.mark.parametrize("table", [TABLE, SWAPPED, TABLE.reverse()])
def test_the_order_of_rows_changes_nothing(table):
    found = quantiles.to_array(table, ["c", "x", "a"], DAYS[:1])
    np.testing.assert_array_equal(found[[0, 2]], VALUES[[2, 0], :1])
    assert np.isnan(found[1]).all()
    np.testing.assert_allclose(pack(table, DAYS[0])["values"], VALUES.reshape(6, 23), rtol=1e-6)
    assert_frame_equal(tables.conform(table, tables.Forecasts).select(TABLE.columns), TABLE)


@pytest.mark.parametrize(
    ("table", "rule"),
    [
        (pl.concat([TABLE[:1], TABLE]), "primary_key in 2 rows"),
        (TABLE.with_columns(value=-pl.col("value")), "min in 138 rows"),
        (TABLE.with_columns(value=float("nan")), "nan in 138 rows"),
        (TABLE.with_columns(area=pl.when(pl.col("area") != "a").then("area")), "nullability"),
    ],
)
def test_a_sorted_table_is_still_checked(table, rule):
    with pytest.raises(ValueError, match=rule):
        tables.conform(table, tables.Forecasts)


def test_rounding_keeps_five_digits_every_whole_case_and_what_is_above_zero():
    given = [0.0, 5e-324, 1.234567e-7, 2.9999999999, 197.253970305, 9999.96, 1_234_567.8]
    expected = [0.0, 5e-324, 1.2346e-7, 3.0, 197.25, 10_000.0, 1_234_568.0]
    found = pl.select(rounded(pl.lit(pl.Series(given)))).to_series().to_list()
    assert found == pytest.approx(expected, rel=1e-12, abs=0)
