"""Gathers an atlas's contents: scans the counts, and explains the timing of their peaks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from arbowatch import pipeline
from arbowatch.errors import ArbowatchError, InputError
from arbowatch.messages import Message
from arbowatch.registry import installed
from arbowatch.results import ModelRun
from arbowatch.settings import Settings
from arbowatch.snapshot import Snapshot
from arbowatch_reports.atlas.contents import Atlas


def scan(
    data: Snapshot, settings: Settings | None = None, options: Mapping[str, Any] | None = None
) -> Atlas:
    """The epidemics that the model preferred for them finds in `data`, run with `options`."""
    scanner = installed().preferred_model("epidemics")
    run = _run(scanner, data, settings or Settings(), options or {})
    prediction = run.prediction
    if prediction.epidemics is None:
        kind = InputError if run.status == "skipped" else ArbowatchError
        raise kind(f"{scanner} gives no epidemics. {run.reason}")
    return Atlas(
        country=data.country,
        disease=data.disease,
        epidemics=prediction.epidemics,
        areas=data.areas,
        enso=data.enso,
        data=data,
        unfitted=prediction.extras.get("unfitted_seasons"),
        notes=(*data.notes, *prediction.notes),
        credits=data.credits,
    )


def explain(
    atlas: Atlas, settings: Settings | None = None, options: Mapping[str, Any] | None = None
) -> Atlas:
    """Add the SHAP values of the scanner's `explainer`, which takes the scanner's `options` too."""
    settings, scanner = settings or Settings(), installed().preferred_model("epidemics")
    explainer = installed().models[scanner].explainer
    if atlas.data is None:
        reason = Message("It learns from weekly counts: give them with --cases.")
        return replace(atlas, why_no_drivers=reason)
    if explainer is None:
        return atlas
    name, fixed = explainer
    chosen = {**settings.models.get(scanner, {}), **(options or {}), **fixed}
    run = _run(name, atlas.data, settings, chosen)
    extras = run.prediction.extras
    return replace(
        atlas,
        drivers=extras.get("peak_drivers"),
        skill=extras.get("skill"),
        why_no_drivers=run.reason,
    )


def _run(model: str, data: Snapshot, settings: Settings, options: Mapping[str, Any]) -> ModelRun:
    models = {model: {**settings.models.get(model, {}), **options}}
    return pipeline.forecast(
        data, model, 1, settings=settings.model_copy(update={"models": models})
    )
