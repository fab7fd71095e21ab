"""The contract test of a model."""

import math
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from datetime import timedelta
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
_INFLATION = 30
Tables = dict[str, pl.DataFrame]


def check_model(model: Model | type[Model], *snapshots: Snapshot) -> None:
    """Fit and run a model as core would, on ordinary inputs and on edge cases.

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
    require(set(model.preferred_for) <= set(model.gives), "it is preferred for what it never gives")
    require(model.refit in (None, *get_args(RefitFrequency)), f"refit is {model.refit!r}")
    require(
        model.refit is not None or type(model).fit is Model.fit,
        "it has a fit, which is never called while refit is None",
    )
    weights = [model.weight(horizon, step) for step in steps for horizon in range(1, 53)]
    require(all(0 <= weight < math.inf for weight in weights), "a weight is not 0 or more")


def _check_runs(model: Model, data: Snapshot, name: str) -> None:
    earlier = data.cut(data.calendar.shift(data.as_of, -1))
    task = make_task(earlier.select(earlier.area_ids[:-1] or earlier.area_ids), _HORIZON)
    with rule(name, "must answer inputs that meet its needs"):
        check_needs(model, task.data)
        inputs = task.data.cases.clone()
        state = FitCache().state(model, task)
        answer = _predicted_tables(model, task, deepcopy(state))
        require(any(table.height for table in answer.values()), "it gave no table")
        require(task.data.cases.equals(inputs), "it changed the cases table that all models share")
    with rule(name, "must give what it declares"):
        extra = set(answer) & set(get_args(Output)) - set(model.gives)
        require(not extra, f"gives lacks {', '.join(sorted(extra))}")
    with rule(name, "must forecast in cases"):
        _check_scale(answer.get("forecasts"), data)
    with rule(name, "must give the same answer twice; seed what is random"):
        _require_equal(answer, _predicted_tables(model, task, deepcopy(state)))
    with (
        rule(name, "must give the same answer from a second fit that went through the store"),
        TemporaryDirectory() as folder,
    ):
        stored = FitCache(Store(Path(folder)).fits("contract")).state(model, task)
        _require_equal(answer, _predicted_tables(model, task, stored))
    if model.weather_weeks is not None and task.data.climate is not None:
        with rule(name, "must read no more daily weather than its weather_weeks"):
            _require_equal(answer, _predicted_tables(model, _recent_weather(task, model), stored))
    with rule(name, "must make each hindcast without the counts that came after it was issued"):
        _check_hindcasts(model, task, answer)
    later = make_task(data, _HORIZON)
    with rule(name, "must answer from an older fit, when there is a new period and a new area"):
        _predicted_tables(model, later, stored)
    for kind, edge_case in _edge_cases(model, task.data):
        with rule(name, f"must answer or raise Skip when {kind}"), suppress(Skip):
            run_model(model, make_task(edge_case, _HORIZON), strict=True)


def _recent_weather(task: Task, model: Model) -> Task:
    data = task.data
    assert data.climate is not None
    since = data.calendar.shift(data.as_of, 1) - timedelta(weeks=model.weather_weeks or 0)
    time = "date" if "date" in data.climate.columns else "period_start"
    return replace(task, data=replace(data, climate=data.climate.filter(pl.col(time) >= since)))


def _predicted_tables(model: Model, task: Task, state: State) -> Tables:
    given = model.predict(task, state)
    prediction = checked(model.name, given, task, strict=True)
    # Tables that core derived from the extras of an older plugin are not the model's to declare.
    declared = {
        output: table
        for output in get_args(Output)
        if getattr(given, output) is not None and (table := getattr(prediction, output)) is not None
    }
    return {f"extra {name}": table for name, table in prediction.extras.items()} | declared


def _check_hindcasts(model: Model, task: Task, answer: Tables) -> None:
    """Multiply the cases that followed the newest hindcasts, which must not rise with them."""
    for output, column in (("past_totals", "value"), ("past_outlooks", "probability")):
        if (before := answer.get(output)) is None:
            continue
        season, issued = before.select("season", "issued").sort("season", "issued").row(-1)
        later = pl.col("period_start") > task.data.calendar.shift(issued, 1)
        cases = pl.when(later).then((pl.col("cases") + 1) * _INFLATION).otherwise("cases")
        inflated = replace(
            task.data, cases=task.data.cases.with_columns(cases=cases), vintages=None
        )
        changed = make_task(inflated, _HORIZON)
        after = _predicted_tables(model, changed, FitCache().state(model, changed)).get(
            output, before
        )
        was, now = (
            table.filter(season=season, issued=issued).select(pl.median(column)).item() or 0.0
            for table in (before, after)
        )
        # A model may choose its settings on all the data, which moves its hindcasts a little.
        limit = 3 * (was + 1) if column == "value" else was + 0.4
        require(now <= limit, f"its {output} of {season} rose from {was:.3g} to {now:.3g}")


def _require_equal(first: Tables, second: Tables) -> None:
    require(first.keys() == second.keys(), f"it gave {sorted(first)}, then {sorted(second)}")
    for name, table in first.items():
        assert_frame_equal(table, second[name], check_row_order=False, rel_tol=1e-6)


def _check_scale(forecasts: pl.DataFrame | None, data: Snapshot) -> None:
    """Catch forecasts on a log, rate or standardised scale, which miss by a factor of ten."""
    if forecasts is None:
        return
    pairs = forecasts.filter(quantile=0.5).join(data.cases, on=["area", "period_start"])
    median, observed = pairs.drop_nulls("cases").select(pl.col("value", "cases").sum()).row(0)
    require(
        0.1 < (median + 1) / (observed + 1) < 10,
        f"its medians add up to {median:.0f} in a period that had {observed}",
    )


def _edge_cases(model: Model, data: Snapshot) -> Iterator[tuple[str, Snapshot]]:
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
