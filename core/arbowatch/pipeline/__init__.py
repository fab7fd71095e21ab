"""The steps of a week as plain functions, for Dagster's assets and for a notebook."""

from arbowatch.pipeline.direct import compute_week, forecast
from arbowatch.pipeline.gathering import read_snapshot
from arbowatch.pipeline.records import load_week

__all__ = ["compute_week", "forecast", "load_week", "read_snapshot"]
