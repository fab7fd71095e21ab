import numpy as np

from arbowatch_reports.site import svg

NAN = np.nan


def test_a_gap_breaks_a_line_and_a_lone_value_is_a_dot():
    assert svg.lines(np.array([[0, 0.5, NAN, 2]])) == ["M1 200L3 100M7 0h0"]


def test_a_bar_of_one_case_shows_and_one_of_none_does_not():
    assert svg.bars(np.array([[1e-6, 0, NAN, 1], [NAN] * 4])) == ["M1 200V199M7 200V0", ""]


def test_ranges_and_runs():
    assert svg.ranges(np.array([[NAN, 0.25]]), np.array([[1, 0.5]])) == ["M3 150V100"]
    assert svg.runs(np.array([[True, True, False, True]])) == ["M0 1H4M6 1H8"]


def test_the_top_is_round_and_holds_the_highest_value():
    assert svg.round_top(np.array([NAN, 3, 100, 101, 1266, 8001])).tolist() == [
        *(10, 10, 100, 120, 1600, 10000)
    ]
