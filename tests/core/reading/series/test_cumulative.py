"""Running totals: recognising them, and taking their differences."""

from datetime import date, timedelta
from itertools import accumulate

import numpy as np
import pytest
from epiweeks import Week
from hypothesis import given
from hypothesis import strategies as st

from arbowatch import InputError
from file_writers import counts, read, said

NEW_YEAR = date(2023, 1, 1)


def table(series, first=NEW_YEAR, header="cases"):
    """Weekly values by area as CSV; None leaves the row out."""
    return f"area,date,{header}\n" + "".join(
        f"{area},{first + timedelta(weeks=week)},{value}\n"
        for area, values in series.items()
        for week, value in enumerate(values)
        if value is not None
    )


def year_to_date(new, first=NEW_YEAR):
    totals = []
    for week, count in enumerate(new):
        restarts = Week.fromdate(first + timedelta(weeks=week)).week == 1
        totals.append(count + (totals[-1] if totals and not restarts else 0))
    return totals


def differences(write, totals, first=NEW_YEAR, **options):
    inputs = read(write(table({"A": totals}, first)), counts="cumulative", **options)
    found = counts(inputs)
    weeks = (str(first + timedelta(weeks=week)) for week in range(len(totals)))
    return [found.get(("A", week)) for week in weeks], inputs


@given(st.lists(st.integers(1, 300), min_size=60, max_size=120), st.booleans())
def test_differences_undo_a_running_total(tmp_path_factory, new, yearly):
    new[0] = min(new[:5])
    totals = year_to_date(new) if yearly else list(accumulate(new))
    path = tmp_path_factory.mktemp("totals") / "cases.csv"
    path.write_text(table({"A": totals}, header="cases ytd" if yearly else "cases"))
    assert read(path, counts="cumulative").cases["cases"].to_list() == new


@given(
    st.lists(
        st.tuples(st.integers(0, 60), st.integers(0, 5), st.booleans()), min_size=3, max_size=40
    )
)
def test_with_gaps_and_corrections_every_case_is_counted_or_reported(tmp_path_factory, weeks):
    totals = [100, *(100 + t for t in accumulate(new - taken for new, taken, _ in weeks))]
    totals = [max(total, 60) for total in totals]
    shown = [
        totals[0],
        *(t if kept else None for t, (*_, kept) in zip(totals[1:], weeks, strict=True)),
    ]
    path = tmp_path_factory.mktemp("totals") / "cases.csv"
    path.write_text(table({"A": shown}))
    inputs = read(path, counts="cumulative")
    lost = sum(entry.cases or 0 for entry in inputs.set_aside if entry.lost)
    assert inputs.cases["cases"].sum() + lost == [t for t in shown if t is not None][-1]
    assert inputs.cases["cases"].min() >= 0


def test_the_increase_over_a_gap_is_no_weeks_count(write):
    new, inputs = differences(write, [5, 9, None, 30, 31, None, 31])
    assert new == [5, 4, None, None, 1, 0, 0]
    assert "(21 cases): the increase over a gap" in said(inputs)
    assert differences(write, [5, 9, None, 30], absent="zero")[0] == [5, 4, 0, 21]


def test_a_correction_is_taken_off_the_weeks_before(write):
    new, inputs = differences(write, [10, 20, 22, 18, 25])
    assert new == [10, 8, 0, 0, 7]
    assert "1 downward correction of 4 cases" in said(inputs)


def test_a_mistyped_total_does_not_undo_the_year(write):
    assert differences(write, [100, 200, 21, 230, 240])[0] == [100, 100, None, None, 10]


def test_a_first_total_in_mid_year_is_no_weeks_count(write):
    june = date(2023, 6, 4)
    assert differences(write, [500, 510, 530], june)[0] == [None, 10, 20]
    with pytest.raises(InputError, match="gives no week's count"):
        differences(write, [500], june)


def test_a_season_may_restart_in_any_week(write):
    new, inputs = differences(write, [10, 40, 90, 100, 3, 8, 20])
    assert new == [10, 30, 50, 10, 3, 5, 12]
    assert "start again on 2023-01-29" in said(inputs)


@pytest.mark.parametrize(
    "text",
    [
        "area,año,semana,casos acumulados\nA,2024,12,500\nB,2024,12,80\n",
        "Casos acumulados a la semana 12\narea,año,semana,casos\nA,2024,12,500\nB,2024,12,80\n",
        "area,year,week,Cases (YTD)\nA,2024,12,500\nB,2024,12,80\n",
    ],
)
def test_a_single_year_to_date_figure_is_refused(write, text):
    with pytest.raises(InputError, match="running totals"):
        read(write(text))
    with pytest.raises(InputError, match="gives no week's count"):
        read(write(text), counts="cumulative")


def test_a_row_that_spans_many_weeks_is_refused(write):
    with pytest.raises(InputError, match="more than a week after"):
        read(write("area,start date,end date,cases\nA,2023-01-01,2023-03-25,500\n"))


def test_of_new_and_cumulative_columns_each_option_reads_its_own(write):
    path = write("area,date,casos,acumulado\nA,2023-01-01,2,2\nA,2023-01-08,3,5\n")
    for options in ({}, {"counts": "cumulative"}):
        assert read(path, **options).cases.drop("area", "period_start").rows() == [(2,), (3,)]


def test_parts_and_wide_tables_are_differenced_too(write):
    parts = "area,date,sex,cases\nA,2023-01-01,F,1\nA,2023-01-01,M,2\n"
    parts += "A,2023-01-08,F,5\nA,2023-01-08,M,3\n"
    assert read(write(parts), rows="parts", counts="cumulative").cases["cases"].to_list() == [3, 5]
    wide = write("area;SE 1;SE 2;SE 3\nA;3;8;9\n")
    assert read(wide, year=2023, counts="cumulative").cases["cases"].to_list() == [3, 5, 1]


def seasons(seed, weeks, level, areas):
    rng = np.random.default_rng(seed)
    mean = level * np.exp(1.5 * np.sin(np.arange(weeks) / 52 * 2 * np.pi))
    return {f"A{i}": rng.negative_binomial(10, 10 / (10 + mean)).tolist() for i in range(areas)}


@pytest.mark.parametrize("level", [1, 30, 3000])
@pytest.mark.parametrize(("weeks", "areas"), [(104, 1), (52, 1), (40, 3), (60, 10)])
def test_running_totals_are_recognised_and_their_differences_are_not(write, level, weeks, areas):
    new = seasons(1, weeks, level, areas)
    assert read(write(table(new))).cases["cases"].sum() == sum(map(sum, new.values()))
    for summed in (year_to_date, accumulate):
        with pytest.raises(InputError, match=r"--counts cumulative.*--counts new"):
            read(write(table({area: summed(values) for area, values in new.items()})))


@pytest.mark.parametrize(
    "values",
    [
        [2, 3, 5, 9, 14, 25, 41, 70, 118, 190, 320, 510],
        [10, 25, 60, 120, 200, 260, 290, 300],
        [0] * 60 + [1, 4, 9, 30, 80],
        [100] * 120,
        list(range(10, 130)),
        [10 + week % 52 for week in range(150)],
        [round(5 * 1.05**week) for week in range(110)],
        [20] * 50 + [200] * 30,
    ],
)
def test_a_rising_epidemic_is_no_running_total(write, values):
    assert read(write(table({"A": values}))).cases["cases"].to_list() == values


@pytest.mark.parametrize("growth", [1.1, 1.25, 1.5])
def test_nor_are_many_areas_that_rise_together(write, growth):
    rng = np.random.default_rng(2)
    new = {f"A{i}": rng.poisson(rng.uniform(2, 200) * growth ** np.arange(16)) for i in range(20)}
    assert read(write(table(new))).cases["cases"].sum() == sum(map(sum, new.values()))
