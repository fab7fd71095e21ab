"""Keeps modules and names that have moved importable under their old paths, with a warning."""

import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and the modules that now hold its contents.
MODULES: dict[str, tuple[str, ...]] = {
    "arbowatch.delivery": ("arbowatch.settings.mail", "arbowatch.settings.exports"),
    "arbowatch.evaluation.cells": ("arbowatch.scoring.packed_forecasts",),
    "arbowatch.evaluation.ensemble": (
        "arbowatch.forecasting.ensemble",
        "arbowatch.scoring.baseline",
    ),
    "arbowatch.evaluation.learning": (
        "arbowatch.forecasting.ensemble.weights",
        "arbowatch.forecasting.ensemble.recalibration",
    ),
    "arbowatch.evaluation.scores": ("arbowatch.scoring.scores",),
    "arbowatch.evaluation.track_record": ("arbowatch.scoring.track_record",),
    "arbowatch.evaluation.warning_scores": ("arbowatch.scoring.warning_scores",),
    "arbowatch.fingerprints": ("arbowatch.storage.fingerprints",),
    "arbowatch.fits": ("arbowatch.storage.fit_cache",),
    "arbowatch.modelling": ("arbowatch.forecasting.runner", "arbowatch.forecasting.validation"),
    "arbowatch.pipeline.direct": ("arbowatch.pipeline.api",),
    "arbowatch.pipeline.gathering": ("arbowatch.pipeline.inputs",),
    "arbowatch.pipeline.history": ("arbowatch.pipeline.vintages",),
    "arbowatch.pipeline.intake": ("arbowatch.pipeline.ingest",),
    "arbowatch.pipeline.records": ("arbowatch.storage.week_store",),
    "arbowatch.pipeline.worker": ("arbowatch.forecasting.isolation",),
    "arbowatch.profiles": ("arbowatch.configuration.profiles",),
    "arbowatch.reading.account": ("arbowatch.reading.report",),
    "arbowatch.reading.across": ("arbowatch.reading.series.wide",),
    "arbowatch.reading.boundaries": ("arbowatch.reading.areas.boundaries",),
    "arbowatch.reading.cases": ("arbowatch.reading.series.cases",),
    "arbowatch.reading.climate": ("arbowatch.reading.series.climate",),
    "arbowatch.reading.dates": ("arbowatch.reading.values.dates",),
    "arbowatch.reading.dbf": ("arbowatch.reading.formats.dbf",),
    "arbowatch.reading.decoding": ("arbowatch.reading.formats.decoding",),
    "arbowatch.reading.delimited": ("arbowatch.reading.formats.delimited",),
    "arbowatch.reading.enso": ("arbowatch.reading.series.enso",),
    "arbowatch.reading.grid": ("arbowatch.reading.formats.grid",),
    "arbowatch.reading.headers": ("arbowatch.reading.columns.headers",),
    "arbowatch.reading.labels": ("arbowatch.reading.areas.labels",),
    "arbowatch.reading.locating": ("arbowatch.reading.areas.area_matching",),
    "arbowatch.reading.measures": ("arbowatch.reading.series.measures",),
    "arbowatch.reading.numbers": ("arbowatch.reading.values.numbers",),
    "arbowatch.reading.places": (
        "arbowatch.reading.areas.gazetteer",
        "arbowatch.reading.areas.place",
    ),
    "arbowatch.reading.recognition": ("arbowatch.reading.columns.recognition",),
    "arbowatch.reading.selection": ("arbowatch.reading.series.selection",),
    "arbowatch.reading.shaping": ("arbowatch.reading.series.aggregate",),
    "arbowatch.reading.table": ("arbowatch.reading.columns.table",),
    "arbowatch.reading.timing": ("arbowatch.reading.series.time_step",),
    "arbowatch.reading.unpack": ("arbowatch.reading.formats.unpack",),
    "arbowatch.reading.vocabulary": (
        "arbowatch.reading.columns.vocabulary",
        "arbowatch.reading.columns.layouts",
    ),
    "arbowatch.reading.words": ("arbowatch.reading.values.text",),
    "arbowatch.reading.options": ("arbowatch.settings.reading",),
    "arbowatch.store": ("arbowatch.storage.store",),
    "arbowatch.surveillance.nowcast.settings": ("arbowatch.settings.nowcast",),
    "arbowatch.surveillance.rules": ("arbowatch.settings.alerts",),
    "arbowatch.week": ("arbowatch.results",),
    "arbowatch_baselines.growth": ("arbowatch_growth.model",),
    "arbowatch_baselines.growth_terms": ("arbowatch_growth.terms",),
    "arbowatch_glm.season": ("arbowatch_season",),
    "arbowatch_glm.season.course": ("arbowatch_season.course",),
    "arbowatch_glm.season.history": ("arbowatch_season.history",),
    "arbowatch_glm.season.model": ("arbowatch_season.model",),
    "arbowatch_glm.season.paths": ("arbowatch_season.paths",),
    "arbowatch_glm.season.tables": ("arbowatch_season.tables",),
    "arbowatch_orchestration.publishing": ("arbowatch_reports.publishing",),
    "arbowatch_orchestration.publishing.editions": ("arbowatch_reports.publishing.editions",),
    "arbowatch_orchestration.publishing.folders": ("arbowatch_reports.publishing.folders",),
    "arbowatch_orchestration.publishing.national": ("arbowatch_reports.publishing.national",),
    "arbowatch_orchestration.publishing.sending": ("arbowatch_reports.publishing.sending",),
    "arbowatch_reports.bulletin.cards": ("arbowatch_reports.bulletin.sections.cards",),
    "arbowatch_reports.bulletin.caveats": ("arbowatch_reports.bulletin.sections.caveats",),
    "arbowatch_reports.bulletin.headline": ("arbowatch_reports.bulletin.sections.headline",),
    "arbowatch_reports.bulletin.incidence": ("arbowatch_reports.bulletin.sections.incidence",),
    "arbowatch_reports.bulletin.key_figures": ("arbowatch_reports.bulletin.sections.key_figures",),
    "arbowatch_reports.bulletin.outlook": ("arbowatch_reports.bulletin.sections.outlook",),
    "arbowatch_reports.bulletin.publishing": ("arbowatch_reports.bulletin.rendering",),
    "arbowatch_reports.bulletin.quality": ("arbowatch_reports.bulletin.sections.quality",),
    "arbowatch_reports.bulletin.record": ("arbowatch_reports.bulletin.sections.record",),
    "arbowatch_reports.bulletin.season": ("arbowatch_reports.bulletin.sections.season",),
    "arbowatch_reports.bulletin.skill": ("arbowatch_reports.bulletin.sections.skill",),
    "arbowatch_reports.bulletin.tables": ("arbowatch_reports.bulletin.sections.tables",),
    "arbowatch_reports.charts": ("arbowatch_reports.common.charts",),
    "arbowatch_reports.i18n": ("arbowatch_reports.common.i18n",),
    "arbowatch_reports.maps": ("arbowatch_reports.common.maps",),
    "arbowatch_reports.pages": ("arbowatch_reports.common.pages",),
    "arbowatch_reports.palette": ("arbowatch_reports.common.palette",),
    "arbowatch_reports.pdf": ("arbowatch_reports.common.pdf",),
    "arbowatch_reports.signature": ("arbowatch_reports.common.signature",),
}

# For each module, the names that have left it or were changed, and their full new names. A module
# that still exists serves them with `__getattr__ = moved_names(__name__)`.
NAMES: dict[str, dict[str, str]] = {
    "arbowatch_baselines": {"Growth": "arbowatch_growth.Growth"},
    "arbowatch_glm": {"Season": "arbowatch_season.Season"},
    "arbowatch.evaluation.ensemble": {
        "combined": "arbowatch.forecasting.ensemble.run_ensemble",
        "has_say": "arbowatch.forecasting.ensemble.is_member",
    },
    "arbowatch.model": {"Rhythm": "arbowatch.model.RefitFrequency"},
    "arbowatch.evaluation.track_record": {"digest": "arbowatch.scoring.track_record.issued"},
    "arbowatch.pipeline.worker": {"Worker": "arbowatch.pipeline.model_process.ModelProcess"},
    "arbowatch.reading.account": {
        "Account": "arbowatch.reading.report.ReadReport",
        "SetAside": "arbowatch.reading.report.DroppedRows",
    },
    "arbowatch.reading.api": {
        "Account": "arbowatch.reading.report.ReadReport",
        "SetAside": "arbowatch.reading.report.DroppedRows",
    },
    "arbowatch.store": {"Shelf": "arbowatch.storage.store.BundleDir"},
    "arbowatch.fits": {"Fits": "arbowatch.storage.fit_cache.FitCache"},
    "arbowatch.pipeline.records": {"Record": "arbowatch.storage.week_store.WeekStore"},
    "arbowatch.pipeline.gathering": {"Gatherer": "arbowatch.pipeline.inputs.InputLoader"},
    "arbowatch.pipeline.intake": {
        "Intake": "arbowatch.pipeline.ingest.IngestedWeek",
        "keep": "arbowatch.pipeline.ingest.save_snapshot",
        "take_in": "arbowatch.pipeline.ingest.ingest_week",
    },
    "arbowatch.modelling": {"SCHEMAS": "arbowatch.tables.MODEL_OUTPUTS"},
}


class _MovedModuleImporter:
    """An import finder and loader (PEP 451) that answers only for the keys of `MODULES`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MODULES:
            return None
        is_package = any(old.startswith(f"{name}.") for old in MODULES)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        message = f"{old} has moved to {' and '.join(MODULES[old])}"
        warnings.warn(message, DeprecationWarning, stacklevel=2)
        contents: dict[str, Any] = {}
        for new in reversed(MODULES[old]):
            contents |= vars(import_module(new))
        contents |= {name: _resolve(new) for name, new in NAMES.get(old, {}).items()}
        vars(module).update((k, v) for k, v in contents.items() if not k.startswith("__"))


def moved_names(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` (PEP 562) of a module that has entries in `NAMES`."""

    def lookup(name: str) -> Any:
        if (new := NAMES[module].get(name)) is None:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        warnings.warn(f"{module}.{name} is now {new}", DeprecationWarning, stacklevel=2)
        return _resolve(new)

    return lookup


def _resolve(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)


def install() -> None:
    """Add the importer after Python's own, so that a real module always wins."""
    sys.meta_path.append(_MovedModuleImporter())
