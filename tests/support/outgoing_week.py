"""A small simulated week for the tests of mail and exports."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

import polars as pl

from arbowatch.pipeline import compute_week
from arbowatch_simulated import simulate

HOSTILE = [
    "<script>alert(1)</script>",
    "=1+1",
    "../x",
    "Line\r\nBcc: thief@example.org",
    "=?utf-8?q?Other?=",
    'São João;=HYPERLINK("x")',
    "<r><t>markup</t></r>",
    "@SUM(1)\x00\uffff",
]


@cache
def week():
    """Eight areas, the first red, the second orange, the third warned and the others green."""
    made = compute_week(simulate(len(HOSTILE)).snapshot(), models=["flat"])
    made = replace(made, watch="demo", extracted=datetime(2024, 2, 13, 12, 0, 0, 5, UTC))
    return with_levels(made, "red", "orange", "warned")


def with_levels(week, *first):
    """The week with these levels in its first areas, none of them new, and green in the rest."""
    states = pl.Series([*first, *["green"] * (week.alerts.height - len(first))])
    levels, warned = states.replace("warned", "green"), states == "warned"
    alerts = week.alerts.with_columns(
        level=levels,
        previous_level=levels,
        warning=warned,
        new_warning=False,
        p_exceed=0.0625 + 0.75 * warned.cast(pl.Float64),
    )
    return replace(week, alerts=alerts)


def with_names(week, names):
    return replace(week, alerts=week.alerts.with_columns(name=pl.Series(names)))
