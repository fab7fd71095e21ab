"""The steps on a snapshot in hand, for a notebook or a one-step command."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from arbowatch.configuration import Setup
from arbowatch.files import slug
from arbowatch.forecasting import ensemble
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.messages import Message
from arbowatch.model import Model, Prediction, Task
from arbowatch.pipeline import checks, ingest
from arbowatch.pipeline.steps import Steps
from arbowatch.registry import ENSEMBLE, installed
from arbowatch.results import ModelRun, Week
from arbowatch.settings import Settings, Watch
from arbowatch.snapshot import Snapshot
from arbowatch.sources import Progress, no_progress
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore
from arbowatch.surveillance.nowcast import nowcast

_SHORT_YEARS = 3


def compute_week(
    data: Snapshot,
    models: Sequence[str] | None = None,
    *,
    settings: Settings | None = None,
    store: Store | None = None,
) -> Week:
    """Run every step of the week on `data`, by default with every weekly model.

    With a `store`, fits are kept, and the weeks run on it before give the track record.
    """
    setup = _setup(data, settings, models)
    label = setup.weeks.label(ingest.week_of(data.as_of, setup.weeks, data.calendar))
    with tempfile.TemporaryDirectory() as folder:
        week_store = WeekStore(store or Store(Path(folder)), setup.watch.id, label)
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
) -> ModelRun:
    """Fit and run one model, or the ensemble of all that carry weight within `horizon`."""
    setup = _setup(data, settings, None)
    horizon = horizon or setup.horizon(data.calendar)
    task = make_task(data, horizon, nowcast(data, setup.settings.nowcast))
    if model.lower() != ENSEMBLE:
        return _alone(setup, setup.model(model), task)
    members = {
        member.name: member
        for member in map(setup.model, installed().models)
        if ensemble.is_member(member, horizon, data.calendar.step)
    }
    runs: list[ModelRun] = []
    for name, member in members.items():
        progress(name, len(runs), len(members))
        runs.append(run_model(member, task))
    run = ensemble.combined(task, ensemble.stacked(runs), members)
    extras: dict[str, pl.DataFrame] = {}
    notes = list(run.prediction.notes)
    for other in runs:
        extras |= {k: v for k, v in other.prediction.extras.items() if k.startswith("season_")}
        notes += other.left_out()
    extras |= run.prediction.extras
    return replace(run, prediction=replace(run.prediction, extras=extras, notes=tuple(notes)))


def _alone(setup: Setup, model: Model, task: Task) -> ModelRun:
    """Where a series is too short for a model, or has no case, a baseline forecasts instead."""
    data, run = task.data, run_model(model, task)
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
