import shutil
from dataclasses import fields, replace
from datetime import UTC, date, datetime

import polars as pl
import pytest

import outgoing_week
import stored_site
import tiny
from arbowatch import Message
from arbowatch.pipeline.steps import Steps
from arbowatch_reports.publishing import approval, editions, sending
from arbowatch_reports.publishing.digests import week_digest


def with_prediction(run, **parts):
    return replace(run, prediction=replace(run.prediction, **parts))


def peak(day):
    return {"peak_week": pl.DataFrame({"area": ["a"], "peak": [day]})}


def test_every_field_of_a_week_is_in_its_digest_but_the_time_of_reading():
    week = outgoing_week.week()
    digests = {f.name: week_digest(replace(week, **{f.name: "other"})) for f in fields(week)}
    assert [name for name, digest in digests.items() if digest == week_digest(week)] == [
        "extracted"
    ]


@pytest.mark.parametrize(
    ("part", "before", "after"),
    [
        ("extras", peak(date(2024, 3, 3)), peak(date(2024, 6, 2))),
        ("drivers", pl.DataFrame({"contribution": [0.1]}), pl.DataFrame({"contribution": [0.2]})),
        ("notes", (Message("Left out: {n}.", n=1),), (Message("Left out: {n}.", n=2),)),
    ],
)
def test_a_change_deep_in_one_model_changes_the_digest(part, before, after):
    week = outgoing_week.week()
    first, second = (
        replace(
            week, runs=week.runs | {"flat": with_prediction(week.runs["flat"], **{part: value})}
        )
        for value in (before, after)
    )
    assert week_digest(first) != week_digest(second)


def test_rounding_noise_does_not():
    week = outgoing_week.week()
    noisy = week.alerts.with_columns(pl.col("threshold") * (1 + 1e-13))
    assert week_digest(replace(week, alerts=noisy, extracted=datetime.now(UTC))) == week_digest(
        week
    )


def test_a_rerun_is_a_revision_only_if_a_result_changed(tmp_path, quick):
    setup = tiny.setup(tmp_path)
    stored, revisions = tiny.record(setup, "2024-W07"), []
    for extras in ({}, {}, peak(date(2024, 6, 2))):
        run, steps = tiny.run_steps(setup, "2024-W07").runs["flat"], Steps(setup, stored)
        steps.results.write_run(steps.stamp, with_prediction(run, extras=extras))
        revisions.append(editions.edition(setup, stored).revision)
    assert revisions == [1, 1, 2]


def test_an_edition_that_the_release_held_is_approved_as_it_is(tmp_path, server):
    site = shutil.copytree(stored_site.FIXTURES / "simulated-store-1", tmp_path / "site")
    setup = stored_site.setup(site)
    setup = replace(setup, watch=setup.watch.model_copy(update={"hold_for_approval": True}))
    stored = tiny.record(setup, stored_site.MAILED)
    before = tiny.contents(stored.bundle_dir.folder / "editions")
    approval.require_same_counts(setup, stored)
    for _ in range(2):
        edition = editions.edition(setup, stored)
        sending.mail_week(setup, stored, edition, sending.SendOptions(approve=True))
        assert edition.revision == 1
    after = tiny.contents(stored.bundle_dir.folder / "editions")
    assert {name for name in after.keys() - before.keys() if not name.endswith(".lock")} == set()
