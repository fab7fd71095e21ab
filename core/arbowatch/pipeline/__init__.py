"""The steps of a week as plain functions, for Dagster's assets and for a notebook."""

from arbowatch.pipeline.api import compute_week, forecast
from arbowatch.pipeline.inputs import read_snapshot
from arbowatch.storage.week_store import load_week

__all__ = ["compute_week", "forecast", "load_week", "read_snapshot"]
