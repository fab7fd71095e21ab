"""Which week the site shows."""

import json
from dataclasses import replace

import polars as pl
import pytest

import tiny
from arbowatch_reports.bulletin import Bulletin
from arbowatch_reports.common import pages
from arbowatch_reports.publishing import approval, editions, folders
from arbowatch_reports.publishing.national import publish_national
from arbowatch_reports.publishing.site import publish_site

DRAFT = "Draft: not yet approved"


@pytest.fixture(autouse=True)
def blank_bulletins(quick, monkeypatch):
    """Drawing a bulletin takes seconds, and these tests look only at where it goes."""
    blank = Bulletin(html="<body></body>", pdf=b"%PDF", pdf_problem=None, headline="", map_png=None)
    monkeypatch.setattr(editions, "render", lambda *_, **__: blank)
    monkeypatch.setattr(pages, "font_faces", lambda text="": "")


def publish(setup, label, *, approve=False):
    """The week as far as the site, without Dagster."""
    tiny.run_steps(setup, label)
    week_store = tiny.record(setup, label)
    edition = editions.edition(setup, week_store)
    folders.publish(setup, edition)
    if approve:
        approval.approve(week_store, edition, edition.revision)
    return publish_site(setup, week_store, edition)


def shown(setup):
    watches = json.loads((setup.settings.out / "latest.json").read_bytes())["watches"]
    return [(watch["watch"], watch["week"], watch["revision"]) for watch in watches]


def text(setup, path):
    return (folders.watch_folder(setup) / path).read_text(encoding="utf-8")


def test_a_backfill_leaves_the_latest_state(tmp_path):
    setup = tiny.setup(tmp_path)
    assert publish(setup, "2024-W07").pages == 4
    pages = tiny.contents(folders.watch_folder(setup) / "areas")
    assert publish(setup, "2024-W05").reason == "this is a past week"
    assert shown(setup) == [("tiny", "2024-W07", 1)]
    assert tiny.contents(folders.watch_folder(setup) / "areas") == pages
    assert "2024-W05/bulletin.html" in text(setup, "index.html")


def test_a_held_edition_is_a_draft_until_it_is_approved(tmp_path):
    setup = tiny.setup(tmp_path, hold_for_approval=True)
    assert publish(setup, "2024-W07").reason == "awaits approval"
    assert shown(setup) == []
    assert DRAFT in text(setup, "2024-W07/bulletin.html")
    assert "2024-W07/bulletin" not in text(setup, "index.html")

    publish(setup, "2024-W07", approve=True)
    assert shown(setup) == [("tiny", "2024-W07", 1)]
    assert DRAFT not in text(setup, "2024-W07/bulletin.html") + text(setup, "index.html")

    tiny.cases().with_columns(pl.col("cases") + 5).write_parquet(setup.watch.cases)
    publish(setup, "2024-W07")
    assert shown(setup) == [("tiny", "2024-W07", 1)]
    assert DRAFT in text(setup, "2024-W07/bulletin.html")
    assert "2024-W07/revisions/1/bulletin.html" in text(setup, "index.html")


@pytest.mark.slow
def test_the_national_edition_waits_for_a_held_watch(tmp_path):
    first = tiny.setup(tmp_path)
    held = first.watch.model_copy(update={"id": "held", "hold_for_approval": True})
    settings = first.settings.model_copy(update={"watches": (first.watch, held)})
    first, second = (replace(first, settings=settings, watch=watch) for watch in settings.watches)
    for setup in (first, second):
        publish(setup, "2024-W07")
    assert publish_national(first, tiny.record(first, "2024-W07"), settings.bulletin) is None
    publish(second, "2024-W07", approve=True)
    assert "national/generic/2024-W07/bulletin.html" in (settings.out / "index.html").read_text()


@pytest.mark.slow
def test_the_weekly_job_and_the_approval_job_write_the_site(tmp_path):
    setup = tiny.setup(tmp_path, hold_for_approval=True)
    tiny.run_graph(setup, "2024-W07")
    assert shown(setup) == []
    assert tiny.launch(setup, "2024-W07", "approve_and_send").success
    assert shown(setup) == [("tiny", "2024-W07", 1)]
