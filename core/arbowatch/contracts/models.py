"""What a model promises."""

import math
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import get_args

import polars as pl
from polars.testing import assert_frame_equal

from arbowatch.contracts.rules import require, rule
from arbowatch.contracts.samples import sample
from arbowatch.forecasting.runner import check_needs, make_task, run_model
from arbowatch.forecasting.validation import checked
from arbowatch.hooks import hookimpl
from arbowatch.messages import Skip
from arbowatch.model import Model, Output, RefitFrequency, State, Task
from arbowatch.periods import Step
from arbowatch.registry import Registry
from arbowatch.snapshot import Snapshot
from arbowatch.storage.fit_cache import FitCache
from arbowatch.storage.store import Store

_HORIZON = 3
Tables = dict[str, pl.DataFrame]


def check_model(model: Model | type[Model], *snapshots: Snapshot) -> None:
    """Fit and run a model as core would, on ordinary inputs and on awkward ones.

    Args:
        model: The class, or an instance with options that make it quick.
        snapshots: Inputs that meet its needs; by default `sample` at each step that it declares.
    """
    name = getattr(model, "name", repr(model))
    with rule(name, "must declare itself"):
        model = model() if isinstance(model, type) else model
        _check_declaration(model)
    years = max(10, math.ceil(model.needs.years) + 2)
    for data in snapshots or [sample(step=step, years=years) for step in model.needs.steps]:
        _check_runs(model, data, f"{name}, on {data.calendar.step}ly counts,")


def _check_declaration(model: Model) -> None:
    Registry().add("plugin", SimpleNamespace(register_models=hookimpl(lambda: [type(model)])))
    steps = model.needs.steps
    require(model.description, "it has no description")
    require(steps and set(steps) <= set(get_args(Step)), f"needs.steps is {steps!r}")
    require(set(model.gives) <= set(get_args(Output)), f"gives is {model.gives!r}")
    require(model.refit in (None, *get_args(RefitFrequency)), f"refit is {model.refit!r}")
    require(
        model.refit is not None or type(model).fit is Model.fit,
        "it has a fit, which is never called while refit is None",
    )
    weights = [model.weight(horizon, step) for step in steps for horizon in range(1, 53)]
    require(all(0 <= weight < math.inf for weight in weights), "a weight is not 0 or more")


def _check_runs(model: Model, data: Snapshot, name: str) -> None:
    earlier = data.cut(data.calendar.shift(data.as_of, -1))
    task = make_task(_without_last_area(earlier), _HORIZON)
    with rule(name, "must answer inputs that meet its needs"):
        check_needs(model, task.data)
        inputs = task.data.cases.clone()
        state = FitCache().state(model, task)
        answer = _answer(model, task, deepcopy(state))
        require(any(table.height for table in answer.values()), "it gave no table")
        require(task.data.cases.equals(inputs), "it changed the cases table that all models share")
    with rule(name, "must give what it declares"):
        extra = set(answer) & set(get_args(Output)) - set(model.gives)
        require(not extra, f"gives lacks {', '.join(sorted(extra))}")
    with rule(name, "must forecast in cases"):
        _check_scale(answer.get("forecasts"), data)
    with rule(name, "must give the same answer twice; seed what is random"):
        _same(answer, _answer(model, task, deepcopy(state)))
    with (
        rule(name, "must give the same answer from a second fit that went through the store"),
        TemporaryDirectory() as folder,
    ):
        stored = FitCache(Store(Path(folder)).fits("contract")).state(model, task)
        _same(answer, _answer(model, task, stored))
    later = make_task(data, _HORIZON)
    with rule(name, "must answer from an older fit, when there is a new period and a new area"):
        _answer(model, later, stored)
    for kind, awkward in _awkward(model, task.data):
        with rule(name, f"must answer or raise Skip when {kind}"), suppress(Skip):
            run_model(model, make_task(awkward, _HORIZON), strict=True)


def _answer(model: Model, task: Task, state: State) -> Tables:
    prediction = checked(model.name, model.predict(task, state), task)
    outputs = {output: getattr(prediction, output) for output in get_args(Output)}
    return {**prediction.extras} | {k: table for k, table in outputs.items() if table is not None}


def _same(first: Tables, second: Tables) -> None:
    require(first.keys() == second.keys(), f"it gave {sorted(first)}, then {sorted(second)}")
    for name, table in first.items():
        assert_frame_equal(table, second[name], check_row_order=False, rel_tol=1e-6)


def _check_scale(forecasts: pl.DataFrame | None, data: Snapshot) -> None:
    """Logs, shares and scaled values are wrong by far more than any honest forecast is."""
    if forecasts is None:
        return
    pairs = forecasts.filter(quantile=0.5).join(data.cases, on=["area", "period_start"])
    median, came = pairs.drop_nulls("cases").select(pl.col("value", "cases").sum()).row(0)
    require(
        0.1 < (median + 1) / (came + 1) < 10,
        f"its medians add up to {median:.0f} in a period that had {came}",
    )


def _without_last_area(data: Snapshot) -> Snapshot:
    kept = data.area_ids[:-1] or data.area_ids
    tables = {
        name: table.filter(pl.col("area").is_in(kept))
        for name in ("cases", "areas", "vintages", "climate", "climate_forecast")
        if (table := getattr(data, name)) is not None
    }
    return replace(data, listed=frozenset(kept), **tables)


def _awkward(model: Model, data: Snapshot) -> Iterator[tuple[str, Snapshot]]:
    def counts(cases: pl.Expr) -> Snapshot:
        return replace(data, cases=data.cases.with_columns(cases=cases), vintages=None)

    area, period = pl.col("area").rank("dense"), pl.col("period_start").rank("dense")
    last = len(data.periods)
    missing = (
        ((area == 1) & ((period % 7 == 0) | (period > last - 2)))
        | ((area == 2) & (period < last - 1))
        | (area == 3)
    )
    patchy = pl.when(missing).then(None).when(area == 4).then(0).otherwise("cases")
    yield "areas have gaps, two counts, no count or only zeros", counts(patchy)
    yield "every count is zero", counts(pl.col("cases") * 0)
    shortest = max(math.ceil(model.needs.years * data.calendar.per_year), 1)
    needed = data.cases.filter(period > last - shortest).select(
        "area", "period_start", "cases", *model.needs.covariates
    )
    yield (
        "it is given no more than it needs",
        Snapshot.of(
            needed,
            country=data.country,
            step=data.calendar.step,
            enso=data.enso if model.needs.enso else None,
        ),
    )
