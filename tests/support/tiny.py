"""A small simulated watch, and ways to run it."""

import hashlib
import os
import subprocess
import sys
from dataclasses import replace
from datetime import date
from functools import cache

import polars as pl

from arbowatch import Calendar, Snapshot
from arbowatch.configuration import Setup
from arbowatch.country import GENERIC
from arbowatch.pipeline import ingest
from arbowatch.pipeline.inputs import InputLoader
from arbowatch.pipeline.steps import Steps
from arbowatch.settings import Settings, Watch
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore
from arbowatch_simulated import simulate

WEEKS = Calendar()
COUNTRY = replace(GENERIC, season_start_week=1)
LAST = date(2024, 2, 11)  # 2024-W07


@cache
def world():
    return simulate(4, seed=1)


def cases(until=LAST):
    """Final counts of four areas since 2020."""
    recent = pl.col("period_start").is_between(date(2020, 1, 1), until)
    return world().truth.filter(recent).select("area", "period_start", "cases")


def series(counts, last=LAST, **columns):
    """The snapshot of one area's weekly counts, whose season is the calendar year."""
    periods = WEEKS.range(WEEKS.shift(last, 1 - len(counts)), last)
    table = {"area": "a", "period_start": periods, "cases": counts, **columns}
    return Snapshot.of(pl.DataFrame(table, strict=False), country=COUNTRY, as_of=last)


def setup(folder, table=None, settings=None, **watch):
    """A watch on `table`, kept as a file in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    if "cases" not in watch:
        watch["cases"] = folder / "cases.parquet"
        (cases() if table is None else table).write_parquet(watch["cases"])
    watch = Watch(**{"id": "tiny", "models": ["flat"], **watch})
    places = {"data_dir": folder / "store", "out": folder / "out", "watches": [watch]}
    return Setup(Settings(**places | (settings or {})), watch)


def record(setup, label):
    return WeekStore(Store(setup.settings.data_dir), setup.watch.id, label)


def ingest_week(setup, label, **options):
    kept = record(setup, label)
    return ingest.ingest_week(InputLoader(setup, kept.store), kept, **options)


def run_steps(setup, label):
    """The week up to its alerts, without Dagster."""
    ingest_week(setup, label)
    return Steps(setup, record(setup, label)).all()


def launch(setup, label, job="week", **options):
    """A job as the UI would launch it."""
    from arbowatch_orchestration.defs import build_definitions, partitions

    key = partitions.key_of(setup, setup.weeks.parse(label))
    chosen = build_definitions(setup.settings).resolve_job_def(job)
    return chosen.execute_in_process(partition_key=key, raise_on_error=False, **options)


def run_graph(setup, label, cli=None, **options):
    """The whole week through Dagster, in this process."""
    from arbowatch_orchestration.defs.resources import CliContext
    from arbowatch_orchestration.running import materialise
    from arbowatch_reports.publishing.sending import SendOptions

    materialise(setup, setup.weeks.parse(label), cli or CliContext(), SendOptions(**options))
    return setup.settings.out / setup.watch.id / label


def command(*arguments):
    return [sys.executable, "-m", "arbowatch_orchestration", *map(str, arguments)]


def arbowatch(*arguments, cwd, **environment):
    """The real command, in a process of its own."""
    return subprocess.run(
        command(*arguments),
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=900,
    )


def contents(folder):
    """The checksum of every file under `folder`."""
    return {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.rglob("*")
        if path.is_file()
    }


def tables_in(folder):
    return {path.name: path.read_text() for path in folder.glob("*.csv")}
