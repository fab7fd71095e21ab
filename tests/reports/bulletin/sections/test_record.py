from dataclasses import replace

import pytest

from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import curves, summarise
from arbowatch_reports.bulletin.sections.record import record
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import translator


def with_record(week, table, **columns):
    changed = {table: week.track_record[table].with_columns(**columns)}
    return replace(week, track_record=week.track_record | changed)


def text(week):
    return " ".join(record(Situation(week), translator("en")).sentences)


def test_warnings_are_scored_from_the_first_crossing_beside_a_rule_with_no_model(busy):
    ours = {"crossings": 40, "crossings_warned": 30, "crossings_warned_early": 22}
    ours |= {"crossing_warnings": 200, "crossing_precision": 0.45, "share_rule": 0.8}
    rule = {"hit_rate": 0.5, "early_rate": 0.25, "precision": 0.4}
    said = text(with_record(busy, "warnings", **ours, **{f"share_rule_{k}": rule[k] for k in rule}))
    assert "threshold: 40. We warned beforehand of 30 (22 at least 2 weeks ahead)." in said
    assert "Of 200 warnings given below the threshold, 55% were false alarms." in said
    assert "80% of the threshold would have caught 20 (10 at least 2 weeks ahead)" in said
    assert "with 60% false alarms" in said
    assert "Rises to red" not in said


@pytest.mark.parametrize(
    ("hindcast", "start"),
    [
        (30, "This record is a hindcast on revised counts"),
        (12, "Of this record, 12 of 30 weeks are a hindcast on revised counts"),
        (0, "Forecasts of"),
    ],
)
def test_a_hindcast_is_labelled(busy, hindcast, start):
    week = with_record(busy, "summary", origins=30, hindcast_origins=hindcast)
    assert text(week).startswith(start)


@pytest.mark.parametrize(("relative_wis", "shown"), [(0.9, True), (1.2, False)])
def test_forecasts_that_did_worse_than_the_baseline_are_left_out(busy, relative_wis, shown):
    week = with_record(busy, "summary", relative_wis=relative_wis)
    page, situation = summarise(week, "en", BulletinSettings()), Situation(week)
    assert page.figures[-1].label.startswith("Forecast") is shown
    assert bool(situation.alerts["forecast"].count()) is shown
    for curve in (curves.total_curve(situation), curves.area_curve(situation, page.places[0].area)):
        assert (curve.rows["period_start"].max() > week.data.as_of) is shown
    assert ("leaves the forecasts out" in text(week)) is not shown
