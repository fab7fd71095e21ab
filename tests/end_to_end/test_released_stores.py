"""Every released format opens whole, and the watch carries on from it."""

import logging
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import stored_site
import tiny
from arbowatch import Store
from arbowatch.pipeline import load_week
from arbowatch.storage.store import FORMAT
from arbowatch.storage.week_store import WeekStore
from arbowatch_reports.publishing import editions, sending
from smtp_server import MailServer
from stored_site import MAILED, MODELS, NEXT


@pytest.fixture(params=range(1, FORMAT + 1))
def site(request, tmp_path):
    kept = stored_site.FIXTURES / f"simulated-store-{request.param}"
    return shutil.copytree(kept, tmp_path / "site")


def test_it_opens_whole_with_the_alerts_that_were_published(site):
    store = Store(site / "store")
    assert len(store.bundles()) == len(list(site.rglob("manifest.json"))) > 40
    for bundle_dir, name in store.bundles():
        assert bundle_dir.read(name)
    week = load_week(store, "tiny", MAILED)
    assert {name for name, run in week.runs.items() if run.status == "ran"} == {*MODELS, "ensemble"}
    columns = ["area", "cases", "level", "threshold", "p_exceed", "warning"]
    published = pl.read_csv(site / "published_alerts.csv").select(columns)
    assert_frame_equal(week.alerts.select(columns), published, check_dtypes=False, abs_tol=0.01)


def test_its_reader_is_not_mailed_again(site, tmp_path, monkeypatch):
    setup, record = stored_site.setup(site), WeekStore(Store(site / "store"), "tiny", MAILED)
    edition = editions.edition(setup, record)
    with MailServer(tmp_path) as server:
        monkeypatch.setenv("ARBOWATCH_SMTP_URL", server.url)
        report = sending.send(setup, record, edition, sending.SendOptions(send="always"))
    assert (edition.revision, server.received) == (1, [])
    assert [delivery.status for delivery in report.deliveries] == ["already_sent"]


def test_the_next_week_uses_its_fits_and_scores_its_forecasts(site, caplog):
    with caplog.at_level(logging.WARNING, "arbowatch"):
        week = tiny.run_steps(stored_site.setup(site), NEXT)
    assert not [record.message for record in caplog.records if record.name.startswith("arbowatch")]
    assert {run.status for run in week.runs.values()} == {"ran"}
    assert "ensemble" in week.track_record["summary"]["model"]
