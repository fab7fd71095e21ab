from dataclasses import fields, replace
from datetime import UTC, date, datetime

import polars as pl
import pytest

import outgoing_week
import tiny
from arbowatch import Message
from arbowatch.pipeline.steps import Steps
from arbowatch_reports.publishing import editions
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
