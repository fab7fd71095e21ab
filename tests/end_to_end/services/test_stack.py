import json
import os
import signal
import subprocess
from datetime import date
from pathlib import Path

import httpx
import pytest

import tiny
from smtp_server import MailServer
from stack import DOCKER, HOST, Stack, runs, wait_for

pytestmark = pytest.mark.services

WATCH = """
[[watches]]
id = "{name}"
country = "simulated"
models = {models}
schedule = "* * * * *"
recipients = ["{name}@example.org"]
"""
COMMON = """
[sources.simulation]
size = 4
[operations]
operators = ["ops@example.org"]
"""


def test_compose_accepts_the_file():
    command = ["docker-compose", "--file", DOCKER / "compose.yaml", "--profile", "celery", "config"]
    assert "worker:" in subprocess.check_output(command, text=True)


def test_a_scheduled_week_arrives_by_mail_and_a_bad_file_reaches_the_operators(tmp_path):
    settings = COMMON + WATCH.format(name="north", models=["flat"])
    settings += '[[watches]]\nid = "dropped"\ncases = "inbox"\nschedule = "0 0 1 1 *"\n'
    (tmp_path / "inbox").mkdir()
    tiny.cases().with_columns(cases=-1).write_csv(tmp_path / "inbox/cases.csv")
    with MailServer(tmp_path) as server, Stack(tmp_path, settings, server.url) as stack:
        stack.postgres()
        stack.up("code", "webserver", "daemon", "bulletins")
        wait_for("two messages", lambda: len(server.received) >= 2)
        wait_for("the run's end", lambda: "SUCCESS" in [run["status"] for run in runs(stack.url)])

        messages = dict(zip(server.addresses, server.messages, strict=True))
        assert sorted(server.addresses) == ["north@example.org", "ops@example.org"]
        assert "negative" in messages["ops@example.org"].get_content()
        kinds = [part.get_content_type() for part in messages["north@example.org"].walk()]
        assert "application/pdf" in kinds
        (done,) = [run for run in runs(stack.url) if run["status"] == "SUCCESS"]
        # The schedule ticks every minute here, and the arrival sensor may come first.
        assert done["arbowatch/reason"] in ("scheduled", "deadline")
        label = tiny.WEEKS.label(date.fromisoformat(done["dagster/partition"].split("|")[1]))
        page = httpx.get(f"http://{HOST}:{stack.ports[3001]}/north/{label}/bulletin.html")
        assert "simulated" in page.text.lower()


def test_a_running_worker_follows_new_readers_and_new_watches(tmp_path):
    def watch(name, reader):
        return WATCH.format(name=name, models=["flat"]).replace(f"{name}@", f"{reader}@")

    old, new = COMMON + watch("north", "old"), COMMON + watch("north", "new") + watch("south", "b")
    with MailServer(tmp_path) as server, Stack(tmp_path, new, server.url) as stack:
        stack.postgres()
        stack.redis()
        options = {"env": stack.environment, "cwd": tmp_path, "check": True, "timeout": 300}
        subprocess.run(tiny.command("run", "--week", "2024-W07", "--no-email"), **options)
        stack.environment["ARBOWATCH_EXECUTOR"] = "celery"
        stack.start("worker")
        # Unlike the UI, Dagster's command does not fill in a partitioned job's own config.
        (tmp_path / "mail.yaml").write_text("ops: {mail: {config: {send_revision: true}}}")
        for settings, names in {old: ["north"], new: ["north", "south"]}.items():
            (tmp_path / "arbowatch.toml").write_text(settings)
            for name in names:
                tags = {"dagster/partition/watch": name, "dagster/partition/week": "2024-02-11"}
                job = ["-m", "arbowatch_orchestration.definitions", "-j", "send_revision"]
                job += ["--config", "mail.yaml"]
                subprocess.run(
                    ["dagster", "job", "execute", *job, "--tags", json.dumps(tags)], **options
                )
        assert server.addresses == ["old@example.org", "new@example.org", "b@example.org"]


def test_two_workers_match_one_process_though_one_is_killed(tmp_path, faulty_models):
    settings = COMMON + WATCH.format(name="north", models=["flat", "stalls-once"])
    settings += WATCH.format(name="south", models=["flat", "climatology"])
    celery = {"ARBOWATCH_EXECUTOR": "celery", "ARBOWATCH_WORKER_LOST_SECONDS": "60"}
    with MailServer(tmp_path) as server, Stack(tmp_path, settings, server.url, **celery) as stack:
        stack.postgres()
        stack.redis()
        stack.up("code", "webserver")
        stack.start("worker")
        stack.start("worker", "other", "--hostname", "other@%h")
        stack.wait_until_healthy("worker")
        stack.start("daemon")

        pid_file = tmp_path / "hanging.pid"
        model = wait_for("the stalled step", lambda: pid_file.exists() and pid_file.read_text())
        status = Path("/proc", model, "status").read_text()
        group = os.getpgid(int(status.split("PPid:")[1].split()[0]))
        (victim,) = [name for name, process in stack.processes.items() if process.pid == group]
        assert victim in ("worker", "other")
        stack.signal(victim, signal.SIGKILL)

        def finished():
            return [run["status"] for run in runs(stack.url)].count("SUCCESS") >= 2

        wait_for("both weeks", finished, 1200)
        assert sorted(server.addresses) == ["north@example.org", "south@example.org"]

    (label,) = (path.name for path in tmp_path.glob("out/north/*-W*"))
    alone = ("--out", "alone", "--data-dir", "alone-store", "--no-email")
    done = tiny.arbowatch("run", "--week", label, *alone, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for watch in ("north", "south"):
        spread = tiny.tables_in(tmp_path / "out" / watch / label)
        assert spread["forecasts.csv"].count("\n") > 100
        assert spread == tiny.tables_in(tmp_path / "alone" / watch / label)
