import json
import threading
import urllib.error
import urllib.request
from dataclasses import replace
from datetime import UTC, date, datetime
from importlib import import_module
from pathlib import Path

import dagster as dg
import polars as pl
import pytest
import yaml

import tiny
from arbowatch import Country
from arbowatch.registry import installed
from arbowatch_orchestration.defs import build_definitions, partitions, sensors
from arbowatch_orchestration.home import prepared_home
from arbowatch_orchestration.server import bulletin_server
from tiny import launch

READER = "reader@example.org"
OPERATORS = {"operations": {"operators": ["ops@example.org"], "source_retry_seconds": 0}}


pytestmark = pytest.mark.usefixtures("quick")


def checks(result):
    return {check.check_name: check.passed for check in result.get_asset_check_evaluations()}


def test_the_workspace_loads_with_an_asset_for_each_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    workspace = yaml.safe_load((Path(__file__).parents[2] / "workspace.yaml").read_text())
    defs = import_module(workspace["load_from"][0]["python_module"]["module_name"]).defs
    dg.Definitions.validate_loadable(defs)
    specs = {spec.key.to_user_string(): spec for spec in defs.resolve_all_asset_specs()}
    assert {f"models/{name}" for name in installed().models} < set(specs)
    for spec in specs.values():
        assert spec.description and spec.group_name != "default"
        assert spec.partitions_def.partition_dimension_names == ["watch", "week"]
    assert specs["cases"].freshness_policy and specs["bulletin"].freshness_policy
    assert {t.default_status.value for t in (*defs.schedules, *defs.sensors)} == {"RUNNING"}


def test_dagster_accepts_the_instance_settings(tmp_path):
    with dg.DagsterInstance.from_config(str(prepared_home(tiny.setup(tmp_path).settings))) as made:
        assert (made.telemetry_enabled, made.run_retries_enabled) == (False, True)


@pytest.mark.parametrize("start", ["sunday", "monday"])
@pytest.mark.parametrize("label", ["2020-W53", "2021-W01", "2024-W06"])
def test_a_partition_key_names_the_countrys_own_week(tmp_path, start, label):
    setup = replace(tiny.setup(tmp_path), given=Country(name="land", week_start=start))
    key = partitions.key_of(setup, setup.weeks.parse(label))
    assert partitions.watch_week_partitions(setup.settings).has_partition_key(key)
    assert partitions.label_of(setup, key.keys_by_dimension["week"]) == label


def test_mail_goes_once_and_a_correction_only_on_request(tmp_path, server):
    setup = tiny.setup(tmp_path, settings=OPERATORS, recipients=[READER])
    backfill = launch(setup, "2024-W07", tags={"dagster/backfill": "abc"})
    assert (backfill.success, server.addresses) == (True, [])
    assert set(checks(backfill).values()) == {True}
    shown = backfill.asset_materializations_for_node("bulletin")[0].metadata
    assert shown["bulletin"].url == "http://localhost:3001/tiny/2024-W07/bulletin.html"

    launch(setup, "2024-W07")
    folder = setup.settings.out / "tiny/2024-W07"
    first = (folder / "bulletin.html").read_bytes()
    assert server.addresses == [READER]
    assert not (folder / "revisions").exists()

    tiny.cases().with_columns(pl.col("cases") + 5).write_parquet(setup.watch.cases)
    launch(setup, "2024-W07")
    assert (folder / "revisions/1/bulletin.html").read_bytes() == first
    assert json.loads((folder / "edition.json").read_text())["revision"] == 2
    assert "revisions/1/bulletin.html" in (folder.parent / "index.html").read_text()
    assert server.addresses == [READER, "ops@example.org"]
    assert "send_revision" in server.messages[-1].get_content()

    for _ in range(2):
        assert launch(setup, "2024-W07", "send_revision").success
    assert server.addresses[2:] == [READER]
    assert "revis" in server.messages[-1]["Subject"].lower()

    assert launch(setup, "2024-W03").success
    assert len(server.received) == 3


def test_a_held_bulletin_waits_for_approval_and_then_for_the_server(tmp_path, server):
    setup = tiny.setup(tmp_path, recipients=[READER], hold_for_approval=True)
    assert launch(setup, "2024-W07").success
    assert server.addresses == []
    server.stop()
    assert checks(launch(setup, "2024-W07", "approve_and_send")) == {"delivered": False}

    server.start()
    sensor = sensors.waiting_mail_sensor(setup.settings)
    with dg.DagsterInstance.ephemeral() as instance, dg.build_sensor_context(instance) as context:
        assert isinstance(sensor(context), dg.RunRequest)
        build_definitions(setup.settings).resolve_job_def("retry_mail").execute_in_process()
        assert server.addresses == [READER]
        assert isinstance(sensor(context), dg.SkipReason)


def test_a_broken_logo_does_not_hold_back_the_bulletin(tmp_path, server):
    settings = OPERATORS | {"bulletin": {"logo": tmp_path / "gone.png"}}
    assert launch(tiny.setup(tmp_path, settings=settings, recipients=[READER]), "2024-W07").success
    assert server.addresses == [READER, "ops@example.org"]
    assert "gone.png" in server.messages[-1].get_content()


def test_a_negative_count_fails_its_check_and_the_operators_hear_why(tmp_path, server):
    setup = tiny.setup(tmp_path, tiny.cases().with_columns(cases=-2), settings=OPERATORS)
    with dg.DagsterInstance.ephemeral() as instance:
        result = launch(setup, "2024-W07", instance=instance)
        assert (result.success, checks(result)) == (False, {"no_negative_counts": False})
        context = dg.build_run_status_sensor_context(
            "failure_mail", result.get_run_failure_event(), instance, result.dagster_run
        )
        sensors.failure_sensor(setup.settings)(context.for_run_failure())
    (notice,) = server.messages
    assert "tiny" in notice["Subject"]
    assert "negative" in notice.get_content()
    assert not (setup.settings.data_dir / "watches").exists()


def test_a_source_is_retried_before_the_run_fails(tmp_path, monkeypatch):
    from arbowatch import SourceError

    asked = []

    def down(request):
        asked.append(request)
        raise SourceError("down")

    monkeypatch.setattr(installed().country("simulated").sources[0], "fetch", down)
    setup = tiny.setup(tmp_path, settings=OPERATORS, country="simulated", cases=None)
    assert (launch(setup, "2024-W07").success, len(asked)) == (False, 3)


def test_the_schedule_keeps_the_watchs_time_and_catches_up(tmp_path):
    setup = tiny.setup(tmp_path, country="peru")
    defs = build_definitions(setup.settings)
    schedule = defs.resolve_schedule_def("weekly_tiny")
    assert schedule.execution_timezone == "America/Lima"

    def requested():
        with dg.instance_for_test() as instance:
            context = dg.build_schedule_context(
                instance,
                datetime(2024, 2, 20, 11, tzinfo=UTC),
                repository_def=defs.get_repository_def(),
            )
            # The context opens an instance of its own, which later tests must not inherit.
            with context:
                return [
                    (run.partition_key, run.run_config["ops"]["mail"]["config"]["send"])
                    for run in schedule.evaluate_tick(context).run_requests
                ]

    assert requested() == [("tiny|2024-02-11", "always")]
    for label in ("2024-W03", "2024-W05"):
        tiny.record(setup, label).bundle_dir.write("snapshot", {})
        (setup.settings.out / "tiny" / label).mkdir(parents=True)
        (setup.settings.out / "tiny" / label / "bulletin.html").touch()
    missed = [("tiny|2024-01-21", "never"), ("tiny|2024-02-04", "never")]
    assert requested() == [*missed, ("tiny|2024-02-11", "always")]
    tiny.record(setup, "2024-W07").bundle_dir.write("mailed", {})
    assert requested() == missed


def test_the_server_shows_bulletins_and_hides_mail_and_the_store(tmp_path):
    # The other spellings are the same folder on macOS and Windows.
    hidden = [".store/format.json", *(f"w/2024-W07/{m}/a.eml" for m in ("mail", "MAIL", "mail."))]
    for name in ("w/2024-W07/bulletin.html", *hidden):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("here")
    with bulletin_server(tmp_path, "127.0.0.1", 0) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        base = f"http://127.0.0.1:{running.server_port}"
        assert urllib.request.urlopen(f"{base}/w/2024-W07/bulletin.html").read() == b"here"
        for name in hidden:
            with pytest.raises(urllib.error.HTTPError, match="404"):
                urllib.request.urlopen(f"{base}/{name}")
        running.shutdown()


def test_a_stalled_area_fails_its_check_and_the_operators_hear_since_when(tmp_path, server):
    area, counts = tiny.cases()["area"][0], pl.col("cases") + 300
    is_stalled = (pl.col("area") == area) & (pl.col("period_start") >= date(2024, 2, 4))
    table = tiny.cases().with_columns(cases=pl.when(is_stalled).then(0).otherwise(counts))
    result = launch(tiny.setup(tmp_path, table, OPERATORS), "2024-W07")
    [check] = [c for c in result.get_asset_check_evaluations() if c.check_name == "reports_on_time"]
    assert (result.success, check.passed) == (True, False)
    for text in (check.description, server.messages[0].get_content()):
        assert f"1 of 4 areas: {area} (stalled since 2024-W06)" in text
