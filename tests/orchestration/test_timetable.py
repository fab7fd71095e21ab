"""When a week is due. 2024-W10 runs from Sunday 3 March, and its bulletin is due the week after."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest

import tiny
from arbowatch_orchestration import timetable

WEEK = date(2024, 3, 3)


def at(day, hour, zone="America/Sao_Paulo"):
    """A time in the seven days after `WEEK`."""
    number = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"].index(day)
    return datetime(2024, 3, 10 + number, hour, tzinfo=ZoneInfo(zone))


def reasons(setup, now):
    return [run.reason for run in timetable.due_runs(setup, now)]


def live(tmp_path, **watch):
    return tiny.setup(tmp_path, cases=None, country="brazil", region="DF", **watch)


@pytest.mark.parametrize(
    ("watch", "is_published", "now", "expected"),
    [
        ({}, True, at("mon", 9), ["arrived"]),
        ({}, False, at("tue", 6), []),
        ({}, False, at("fri", 14), []),
        ({}, False, at("fri", 15), ["deadline"]),
        ({"deadline": "0 12 * * 3"}, False, at("wed", 12), ["deadline"]),
        ({"deadline": "0 12 1 1 *"}, False, at("sat", 18), ["deadline"]),
        ({"schedule": "0 8 * * 4"}, True, at("wed", 9), []),
        ({"schedule": "0 8 * * 4"}, True, at("thu", 8), ["arrived"]),
        ({"schedule": "0 8 * * 4"}, False, at("thu", 8), []),
        ({"schedule": "0 8 * * 6"}, False, at("fri", 16), []),
        ({"schedule": "0 8 * * 6"}, False, at("sat", 8), ["deadline"]),
        ({"schedule": "0 0 1 1 *"}, True, at("sat", 8), []),
    ],
)
def test_a_live_watch_waits_for_its_counts_until_its_deadline(
    tmp_path, services, watch, is_published, now, expected
):
    services.last_week = WEEK if is_published else WEEK - timedelta(7)
    assert reasons(live(tmp_path, **watch), now) == expected
    assert len(services.requests["alertcity"]) <= 1


def test_a_source_that_is_down_is_waited_for_and_a_refused_key_is_reported(tmp_path, services):
    services.down = {"alertcity"}
    assert reasons(live(tmp_path), at("wed", 9)) == []
    services.fail("mosqlimate", "echo")
    assert reasons(live(tmp_path, source="mosqlimate"), at("wed", 9)) == ["scheduled"]


def test_counts_that_come_after_the_deadline_are_still_fetched(tmp_path, services):
    setup = live(tmp_path)
    bundles = tiny.record(setup, "2024-W10").bundle_dir
    bundles.write("mailed", {})
    for as_of, expected in {"2024-02-25": ["arrived_late"], "2024-03-03": []}.items():
        bundles.write("snapshot", {"step": "week", "as_of": as_of})
        assert reasons(setup, at("sat", 9)) == expected


def test_a_file_runs_on_schedule_and_waits_only_if_it_has_a_deadline(tmp_path, monkeypatch):
    monkeypatch.setattr(timetable, "SETTLE_SECONDS", 0)
    assert reasons(tiny.setup(tmp_path), at("mon", 9, "UTC")) == []
    assert reasons(tiny.setup(tmp_path), at("tue", 6, "UTC")) == ["scheduled"]
    deadline = {"deadline": "0 12 * * 4"}
    assert reasons(tiny.setup(tmp_path, **deadline), at("tue", 6, "UTC")) == []
    updated = tiny.cases().with_columns(period_start=pl.col("period_start") + timedelta(21))
    assert reasons(tiny.setup(tmp_path, updated, **deadline), at("wed", 6, "UTC")) == ["arrived"]


def test_an_empty_inbox_is_waited_for(tmp_path):
    (tmp_path / "inbox").mkdir()
    setup = tiny.setup(tmp_path, cases=tmp_path / "inbox")
    assert [reasons(setup, at(day, 16, "UTC")) for day in ("tue", "fri")] == [[], ["deadline"]]


def test_the_times_are_local_in_the_week_that_summer_time_starts(tmp_path):
    times = timetable.week_times(tiny.setup(tmp_path, time_zone="America/Havana"), WEEK)
    assert times.scheduled.isoformat() == "2024-03-12T06:00:00-04:00"
    assert times.deadline.isoformat() == "2024-03-15T15:00:00-04:00"
