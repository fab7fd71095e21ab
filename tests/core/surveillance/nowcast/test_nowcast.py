from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from arbowatch import Snapshot, tables
from arbowatch.quantiles import MEDIAN
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast
from late_reports import (
    KEY,
    SHARES,
    covered,
    downloads,
    epidemic,
    frozen,
    one_download,
    solve,
    totals,
)


@pytest.mark.parametrize("step", ["week", "month"])
@pytest.mark.parametrize("growth", [-0.15, 0.0, 0.15])
def test_delays_recover_the_final_counts(step, growth):
    truth = epidemic(size=1000, growth=growth)
    data = Snapshot.of(downloads(truth, step=step), step=step)
    values, methods = solve(data)
    assert methods == {"delays"}
    # Monthly delays this long would in real life go on beyond the six months that are followed.
    assert totals(values, truth) == pytest.approx(1, abs=0.15 if step == "week" else 0.25)
    assert (values >= data.matrix()[:, -4:, None]).all()


@pytest.mark.parametrize("size", [2.0, 200.0])
def test_intervals_are_calibrated_in_small_and_large_areas(size):
    truth = epidemic(areas=150, periods=40, size=size)
    values, _ = solve(Snapshot.of(downloads(truth)))
    assert covered(values, truth) >= 0.92
    assert np.median((values[..., -2] + 5) / (values[..., 1] + 5)) < 1.7
    assert totals(values, truth) == pytest.approx(1, abs=0.12)


def test_a_slow_area_gets_its_own_delays():
    truth = epidemic()
    slow = downloads(truth, (0.05, 0.2, 0.4, 0.6, 0.8, 1.0)).filter(area="000")
    values, _ = solve(
        Snapshot.of(pl.concat([slow, downloads(truth).filter(pl.col("area") > "000")]))
    )
    assert values[0, :, MEDIAN] == pytest.approx(truth[0, -4:], rel=0.25)


def test_a_sparse_line_list_gives_what_full_downloads_give():
    full = downloads(epidemic()).sort(*KEY, "reported_as_of")
    sparse = full.filter(pl.col("cases").diff().over(KEY).fill_null(1) != 0)
    assert sparse.height < full.height / 3
    assert nowcast(Snapshot.of(sparse)).equals(nowcast(Snapshot.of(full)))


def test_later_rows_change_nothing():
    rows, day = downloads(epidemic()), date(2019, 10, 6)
    then = Snapshot.of(rows.filter(pl.col("reported_as_of") <= day))
    assert nowcast(Snapshot.of(rows, as_of=day)).equals(nowcast(then))
    assert nowcast(replace(then, vintages=rows)).equals(nowcast(then))


def test_counts_that_fall_are_corrected_downwards():
    truth = epidemic()
    delay = (pl.col("reported_as_of") - pl.col("period_start")).dt.total_days() // 7
    suspects = delay.replace_strict({0: 1.5, 1: 1.3, 2: 1.1}, default=1.0)
    data = Snapshot.of(downloads(truth, (1.0,)).with_columns((pl.col("cases") * suspects).round()))
    values, _ = solve(data)
    assert totals(values, truth) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kept", [lambda i: i != 57, lambda i: i % 2 == 1, lambda i: i >= 58])
def test_skipped_downloads_are_not_taken_for_weeks_without_reports(kept):
    truth = epidemic()
    rows = downloads(truth)
    days = [day for i, day in enumerate(rows["reported_as_of"].unique().sort()) if kept(i)]
    values, methods = solve(Snapshot.of(rows.filter(pl.col("reported_as_of").is_in(days))))
    assert methods == {"delays"}
    assert totals(values, truth) == pytest.approx(1, abs=0.08)


def test_an_area_absent_from_the_last_download_has_older_counts_and_no_newest():
    truth = epidemic()
    rows = downloads(truth)
    absent = (pl.col("area") == "000") & (pl.col("reported_as_of") == rows["reported_as_of"].max())
    values, _ = solve(Snapshot.of(rows.filter(~absent)))
    assert np.isnan(values[0, -1]).all()
    assert values[0, :-1, MEDIAN] == pytest.approx(truth[0, -4:-1], rel=0.2)


@pytest.mark.parametrize("weeks", [1, 3])
def test_a_line_list_that_ends_early_is_no_fall(weeks):
    truth = epidemic()
    rows = downloads(truth)
    days = rows["reported_as_of"].unique().sort()
    zeros = rows.filter(pl.col("period_start") > days[-weeks - 1]).with_columns(pl.col("cases") * 0)
    data = Snapshot.of(
        pl.concat([rows.filter(pl.col("reported_as_of") <= days[-weeks - 1]), zeros])
    )
    values, _ = solve(data)
    assert totals(values, truth) == pytest.approx(1, abs=0.25)
    assert covered(values, truth) >= 0.85


@pytest.mark.parametrize("areas", [1, 12])
def test_a_line_list_that_ends_in_mid_week_is_no_fall(areas):
    truth = epidemic(areas, size=1000)
    rows = downloads(truth).sort(*KEY, "reported_as_of")
    new = pl.col("cases").diff().over(KEY).fill_null(pl.col("cases"))
    lost = pl.when(pl.col("reported_as_of") == pl.col("period_start")).then(0.9).otherwise(0.5)
    last = pl.col("reported_as_of") == pl.col("reported_as_of").max()
    values, _ = solve(Snapshot.of(rows.with_columns((pl.col("cases") - last * new * lost).round())))
    assert totals(values, truth).min() > 0.7


def test_downloads_dated_in_the_following_week_are_as_good():
    truth = epidemic(size=1000)
    rows = downloads(truth).with_columns(pl.col("reported_as_of").dt.offset_by("9d"))
    values, methods = solve(Snapshot.of(rows))
    assert methods == {"delays"}
    assert totals(values, truth) == pytest.approx(1, abs=0.08)


def test_a_reloaded_area_does_not_spoil_the_others():
    truth = epidemic()
    rows = downloads(truth)
    wiped = (pl.col("area") == "000") & (
        pl.col("reported_as_of") == rows["reported_as_of"].unique().sort()[-3]
    )
    rows = rows.with_columns(cases=pl.when(wiped).then(pl.col("cases") // 50).otherwise("cases"))
    assert totals(solve(Snapshot.of(rows))[0], truth) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("step", ["week", "month"])
@pytest.mark.parametrize("growth", [-0.15, 0.0, 0.15])
def test_complete_counts_stand_with_little_spread(step, growth):
    truth = epidemic(growth=growth)
    values, methods = solve(one_download(truth, step=step), 1)
    assert methods == {"incomplete"}
    assert (values[:, 0, MEDIAN] == truth[:, -1]).all()
    assert (values[..., -2] < 1.2 * values[..., MEDIAN] + 1).all()


@pytest.mark.parametrize("shares", [SHARES, (0.55, 0.9, 1.0), (0.0, 0.0, 0.6, 0.9, 1.0)])
@pytest.mark.parametrize(("areas", "size"), [(1, 200), (12, 200), (150, 2)])
@pytest.mark.parametrize("growth", [0.0, 0.1])
def test_a_dip_is_lifted_and_never_falls(shares, areas, size, growth):
    truth = epidemic(areas, size=size, growth=growth)
    data = one_download(truth, shares)
    values, methods = solve(data)
    assert methods == {"incomplete"}
    total = values[..., MEDIAN].sum(axis=0)
    assert total[-1] >= 0.9 * data.matrix()[:, -5].sum()
    assert np.abs(np.log(totals(values, truth))).max() < np.log(1.75)
    assert covered(values, truth) >= 0.9


def test_a_monthly_dip_is_lifted():
    truth = epidemic()
    values, _ = solve(one_download(truth, (0.3, 1.0), "month"), 1)
    assert totals(values, truth) == pytest.approx(1, abs=0.25)


def test_a_missing_count_is_no_dip_and_gets_no_number():
    truth = epidemic()
    data = one_download(truth)
    gone = (pl.col("area") < "009") & (pl.col("period_start") == data.as_of)
    data = replace(data, cases=data.cases.with_columns(cases=pl.when(~gone).then("cases")))
    values, _ = solve(data, 1)
    assert np.isnan(values[:9]).all()
    assert (values[9:, 0, MEDIAN] == truth[9:, -1]).all()


def test_counts_can_be_declared_final():
    assert nowcast(
        one_download(epidemic(), SHARES), NowcastSettings(incomplete_periods=0)
    ).is_empty()
    with pytest.raises(ValidationError):
        NowcastSettings(incomplete_weeks=2)


def test_replays_of_a_finished_file_do_not_hide_a_fresh_dip():
    truth = epidemic()
    old = downloads(truth, (1.0,)).filter(pl.col("reported_as_of") < date(2019, 12, 1))
    values, _ = solve(replace(one_download(truth, SHARES), vintages=old))
    assert totals(values, truth).min() > 0.8


def test_a_dip_that_the_known_delays_do_not_explain_is_lifted():
    """As in a line list that tells when a case was notified, but not when it was entered."""
    truth = epidemic()
    rows = downloads(truth, (0.7, 0.95, 1.0))
    age = (pl.col("period_start").max() - pl.col("period_start")).dt.total_days() // 7
    entered = age.replace_strict(dict(enumerate(SHARES)), default=1.0)
    values, methods = solve(Snapshot.of(rows.with_columns((pl.col("cases") * entered).round())))
    assert "incomplete" in methods
    assert totals(values, truth) == pytest.approx(1, abs=0.25)


def test_weeks_run_late_from_one_download_do_not_teach_that_reports_are_prompt():
    truth = epidemic(size=1000)
    rows = downloads(truth)
    days = rows["reported_as_of"].unique().sort()
    first = rows.filter(reported_as_of=days[-2])
    cuts = [
        first.filter(pl.col("period_start") <= day).with_columns(reported_as_of=day)
        for day in days[-12:-1]
    ]
    values, _ = solve(Snapshot.of(pl.concat([*cuts, rows.filter(reported_as_of=days[-1])])))
    assert totals(values, truth) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("periods", [1, 2, 3, 6, 40])
@pytest.mark.parametrize("size", [0.0, 0.05, 1e6])
@pytest.mark.parametrize("step", ["week", "month"])
def test_short_empty_and_huge_series_get_numbers(periods, size, step):
    data = Snapshot.of(downloads(epidemic(3, periods, size), step=step), step=step)
    for method in "auto", "incomplete":
        values, _ = solve(data, 1, method=method)
        assert np.isfinite(values).all()
        assert values[..., MEDIAN].max() <= 10 * size + 2


@pytest.mark.parametrize("step", ["week", "month"])
@pytest.mark.parametrize("last", [57, 58, 59])
def test_a_stall_is_no_fall_and_its_end_is_no_surge(step, last):
    """The feed stands still for the downloads 55 to 57, in a rising epidemic."""
    truth = epidemic(growth=0.08)[:, : last + 1]
    data = Snapshot.of(frozen(downloads(truth, step=step), 55, 57), step=step)
    values, _ = solve(data)
    assert totals(values, truth) == pytest.approx(1, abs=0.35 if last == 57 else 0.2)
    assert covered(values, truth) >= 0.9


def test_downloads_after_the_last_week_do_not_inflate_it():
    path = Path(__file__).parents[3] / "fixtures" / "nowcast_reports_after_last_week.csv"
    data = Snapshot.of(pl.read_csv(path, try_parse_dates=True))
    assert data.as_of == date(2024, 4, 7)
    for snapshot in data, data.cut(data.as_of):
        assert set(nowcast(snapshot).filter(quantile=0.5)["value"]) <= {100}
        assert (snapshot.matrix() == 100).all()


@pytest.mark.parametrize("later", [1, 2])
def test_a_week_that_has_had_more_time_is_corrected_by_less(later):
    truth = epidemic(size=1000)
    rows = downloads(truth)
    rows = rows.filter(pl.col("period_start") <= rows["period_start"].unique().sort()[-1 - later])
    values, methods = solve(Snapshot.of(rows), 2)
    assert methods == {"delays"}
    assert totals(values, truth[:, :-later]) == pytest.approx(1, abs=0.08)


def with_estimate(data, estimate, low, high):
    """`data` with a source's figures, as multiples of the newest count; older ones are final."""
    newest = pl.col("period_start") == data.as_of
    columns = dict(zip(tables.SOURCE_COLUMNS, (estimate, low, high), strict=False))
    return replace(
        data,
        cases=data.cases.with_columns(
            (pl.col("cases") * pl.when(newest).then(factor).otherwise(1.0)).alias(name)
            for name, factor in columns.items()
        ),
    )


def test_the_sources_estimate_and_bounds_are_kept_and_its_past_is_certain():
    data = with_estimate(one_download(epidemic(), SHARES), 5.0, 2.0, 12.0)
    values, methods = solve(data)
    counts = data.matrix()
    assert methods == {"source"}
    assert values[:, -1, [1, MEDIAN, -2]] == pytest.approx(counts[:, -1:] * [2, 5, 12], rel=1e-5)
    assert (values[:, :-1] == counts[:, -4:-1, None]).all()


@pytest.mark.parametrize("low", [2.0, None])
def test_an_empty_upper_bound_is_not_certainty(low):
    values, _ = solve(with_estimate(one_download(epidemic(), SHARES), 5.0, low, None), 1)
    assert (values[..., -2] > 1.5 * values[..., MEDIAN]).all()
    assert (values[..., 1] < 0.8 * values[..., MEDIAN]).all()


def test_an_area_that_the_source_left_uncorrected_is_incomplete():
    factor = pl.when(pl.col("area") == "000").then(1.0).otherwise(5.0)
    table = nowcast(with_estimate(one_download(epidemic(), SHARES), factor, factor, factor))
    assert set(table.filter(method="incomplete")["area"]) == {"000"}


@pytest.mark.parametrize(("kept", "method"), [(3, "source"), (6, "delays")])
def test_our_delays_take_over_from_the_source_once_there_are_enough(kept, method):
    rows = downloads(epidemic())
    rows = rows.filter(pl.col("reported_as_of").rank("dense", descending=True) <= kept)
    assert solve(with_estimate(Snapshot.of(rows), 5.0, 2.0, 12.0))[1] == {method}


def test_the_sources_estimate_is_not_used_in_a_stall():
    truth = epidemic()
    data = with_estimate(Snapshot.of(frozen(downloads(truth), 58, 59)), 1.0, 0.0, 2.0)
    assert totals(solve(data)[0], truth) == pytest.approx(1, abs=0.25)


def test_the_source_pulls_a_young_watch_towards_its_estimate():
    rows = downloads(epidemic())
    data = Snapshot.of(rows.filter(pl.col("reported_as_of").rank("dense", descending=True) <= 2))
    alone, pulled = solve(data, 1)[0], solve(with_estimate(data, 10.0, 8.0, 12.0), 1)[0]
    assert (pulled[..., MEDIAN] > 1.1 * alone[..., MEDIAN]).all()
    assert (pulled[..., MEDIAN] < 10 * data.matrix()[:, -1:]).all()
    assert (pulled[..., 1] == alone[..., 1]).all()
