"""Reads the seasonal tables from the extras in which release 0.1 carried them.

Plugins written for that release, and the weeks that it stored, have no others.
"""

from collections.abc import Mapping

import polars as pl

from arbowatch import seasonal, tables
from arbowatch.snapshot import Snapshot

_WHOLE_WATCH = "all"
_PEAK_COLUMNS = ("peak", "peak_low", "peak_high")
_EFFECT_COLUMNS = ("rate_ratio", "low", "high")
_PEAK_WEEKS_COVERAGE = 0.8


def as_declared(
    output: str, extras: Mapping[str, pl.DataFrame], data: Snapshot
) -> pl.DataFrame | None:
    """The unchecked table of one of `tables.MODEL_OUTPUTS`, or None if `extras` do not hold it."""
    same_name = extras.get(output)
    # That release left these names free, so a table of other columns is the plugin's own affair.
    wanted = set(tables.MODEL_OUTPUTS[output].column_names()) - {"model"}
    if same_name is not None and not wanted <= set(same_name.columns):
        same_name = None
    if output == "effects" and same_name is not None:
        return same_name.filter(pl.all_horizontal(pl.col(_EFFECT_COLUMNS).is_finite()))
    if output not in ("season_totals", "season_peaks"):
        return None
    summary = _from_summary(output, extras, data)
    if same_name is None or summary is None:
        return summary if same_name is None else same_name
    whole_watch = summary.filter(area=tables.WHOLE_WATCH)
    return pl.concat([same_name.select(summary.columns), whole_watch], how="vertical_relaxed")


def _from_summary(
    output: str, extras: Mapping[str, pl.DataFrame], data: Snapshot
) -> pl.DataFrame | None:
    """Distributions that have the medians and intervals of `season_forecast` or `peak_weeks`."""
    if (summary := extras.get("season_forecast")) is not None:
        coverage = 0.9
    elif output == "season_peaks" and (summary := extras.get("peak_weeks")) is not None:
        coverage = _PEAK_WEEKS_COVERAGE
    else:
        return None
    summary = summary.with_columns(pl.col("area").cast(pl.String), pl.col("season").cast(pl.Int64))
    if _WHOLE_WATCH not in data.area_ids:
        summary = summary.with_columns(pl.col("area").replace(_WHOLE_WATCH, tables.WHOLE_WATCH))
    if output == "season_totals":
        return seasonal.totals_from_intervals(
            summary.select("area", "season", "low", "median", "high")
        )
    dates = summary.select("area", "season", pl.col(_PEAK_COLUMNS).cast(pl.Date))
    return seasonal.peaks_from_intervals(dates, data.calendar, coverage)
