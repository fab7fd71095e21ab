import numpy as np
import polars as pl
import pytest

from arbowatch import quantiles
from arbowatch.forecasting.runner import make_task
from arbowatch.pipeline import compute_week
from arbowatch.scoring import scores, track_record
from arbowatch.storage.store import Store
from arbowatch_baselines import Flat
from made_up_forecasts import knowing, named, snapshot, waves

MODELS = named(Flat(), knowing("member"))


def said(data, index, shift=0.0):
    task = make_task(data.cut(data.periods[index]), 2)
    forecasts = pl.concat(
        model.predict(task, {}).forecasts.with_columns(model=pl.lit(name))
        for name, model in (MODELS | named(knowing("ensemble", shift=shift))).items()
    )
    return track_record.issued(forecasts, None, task.data, MODELS)


def ours(record, table="summary"):
    return record[table].filter(model="ensemble")


def test_it_scores_only_what_has_come_to_pass():
    data = waves()
    record = track_record.score([said(data, -3), said(data, -2)], data, MODELS)
    assert ours(record, "by_horizon")["forecasts"].to_list() == [24, 12]
    task = make_task(data.cut(data.periods[-3]), 2)
    ensemble, flat = (
        scores.wis(
            data.matrix()[:, -2:],
            quantiles.to_array(model.predict(task, {}).forecasts, data.area_ids, task.targets),
        ).sum()
        for model in (knowing("ensemble"), Flat())
    )
    assert ours(record, "by_origin")["relative_wis"][0] == pytest.approx(ensemble / flat, rel=1e-4)
    assert set(record["recent"]["period_start"]) == {data.as_of}


def test_the_first_week_has_empty_tables():
    record = track_record.score([], waves(), MODELS)
    assert all(table.is_empty() for table in record.values())


def test_a_rerun_replaces_its_week_and_old_weeks_drop_out():
    data = waves()
    digests = [said(data, 5), said(data, -4, shift=2), said(data, -4)]
    summary = ours(track_record.score(digests, data, MODELS)).row(0, named=True)
    assert (summary["origins"], summary["forecasts"]) == (1, 24)
    assert summary["relative_wis"] < 1
    assert track_record.record(digests, data).height == 2 * 24


@pytest.mark.parametrize(
    ("final", "method", "expected"),
    [(300, "delays", np.nan), (110, "delays", 110), (100, "incomplete", np.nan)],
)
def test_counts_that_are_still_coming_in_wait(final, method, expected):
    data = snapshot(np.full((2, 10), 100))
    nowcast = quantiles.to_table(data.area_ids, [data.as_of], np.full((2, 1, 23), final))
    outcomes = track_record.settled(data, nowcast.with_columns(method=pl.lit(method)))
    np.testing.assert_equal(outcomes.observed[0, -2:], [100, expected])


def test_a_large_watch_keeps_its_members_for_a_panel_only(monkeypatch):
    monkeypatch.setattr(track_record, "PANEL_AREAS", 5)
    data = waves()
    digest = said(data, -4)
    areas = digest["forecasts"].group_by("model").agg(pl.col("area").n_unique())
    assert dict(areas.rows()) == {"ensemble": 12, "flat": 12, "member": 5}
    assert track_record.record([digest], data)["area"].n_unique() == 5


def test_warnings_are_judged_against_each_periods_own_threshold():
    data = snapshot(np.full((1, 12), 20))
    share = np.where(np.arange(12) == 6, 2, 0.6)[None]
    status = data.table(data.periods, threshold_share=share).with_columns(level=pl.lit("green"))
    issued = data.table(data.periods[:1], p_exceed=np.ones(1), warning=np.ones(1, dtype=bool))
    outcomes = track_record.settled(data, None)
    assert [outcomes.judge(issued, status, w)["exceeded"][0] for w in (4, 6)] == [0, 1]


def test_successive_weekly_runs_build_a_record(tmp_path):
    data, store = waves(areas=3), Store(tmp_path)
    for day in (data.periods[-7], data.as_of):
        week = compute_week(data.cut(day), ["flat"], store=store)
    summary = ours(week.track_record).row(0, named=True)
    assert summary["first_origin"] == data.periods[-7]
    assert summary["relative_wis"] == pytest.approx(1, abs=0.01)
    assert week.table("weights")["relative_wis"][0] == 1
