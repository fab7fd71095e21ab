"""Subtotals that pose as areas."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arbowatch import InputError
from file_writers import read, said, totals


def table(series, header="area"):
    return f"{header},date,cases\n" + "".join(
        f"{area},{date(2024, 1, 7) + timedelta(weeks=week)},{value}\n"
        for area, values in series.items()
        for week, value in enumerate(values)
    )


def towns(size, weeks=12, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.uniform(5, 60, (size, 1)), (size, weeks))


@given(
    st.lists(st.lists(st.integers(2, 4), min_size=2, max_size=3), min_size=1, max_size=2),
    st.sampled_from(["above", "below", "shuffled"]),
    st.booleans(),
    st.integers(0, 1000),
)
def test_only_the_finest_areas_are_counted(tmp_path_factory, tree, order, grand_total, seed):
    rng, leaves, rows = np.random.default_rng(seed), {}, []

    def with_subtotal(members, own):
        subtotal = (f"Z{rng.integers(10**9)}x", sum(leaves[name] for name in own))
        return [subtotal, *members] if order == "above" else [*members, subtotal]

    for provinces in tree:
        state = []
        for size in provinces:
            names = [f"T{len(leaves) + i}x" for i in range(size)]
            leaves |= zip(names, towns(size, 20, rng.integers(10**6)), strict=True)
            state += with_subtotal([(name, leaves[name]) for name in names], names)
        rows += with_subtotal(state, [name for name, _ in state if name in leaves])
    if grand_total and len(tree) > 1:
        rows = with_subtotal(rows, leaves)
    if order == "shuffled":
        rows = [rows[i] for i in rng.permutation(len(rows))]
    path = tmp_path_factory.mktemp("subtotals") / "cases.csv"
    path.write_text(table(dict(rows)))
    assert totals(read(path)) == {name: values.sum() for name, values in leaves.items()}


@given(st.integers(3, 60), st.integers(2, 30), st.floats(0.02, 30), st.integers(0, 1000))
def test_unrelated_areas_are_all_kept(tmp_path_factory, size, weeks, level, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(level * rng.lognormal(0, 1, (size, 1)), (size, weeks))
    path = tmp_path_factory.mktemp("subtotals") / "cases.csv"
    path.write_text(table({f"T{i}": row for i, row in enumerate(counts)}))
    assert read(path, counts="new").cases["cases"].sum() == counts.sum()


def test_multiples_of_one_series_are_no_subtotals(write):
    base = towns(1, 30)[0]
    for factors in ([1, 2, 3, 4, 5], [1, 2, 3] * 4):
        series = {str(i): factor * base for i, factor in enumerate(factors, 1)}
        assert len(totals(read(write(table(series))))) == len(factors)


@pytest.mark.parametrize(
    "leaves", [towns(4, 3), np.outer([10, 4, 1, 7], [1, 3, 2])], ids=["short", "proportional"]
)
def test_weak_matches_that_share_out_all_areas_bear_each_other_out(write, leaves):
    a, b, c, d = leaves
    series = {"Upper": a + b, "A": a, "B": b, "Lower": c + d, "C": c, "D": d}
    for top in ({}, {"World": a + b + c + d}):
        assert set(totals(read(write(table(top | series))))) == {"A", "B", "C", "D"}


def test_a_label_makes_a_short_match_enough(write):
    series = {"A": [1, 2], "B": [2, 4], "North Region": [3, 6], "C": [9, 1], "National": [12, 7]}
    assert totals(read(write(table(series)))) == {"A": 3, "B": 6, "C": 10}


def test_a_region_of_one_area_is_dropped_with_the_other_regions(write):
    a, b, c = towns(3)
    series = {"Upper": a + b, "A": a, "B": b, "Lower": c, "C": c, "Everywhere": a + b + c}
    assert set(totals(read(write(table(series))))) == {"A", "B", "C"}


def test_a_subtotal_may_hold_a_few_more_cases_than_its_parts(write):
    a, b, c, d = towns(4, 20)
    series = {"1200": a + b + 1, "1201": a, "1202": b, "1300": c + d, "1301": c, "1302": d}
    assert set(totals(read(write(table(series))))) == {"1201", "1202", "1301", "1302"}


def test_blank_cells_mark_subtotals_and_not_lost_cases(write):
    a, b, c, d = towns(4, 3)
    series = {"N,A": a, "N,B": b, "N,": a + b, "S,C": c, "S,D": d, "S,": c + d, ",": a + b + c + d}
    inputs = read(write(table(series, "state,municipality")))
    assert set(totals(inputs)) == {"A", "B", "C", "D"}
    assert not inputs.notes


def test_an_area_of_the_areas_file_is_kept(write):
    a, b = towns(2)
    cases = write(table({"A": a, "B": b, "Metro": a + b}))
    assert set(totals(read(cases))) == {"A", "B"}
    inputs = read(cases, write("area,population\nA,1\nB,2\nMetro,3\n", "areas.csv"))
    assert set(totals(inputs)) == {"A", "B", "Metro"}
    assert "Metro: the sum of other areas" in said(inputs)


def test_subtotals_that_cannot_be_told_apart_stop_the_reading(write):
    leaves = towns(90, 6)
    rows = [*leaves, leaves[::2].sum(0), leaves[1::2].sum(0), leaves.sum(0)]
    order = np.random.default_rng(0).permutation(len(rows))
    with pytest.raises(InputError, match=r"2 times T92x.*subtotals"):
        read(write(table({f"T{i}x": rows[i] for i in order})))
