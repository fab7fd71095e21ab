import subprocess
import sys
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pytest
import time_machine
from dagster._core.definitions.run_request import InstigatorType
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteInstigatorOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.scheduler.instigation import (
    InstigatorState,
    InstigatorStatus,
    ScheduleInstigatorData,
)

import tiny
from arbowatch_orchestration import run_locks, timetable
from arbowatch_orchestration.defs import build_definitions, sensors
from arbowatch_orchestration.defs.partitions import key_of
from arbowatch_orchestration.home import prepared_home

OPERATORS = {"operations": {"operators": ["ops@example.org"]}}
HOLD_A_LOCK = (
    "import sys, filelock; l = filelock.FileLock(sys.argv[1]); l.acquire(); print(); input()"
)


@pytest.fixture(scope="module")
def instance(tmp_path_factory):
    home = prepared_home(tiny.setup(tmp_path_factory.mktemp("dagster")).settings)
    with dg.DagsterInstance.from_config(str(home)) as made:
        yield made


def ticker(sensor, instance):
    """Evaluates the sensor, and keeps its cursor."""
    cursor = None

    def tick():
        nonlocal cursor
        with dg.build_sensor_context(instance=instance, cursor=cursor) as context:
            result = sensor(context)
        cursor = result.cursor
        return result

    return tick


def test_the_inbox_runs_each_settled_file_with_newer_counts_once(
    tmp_path, monkeypatch, server, instance
):
    inbox = tmp_path / "inbox"
    inbox.mkdir()
    tick = ticker(
        sensors.inbox_sensor([tiny.setup(tmp_path, None, OPERATORS, cases=inbox)]), instance
    )

    def requested():
        return [request.partition_key for request in tick().run_requests]

    assert requested() == []
    tiny.cases(date(2024, 2, 4)).write_csv(inbox / "z.csv")
    assert requested() == []
    monkeypatch.setattr(timetable, "SETTLE_SECONDS", 0)
    assert (requested(), requested()) == (["tiny|2024-02-04"], [])
    tiny.cases().write_csv(inbox / "a.csv")
    assert requested() == ["tiny|2024-02-11"]
    (inbox / "z.csv").chmod(0o600)
    (inbox / "a.csv").rename(inbox / "renamed.csv")
    (inbox / "Thumbs.db").write_bytes(b"\x00")
    assert (requested(), server.addresses) == ([], [])
    (inbox / "letter.txt").write_text("Dear colleagues")
    assert (requested(), requested()) == ([], [])
    [notice] = server.messages
    assert "letter.txt" in notice.get_content()


def test_a_run_whose_process_died_is_failed_for_a_retry_within_minutes(tmp_path, server, instance):
    settings = tiny.setup(tmp_path, settings=OPERATORS).settings
    run = instance.add_run(
        dg.DagsterRun(
            "week", status=dg.DagsterRunStatus.STARTED, tags={"dagster/partition/watch": "tiny"}
        )
    )
    tick, lock = ticker(sensors.dead_runs_sensor(settings), instance), f"{run.run_id}.lock"
    path = run_locks._folder(instance) / lock

    def status_after_minutes():
        tick()
        with time_machine.travel(datetime.now(UTC) + timedelta(minutes=2)):
            tick()
        return instance.get_run_by_id(run.run_id).status.value

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", HOLD_A_LOCK, path], **pipes) as process:
        process.stdout.readline()
        assert status_after_minutes() == "STARTED"
        process.kill()
    assert status_after_minutes() == "FAILURE"
    assert instance.get_run_by_id(run.run_id).tags["dagster/will_retry"] == "true"
    assert "interrupted" in server.messages[0]["Subject"]
    assert not path.exists()


def test_one_dead_watch_is_overdue_beside_a_healthy_one_and_stops_the_heartbeat(
    tmp_path, server, services, monkeypatch, instance
):
    monkeypatch.setenv("ARBOWATCH_HEARTBEAT_URL", f"{services.url}/heartbeat")
    first = tiny.setup(tmp_path, settings=OPERATORS)
    setups = [replace(first, watch=first.watch.model_copy(update={"id": n})) for n in ("a", "b")]
    for setup, label in [*((s, "2024-W06") for s in setups), (setups[0], "2024-W07")]:
        tiny.record(setup, label).bundle_dir.write("snapshot", {})
        (first.settings.out / setup.watch.id / label).mkdir(parents=True)
        (first.settings.out / setup.watch.id / label / "bulletin.html").touch()
    tick = ticker(sensors.freshness_sensor(setups), instance)

    def evaluated(day):
        with time_machine.travel(datetime(2024, 2, day, 12, tzinfo=UTC)):
            return {event.check_name: event.passed for event in tick().asset_events}

    assert evaluated(22) == {"fresh_a": True, "fresh_b": True}
    assert (evaluated(24), evaluated(26)) == ({"fresh_b": False}, {})
    assert len(services.requests["heartbeat"]) == 1
    [notice] = server.messages
    assert "b has no bulletin for 2024-W07" in notice.get_content()


def test_turning_a_schedule_off_pauses_the_watch(tmp_path, instance):
    sensor = sensors.arrival_sensor(tiny.setup(tmp_path))

    def outcome():
        with time_machine.travel(datetime(2024, 2, 21, tzinfo=UTC)):
            return sensor(dg.build_sensor_context(instance=instance))

    assert outcome()[0].partition_key == "tiny|2024-02-11"
    origin = RemoteInstigatorOrigin(
        RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("arbowatch"), "__repository__"),
        "weekly_tiny",
    )
    data = ScheduleInstigatorData("0 6 * * 2")
    instance.add_instigator_state(
        InstigatorState(origin, InstigatorType.SCHEDULE, InstigatorStatus.STOPPED, data)
    )
    assert "is off" in outcome().skip_message


def test_definitions_that_stay_loaded_follow_a_change_of_readers(tmp_path, server, quick):
    setup = tiny.setup(tmp_path, recipients=["old@example.org"])
    tiny.run_steps(setup, "2024-W07")
    changed = tiny.setup(tmp_path, recipients=["new@example.org"]).settings
    job = build_definitions(setup.settings, reload=lambda: changed).resolve_job_def("send_revision")
    job.execute_in_process(partition_key=key_of(setup, tiny.LAST))
    assert server.addresses == ["new@example.org"]
