"""The watch whose store is kept in ``fixtures/``. All its data is simulated.

``python tests/support/stored_site.py`` writes the store of this format, if there is none yet.
"""

import os
import shutil
import sys
import tempfile
from datetime import date
from pathlib import Path

import polars as pl

import tiny
from arbowatch.storage.store import FORMAT
from smtp_server import MailServer

FIXTURES = Path(__file__).parents[1] / "fixtures"
EARLIER, MAILED, NEXT = "2023-W50", "2024-W06", "2024-W07"
READER = "reader@example.org"
MODELS = ["flat", "growth", "richards", "glm", "glmm", "svm-markov", "lstm", "catboost"]


def setup(folder):
    quick = {"models": {name: {"effort": 0.05} for name in ("lstm", "catboost")}}
    watch = {"country": "simulated", "models": MODELS, "recipients": [READER]}
    return tiny.setup(folder, settings=quick, cases=folder / "cases.parquet", **watch)


def write(target):
    with tempfile.TemporaryDirectory() as scratch, MailServer(Path(scratch)) as server:
        folder = Path(scratch, "site")
        folder.mkdir()
        counts = tiny.world().snapshot(final=True).cases
        counts = counts.filter(pl.col("period_start") >= date(2017, 1, 1))
        columns = ["area", "period_start", "cases", "population", "temp_mean", "precipitation"]
        counts.select(columns).write_parquet(folder / "cases.parquet")
        os.environ["ARBOWATCH_SMTP_URL"] = server.url
        tiny.run_steps(setup(folder), EARLIER)
        week = tiny.run_graph(setup(folder), MAILED, send="always")
        assert server.addresses == [READER]
        shutil.copytree(folder, target, ignore=shutil.ignore_patterns("out", "*.lock"))
        shutil.copy(week / "alerts.csv", target / "published_alerts.csv")


if __name__ == "__main__":
    store = FIXTURES / f"simulated-store-{FORMAT}"
    if store.exists():
        sys.exit(f"{store} is a released store, and is never written again.")
    write(store)
