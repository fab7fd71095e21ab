"""After each fault: earlier weeks are whole, the rerun gives the same tables, no mail doubles."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import polars as pl
import pytest

import tiny
from arbowatch import Store, StoreError
from arbowatch.pipeline import load_week
from arbowatch.pipeline.steps import Steps
from smtp_server import MailServer

pytestmark = pytest.mark.slow

SUPPORT, READER = Path(__file__).parents[1] / "support", "reader@example.org"
SETTINGS = f"""
data_dir = "store"
[operations]
model_timeout_seconds = 20
[[watches]]
id = "tiny"
cases = "cases.parquet"
models = ["flat"]
recipients = ["{READER}"]
"""


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A folder after one earlier week, and the tables of the next week when nothing goes wrong."""
    folder = tmp_path_factory.mktemp("undisturbed")
    setup = tiny.setup(folder / "clean")
    tiny.run_graph(setup, "2023-W50")
    shutil.copytree(folder / "clean", folder / "before")
    (folder / "before/arbowatch.toml").write_text(SETTINGS)
    return folder / "before", tiny.tables_in(tiny.run_graph(setup, "2024-W07"))


class Site:
    def __init__(self, folder, expected, server):
        self.folder, self.expected, self.server = folder, expected, server
        self.setup = tiny.setup(folder, recipients=[READER])
        self.week = folder / "out/tiny/2024-W07"
        self.earlier = self._earlier()

    def _earlier(self):
        return {k: v for k, v in tiny.contents(self.folder).items() if "2023-W50" in k}

    def assert_nothing_partial(self):
        assert self._earlier() == self.earlier
        for bundle_dir, name in Store(self.folder / "store").bundles():
            bundle_dir.verify(name)
        assert tiny.tables_in(self.week).items() <= self.expected.items()
        if (self.week / "bulletin.html").exists():
            assert tiny.tables_in(self.week) == self.expected
            assert (self.week / "bulletin.pdf").read_bytes().rstrip().endswith(b"%%EOF")

    def assert_finished(self):
        self.assert_nothing_partial()
        assert (self.week / "bulletin.html").exists()
        assert not (self.week / "revisions").exists()
        assert self.server.addresses == [READER]


@pytest.fixture
def site(undisturbed, tmp_path, monkeypatch):
    shutil.copytree(undisturbed[0], tmp_path / "site")
    with MailServer(tmp_path) as server:
        monkeypatch.setenv("ARBOWATCH_SMTP_URL", server.url)
        yield Site(tmp_path / "site", undisturbed[1], server)


def assert_process_ends(pid_file):
    status = Path("/proc", pid_file.read_text() if pid_file.exists() else "none", "status")
    for _ in range(100):
        try:
            if "zombie" in status.read_text():
                return
        except OSError:
            return
        time.sleep(0.1)
    pytest.fail("the model's process lives on")


def test_killed_at_each_stage(site):
    steps = ["snapshot", "nowcast", "thresholds", "transmission", "track_record", "model-ensemble"]
    files = [f"{step}/manifest.json" for step in (*steps, "alerts", "editions/*/*")]
    files += ["forecasts.csv", "bulletin.html", "mailed/manifest.json", "exports/*"]
    for pattern in files:
        command = [sys.executable, SUPPORT / "killed_run.py", pattern, "run"]
        killed = subprocess.run(command, cwd=site.folder, capture_output=True, text=True)
        assert killed.returncode == -signal.SIGKILL, (pattern, killed.stderr)
        site.assert_nothing_partial()
    tiny.run_graph(site.setup, "2024-W07")
    site.assert_finished()


def test_killed_while_a_model_runs(site, faulty_models):
    killed = tiny.arbowatch("run", "--model", "kills-the-run", cwd=site.folder)
    assert killed.returncode == -signal.SIGKILL
    assert_process_ends(site.folder / "hanging.pid")
    with pytest.raises(StoreError, match="has not been run"):
        load_week(Store(site.folder / "store"), "tiny", "2024-W07")
    tiny.run_graph(site.setup, "2024-W07")
    site.assert_finished()


def test_models_that_raise_hang_crash_or_talk_nonsense_cost_only_their_output(site, faulty_models):
    names = ["flat", "raises", "hangs", "crashes", "babbles", "exaggerates"]
    done = tiny.arbowatch("run", *(f"--model={name}" for name in names), cwd=site.folder)
    assert done.returncode == 0, done.stderr
    assert_process_ends(site.folder / "hanging.pid")
    page = (site.week / "bulletin.html").read_text()
    for words in (
        "ZeroDivisionError",
        "stopped after 20",
        "crashed",
        "not a Prediction",
        "implausible",
    ):
        assert words in page
    assert tiny.tables_in(site.week)["alerts.csv"] == site.expected["alerts.csv"]
    assert site.server.addresses == [READER]


def test_a_full_disk(site, monkeypatch):
    sync = os.fsync
    for full_at in ("/snapshot/", "/alerts/", "/out/tiny/2024-W07/", "/outbox/"):

        def fsync(descriptor, full_at=full_at):
            if full_at in str(Path(f"/proc/self/fd/{descriptor}").resolve()):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            sync(descriptor)

        with monkeypatch.context() as patch, pytest.raises(StoreError, match="No space left"):
            patch.setattr(os, "fsync", fsync)
            tiny.run_graph(site.setup, "2024-W07")
        site.assert_nothing_partial()
        assert not list(site.folder.rglob("*.partial"))
    tiny.run_graph(site.setup, "2024-W07")
    site.assert_finished()


def test_the_same_week_twice_at_once(site):
    runs = [subprocess.Popen(tiny.command("run"), cwd=site.folder) for _ in range(2)]
    assert [run.wait(900) for run in runs] == [0, 0]
    site.assert_finished()


def test_two_runs_on_different_data_never_mix(site):
    tiny.ingest_week(site.setup, "2024-W07")
    first = Steps(site.setup, tiny.record(site.setup, "2024-W07"))
    first.nowcast()
    tiny.run_steps(
        tiny.setup(site.folder, tiny.cases().with_columns(pl.col("cases") * 2)), "2024-W07"
    )
    for step in (first.thresholds, first.transmission):
        with pytest.raises(StoreError, match="other inputs"):
            step()
    # A step that had read its inputs already can still write, and the week is then refused.
    first.results.write("thresholds", first.stamp, {})
    with pytest.raises(StoreError, match="other inputs"):
        first.week_store.week()


def test_every_file_of_the_week_damaged(site):
    tiny.run_graph(site.setup, "2024-W07")
    for path in (site.folder / "store/watches/tiny/weeks/2024-W07").rglob("*.*"):
        path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(StoreError, match="damaged"):
        load_week(Store(site.folder / "store"), "tiny", "2024-W07")
    tiny.run_graph(site.setup, "2024-W07")
    site.assert_finished()


def test_an_earlier_week_damaged(site):
    for path in (site.folder / "store/watches/tiny/weeks/2023-W50").rglob("*.parquet"):
        path.write_bytes(b"PAR1")
    week = tiny.run_steps(site.setup, "2024-W07")
    assert week.alerts.height == 4
    assert "damaged: 2023-W50" in str(week.notes[-1])


def test_a_store_of_a_newer_format(site, cli):
    (site.folder / "store/format.json").write_text('{"format": 99}')
    before = tiny.contents(site.folder)
    code, _, err = cli("run", "--config", site.folder / "arbowatch.toml")
    assert (code, "newer format 99" in err, "Upgrade" in err) == (2, True, True)
    assert tiny.contents(site.folder) == before
