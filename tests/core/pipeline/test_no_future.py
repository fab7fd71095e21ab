"""Whatever happens after the as-of week changes no output."""

import tempfile
from dataclasses import fields
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import tiny
from arbowatch import Snapshot
from arbowatch.registry import installed

CHANGES = st.tuples(st.integers(0, 2**16), st.sampled_from(["scramble", "drop", "new area"]))


def tables():
    world, recent = tiny.world(), date(2019, 1, 1)
    settled = world.cases.join(world.vintages, on=["area", "period_start"], how="anti")
    first = settled.with_columns(reported_as_of="period_start").select(world.vintages.columns)
    history = pl.concat([first, world.vintages]).filter(pl.col("period_start") > recent)
    return {
        "cases": history.with_columns(population=50_000),
        "climate": world.climate.filter(pl.col("date") > recent),
        "enso": world.enso,
    }


def with_another_future(week, seed, how):
    end, rng = tiny.WEEKS.last_day(week), np.random.default_rng(seed)
    later = {
        "cases": pl.col("reported_as_of") > end,
        "climate": pl.col("date") > end,
        "enso": pl.col("period_start").dt.month_end() > end,
    }
    changed = {}
    for name, table in tables().items():
        future = table.filter(later[name])
        noise = pl.Series(rng.uniform(0.9, 1.1 if name != "cases" else 9, future.height))
        future = future.with_columns(
            (column * noise).cast(column.dtype) for column in future if column.dtype.is_numeric()
        )
        if how == "new area" and name == "cases":
            future = pl.concat([future, future.head(1).with_columns(area=pl.lit("S99999"))])
        changed[name] = pl.concat(
            [table.filter(~later[name]), future.head(0 if how == "drop" else 10**9)]
        )
    return changed


def results(given, week):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key, table in given.items():
            table.write_parquet(folder / f"{key}.parquet")
        files = {key: folder / f"{key}.parquet" for key in given}
        setup = tiny.setup(folder, models=["flat", "climatology"], **files)
        return tiny.run_steps(setup, tiny.WEEKS.label(week))


@settings(max_examples=5)
@given(st.integers(1, 20), CHANGES)
def test_from_files_to_alerts(weeks_back, change):
    week = tiny.WEEKS.shift(tiny.LAST, -weeks_back)
    one, other = results(tables(), week), results(with_another_future(week, *change), week)
    for name in ("alerts", "nowcast", "status", "thresholds", "total", "total_quantiles"):
        assert_frame_equal(getattr(one, name), getattr(other, name))
    assert_frame_equal(one.table("forecasts"), other.table("forecasts"))
    assert (one.notes, one.data.notes) == (other.notes, other.data.notes)


@given(st.integers(1, 30), CHANGES)
def test_every_model_is_given_the_same_snapshot(weeks_back, change):
    """Models get nothing but the snapshot, so this covers each of them, a third party's too."""
    week, country = tiny.WEEKS.shift(tiny.LAST, -weeks_back), installed().country("simulated")
    one, other = (
        Snapshot.of(given.pop("cases"), country=country, as_of=week, **given)
        for given in (tables(), with_another_future(week, *change))
    )
    for field in fields(Snapshot):
        ours, theirs = getattr(one, field.name), getattr(other, field.name)
        assert ours.equals(theirs) if isinstance(ours, pl.DataFrame) else ours == theirs, field.name


def test_the_changes_do_reach_a_later_week():
    changed = with_another_future(tiny.WEEKS.shift(tiny.LAST, -3), 0, "scramble")
    one, other = (Snapshot.of(given["cases"]) for given in (tables(), changed))
    assert other.cases["cases"].sum() > one.cases["cases"].sum()
