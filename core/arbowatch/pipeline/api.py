"""The week, or one forecast, from a snapshot in hand: for notebooks and one-step commands."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from arbowatch.configuration import Setup
from arbowatch.files import slug
from arbowatch.forecasting.runner import run_model
from arbowatch.messages import Message
from arbowatch.model import Model, Prediction
from arbowatch.pipeline import checks, ingest, naming
from arbowatch.pipeline.archive import StoredArchive
from arbowatch.pipeline.stages import Plan, Stages
from arbowatch.pipeline.steps import Steps
from arbowatch.registry import ENSEMBLE, installed
from arbowatch.results import ModelRun, Week
from arbowatch.settings import Settings, Watch
from arbowatch.snapshot import Snapshot
from arbowatch.sources import Progress, no_progress
from arbowatch.storage.fit_cache import FitCache
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore

_SHORT_YEARS = 3


def compute_week(
    data: Snapshot,
    models: Sequence[str] | None = None,
    *,
    settings: Settings | None = None,
    store: Store | None = None,
) -> Week:
    """Run every step of the week on `data`, by default with every weekly model.

    With a `store`, fits are kept, and the weeks run on it before give the track record. Each set
    of areas is a watch of its own there, whose id is `Week.watch`.
    """
    setup = _setup(data, settings, models)
    label = _label(setup, data)
    with tempfile.TemporaryDirectory() as folder:
        store = store or Store(Path(folder))
        watch = naming.free_id(setup.watch.id, set(data.area_ids), data.calendar.step, store, label)
        week_store = WeekStore(store, watch, label)
        findings = [checks.gaps(data), checks.unknown_areas(data)]
        ingest.save_snapshot(week_store, setup, data, datetime.now(UTC), findings)
        return replace(Steps(setup, week_store).all(), data=data)


def forecast(
    data: Snapshot,
    model: str = ENSEMBLE,
    horizon: int | None = None,
    *,
    settings: Settings | None = None,
    progress: Progress = no_progress,
    watch: Watch | None = None,
    store: Store | None = None,
) -> ModelRun:
    """Fit and run one model, or the ensemble of the weekly run. Nothing is stored.

    Args:
        watch: Gives the ensemble's members, and the horizon unless one is asked for.
        store: Where the watch's weekly runs have left their fits and their track record.
    """
    setup = _setup(data, settings, None)
    if watch is not None:
        setup = replace(setup, watch=watch)
    plan = Plan.of(setup, data.calendar)
    stages = Stages(data, replace(plan, horizon=horizon or plan.horizon))
    if store is not None:
        stages.archive = StoredArchive(WeekStore(store, setup.watch.id, _label(setup, data)))
        stages.fits = FitCache(store.fits(setup.watch.id), read_only=True)
    if model.lower() != ENSEMBLE:
        return _single_model(setup, setup.model(model), stages)
    extras: dict[str, pl.DataFrame] = {}
    left_out: list[Message] = []
    for done, name in enumerate(stages.members):
        progress(name, done, len(stages.members))
        member = stages.run(name)
        if member.prediction.season_totals is not None:
            extras |= member.prediction.extras
        left_out += member.left_out()
    combined = stages.ensemble.prediction
    notes = (*combined.notes, *left_out)
    prediction = replace(combined, extras={**extras, **combined.extras}, notes=notes)
    return replace(stages.ensemble, prediction=prediction)


def _single_model(setup: Setup, model: Model, stages: Stages) -> ModelRun:
    """Where a series is too short for a model, or has no case, a baseline forecasts instead."""
    task = stages.task
    data, run = task.data, run_model(model, task, stages.fits)
    is_short = len(data.periods) < max(model.needs.years, _SHORT_YEARS) * data.calendar.per_year
    has_little = is_short or not data.cases["cases"].sum()
    if run.status != "skipped" or "forecasts" not in model.gives or not has_little:
        return run
    baselines = [setup.model(name) for name, kind in installed().models.items() if kind.baseline]
    for baseline in sorted(baselines, key=lambda other: -other.weight(1, data.calendar.step)):
        if (forecasts := run_model(baseline, task).prediction.forecasts) is not None:
            note = Message("The forecast is that of the baseline {model}.", model=baseline.name)
            notes = (*run.left_out(), note)
            return replace(run, prediction=Prediction(forecasts=forecasts, notes=notes))
    return run


def _setup(data: Snapshot, settings: Settings | None, models: Sequence[str] | None) -> Setup:
    watch = Watch(
        id=slug(f"{data.country.name} {data.disease}"),
        disease=data.disease,
        models=None if models is None else tuple(models),
    )
    return Setup(settings or Settings(), watch, data.country)


def _label(setup: Setup, data: Snapshot) -> str:
    return setup.weeks.label(ingest.week_of(data.as_of, setup.weeks, data.calendar))
