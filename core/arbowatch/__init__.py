"""Arbowatch's public interface: the names below, and `arbowatch.contracts`."""

from arbowatch.country import Country
from arbowatch.errors import ArbowatchError, InputError, SourceError, StoreError
from arbowatch.hooks import hookimpl
from arbowatch.messages import Message, Skip
from arbowatch.model import Model, Needs, Options, Prediction, State, Task
from arbowatch.periods import Calendar
from arbowatch.reading.layout import Layout
from arbowatch.snapshot import Snapshot
from arbowatch.sources import CaseSource, CovariateSource, Download, Request
from arbowatch.tables import QUANTILE_LEVELS

__all__ = [
    "QUANTILE_LEVELS",
    "ArbowatchError",
    "Calendar",
    "CaseSource",
    "Country",
    "CovariateSource",
    "Download",
    "InputError",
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
    "StoreError",
    "Task",
    "hookimpl",
]
