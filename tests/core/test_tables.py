from datetime import date

import dataframely as dy
import polars as pl
import pytest

from arbowatch import tables

DAY, LATER = date(2024, 1, 7), date(2024, 1, 14)


def cases(*rows):
    return pl.DataFrame(rows, schema=["area", "period_start", "cases"], orient="row")


def test_a_valid_table_comes_back_sorted():
    rows = [("b", DAY, 1), ("a", LATER, None), ("a", DAY, 0)]
    assert tables.conform(cases(*rows), tables.Cases).rows() == rows[::-1]


@pytest.mark.parametrize(
    ("row", "rule"),
    [
        (("a", DAY, 2), "primary_key in 2"),
        (("c", DAY, -1), "min in 1"),
        ((None, DAY, 1), "nullability in 1"),
    ],
)
def test_each_broken_rule_is_named(row, rule):
    with pytest.raises(ValueError, match=rule):
        tables.conform(cases(("a", DAY, 1), ("b", DAY, 1), row), tables.Cases)


def test_no_schema_has_a_rule_that_the_quick_check_would_miss():
    schemas = [s for s in vars(tables).values() if isinstance(s, type) and issubclass(s, dy.Schema)]
    assert tables.Cases in schemas
    assert not [schema for schema in schemas if schema._schema_validation_rules()]
