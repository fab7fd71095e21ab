"""What a plugin imports. docs/architecture.md names the rest of the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from arbowatch import _moved
from arbowatch._moved import moved_names as moved_names

if TYPE_CHECKING:
    from arbowatch.country import Country
    from arbowatch.errors import ArbowatchError, InputError, SourceError, StoreError
    from arbowatch.hooks import hookimpl
    from arbowatch.labels import Event, Labels
    from arbowatch.messages import Message, Skip, translatable
    from arbowatch.model import Model, Needs, Options, Prediction, State, Task
    from arbowatch.periods import Calendar
    from arbowatch.reading.layout import Layout
    from arbowatch.snapshot import Snapshot
    from arbowatch.sources import CaseSource, CovariateSource, Download, Request
    from arbowatch.storage.store import Store
    from arbowatch.tables import QUANTILE_LEVELS

__all__ = [
    "QUANTILE_LEVELS",
    "ArbowatchError",
    "Calendar",
    "CaseSource",
    "Country",
    "CovariateSource",
    "Download",
    "Event",
    "InputError",
    "Labels",
    "Layout",
    "Message",
    "Model",
    "Needs",
    "Options",
    "Prediction",
    "Request",
    "Skip",
    "Snapshot",
    "SourceError",
    "State",
    "Store",
    "StoreError",
    "Task",
    "hookimpl",
    "translatable",
]

_moved.install()

# Imported on first use, so that `arbowatch --help` does not wait for Polars.
_HOMES = {
    "country": ["Country"],
    "errors": ["ArbowatchError", "InputError", "SourceError", "StoreError"],
    "hooks": ["hookimpl"],
    "labels": ["Event", "Labels"],
    "messages": ["Message", "Skip", "translatable"],
    "model": ["Model", "Needs", "Options", "Prediction", "State", "Task"],
    "periods": ["Calendar"],
    "reading.layout": ["Layout"],
    "snapshot": ["Snapshot"],
    "sources": ["CaseSource", "CovariateSource", "Download", "Request"],
    "storage.store": ["Store"],
    "tables": ["QUANTILE_LEVELS"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"arbowatch.{module}"), name)
        raise AttributeError(f"module 'arbowatch' has no attribute {name!r}")
