from dataclasses import replace
from datetime import timedelta

import polars as pl

import outgoing_week
import tiny
from arbowatch_reports.publishing import reporting_notes


def with_one_area_behind(week):
    first = pl.col("area") == week.data.area_ids[0]
    reporting = week.reporting.filter(period_start=week.data.as_of).with_columns(
        reporting=pl.when(first).then(pl.lit("catching_up")).otherwise(pl.lit("normal")),
        behind_since=pl.when(first).then(week.data.as_of - timedelta(14)),
    )
    return replace(week, reporting=reporting, watch_reporting=week.watch_reporting.clear())


def test_an_area_that_is_behind_is_news_once(tmp_path):
    week, setup = with_one_area_behind(outgoing_week.week()), tiny.setup(tmp_path)
    name, since = week.data.areas["name"][0], tiny.WEEKS.label(week.data.as_of - timedelta(14))
    stored = tiny.record(setup, "2024-W07")
    assert reporting_notes.operator_notes(stored, week) == [
        f"Reports are behind in 1 of 8 areas: {name} (catching up since {since})."
    ]
    tiny.record(setup, "2024-W06").bundle_dir.write("reporting", {"reporting": week.reporting})
    assert reporting_notes.operator_notes(stored, week) == []


def test_a_replaced_estimate_is_told(tmp_path):
    week = outgoing_week.week()
    assert reporting_notes.replaced_note(week.data, week.nowcast) is None
    last = pl.col("area") == week.data.area_ids[-1]
    nowcast = week.nowcast.with_columns(
        method=pl.when(last).then(pl.lit("safe")).otherwise("method")
    )
    stored = tiny.record(tiny.setup(tmp_path), "2024-W07")
    note = reporting_notes.operator_notes(stored, replace(week, nowcast=nowcast))[-1]
    assert f"replaced by a safe one, in: {week.data.areas['name'][-1]}." in note
