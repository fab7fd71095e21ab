import numpy as np
import polars as pl
import pytest

from arbowatch.scoring import warning_scores
from made_up_forecasts import snapshot


def judged(above, chances, shares=None, weeks=4):
    """One area, from a mark for each period: ``A`` is above, and a digit is tenths."""
    data = snapshot(np.ones((1, len(above))))
    is_above = np.array([[mark == "A" for mark in above]], dtype=float)
    red = is_above * np.roll(is_above, 1)
    p_exceed, share = (
        np.array([[int(mark.replace(".", "0")) / 10 for mark in marks]])
        for marks in (chances, shares or chances)
    )
    issued = data.table(
        data.periods, warning=p_exceed >= 0.5, p_exceed=p_exceed, estimate=100 * share
    ).with_columns(threshold=100.0)
    return warning_scores.judge(issued, data, is_above, red, weeks).with_columns(model=pl.lit("m"))


def summary(*marks, **others):
    return warning_scores.summarise(judged(*marks, **others)).row(0, named=True)


def test_a_warning_in_the_first_week_above_earns_nothing():
    row = summary(".....AAA......", ".....999......")
    assert (row["onsets"], row["hits"], row["precision"]) == (1, 1, 1)
    assert (row["crossings"], row["crossings_warned"], row["crossing_warnings"]) == (1, 0, 0)


def test_crossings_count_early_warnings_and_false_alarms():
    row = summary("........A...........A.......", ".7...66...99.......8........")
    assert (row["crossings"], row["crossings_warned"], row["crossings_warned_early"]) == (2, 2, 1)
    assert (row["crossing_warnings"], row["crossing_false_alarms"]) == (4, 1)
    assert row["crossing_lead_time"] == 2
    assert row["false_alarms_per_area_year"] == pytest.approx(52 / 24)


@pytest.mark.parametrize(("weeks", "right"), [(4, 0), (8, 1)])
def test_warnings_are_scored_over_the_weeks_that_they_look_ahead(weeks, right):
    row = summary(".........AA...........", "...9..................", weeks=weeks)
    for column in ("hits", "precision", "crossings_warned", "crossing_precision"):
        assert row[column] == right


def test_the_share_rule_is_the_earliest_that_is_as_precise():
    row = summary("..........A.....", ".........9......", shares=".4.....579......")
    assert 0.4 < row["share_rule"] <= 0.7
    assert (row["share_rule_early_rate"], row["share_rule_precision"]) == (1, 1)
    assert row["crossing_early_rate"] == 0


def test_the_tradeoff_gives_what_each_probability_would_have_bought():
    rows = judged("..........A.....", ".3.....3.7......")
    table = warning_scores.tradeoff(rows).filter(
        pl.col("warning_probability").is_in([0.3, 0.5, 0.8])
    )
    assert table.select("hit_rate", "early_rate", "warnings", "false_alarms").rows() == [
        (1, 1, 3, 1),
        (1, 0, 1, 0),
        (0, 0, 0, 0),
    ]


def test_an_empty_record_gives_empty_tables():
    nothing = warning_scores.NOTHING.with_columns(model=pl.lit("m"))
    assert warning_scores.summarise(nothing).is_empty()
    assert warning_scores.tradeoff(nothing).is_empty()


def red_scores(red, warned, step="week"):
    """One area's warnings, from strings with a mark for each period."""
    data = snapshot(np.zeros((1, len(red))), step)
    is_red = np.array([[{"R": 1, ".": 0, "?": np.nan}[mark] for mark in red]], dtype=float)
    warning = np.array([[mark == "W" for mark in warned]])
    issued = data.table(data.periods, warning=warning, p_exceed=0.8 * warning)
    rows = warning_scores.judge(issued, data, is_red, is_red).with_columns(model=pl.lit("m"))
    return warning_scores.summarise(rows).row(0, named=True)


@pytest.mark.parametrize(
    ("red", "warned", "expected"),
    [
        (".......RR.....", "....W.W.......", {"hits": 1, "lead_time": 3, "false_alarms": 0}),
        (".......RR.....", "......W.......", {"hit_rate": 1, "early_hit_rate": 0}),
        (".......RR.....", "..W....WW.....", {"hits": 0, "warnings": 1, "false_alarms": 1}),
        ("..R.......R...", "........WW....", {"onsets": 1, "warnings": 0}),
        ("..R........R..", "..........W...", {"onsets": 2, "hits": 1}),
        (".........R??", "........W...", {"hits": 1, "warnings": 0}),
    ],
    ids=["early", "late", "too early", "7 quiet weeks", "8 quiet weeks", "window still open"],
)
def test_warnings_are_judged_by_the_definition(red, warned, expected):
    row = red_scores(red, warned)
    assert {key: row[key] for key in expected} == expected


def test_brier_score_and_monthly_windows():
    row = red_scores("...R..", "W.W...", "month")
    assert (row["hits"], row["lead_time"], row["precision"]) == (1, 1, 0.5)
    assert row["brier"] == pytest.approx((0.8**2 + 0.2**2) / 5)
