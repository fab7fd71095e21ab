"""Corrects the latest counts for late reports."""

import numpy as np
import polars as pl

from arbowatch import quantiles
from arbowatch.settings.nowcast import NowcastSettings
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import correction
from arbowatch.surveillance.nowcast import chain_ladder, delays, incomplete, source, triangle
from arbowatch.tables import SOURCE_COLUMNS

__all__ = ["NowcastSettings", "nowcast"]

_DEFAULTS = NowcastSettings()


def nowcast(data: Snapshot, settings: NowcastSettings = _DEFAULTS) -> pl.DataFrame:
    """Quantiles of the final counts of the latest periods, with the `method` of each row.

    The method is ``delays`` where `data.vintages` teach them, else ``source`` where the source
    has an estimate, else ``incomplete``. A missing count gets no rows, and nor does a period old
    enough to be final.
    """
    calendar, counts = data.calendar, data.matrix()
    max_delay = settings.max_delay or calendar.periods_in(26)
    open_periods = settings.incomplete_periods
    if open_periods is None:
        open_periods = calendar.periods_in(4)
    if data.is_final:
        open_periods = 0
    # The counts may stop before the as-of period; their last periods are then the open ones.
    end = int(np.flatnonzero(~np.isnan(counts).all(axis=0))[-1]) + 1
    recent = slice(max(end - max_delay, 0), end)
    stated = None
    if settings.method != "incomplete" and data.has("cases_estimated"):
        stated = [counts[:, recent], *(data.matrix(c)[:, recent] for c in SOURCE_COLUMNS[:3])]
    source_is_live = stated is not None and bool(source.is_corrected(*stated)[:, -1].any())

    history = None
    if settings.method == "auto":
        history = triangle.build(data, counts, max(calendar.periods_in(30), 18), max_delay)
    if history and history.downloads >= (settings.min_downloads if source_is_live else 2):
        learnt = chain_ladder.learn(history)
        # Replays of a finished file show no delays, and say nothing of a fresh download.
        if learnt and not (source_is_live and abs(1 - learnt.pooled[0]) < 0.02):
            values = delays.from_delays(counts, learnt, history.staleness, calendar)
            return _without_dip(data, _table(data, counts, values, "delays"), end, open_periods)

    counts = counts[:, :end]
    parts, left = [], np.ones(len(counts), dtype=bool)
    if stated is not None:
        corrected = source.is_corrected(*stated)
        # A source that corrects other areas has given up on this one, which is not yet final.
        taken = np.asarray(corrected.any(axis=1)) if source_is_live else _has_estimate(*stated[:2])
        periods = np.flatnonzero(corrected[:, ::-1].any(axis=0)).max(initial=0) + 1
        values = source.from_source(*(a[:, -max(periods, open_periods) :] for a in stated))
        values[~taken] = np.nan
        parts.append(_table(data, counts, values, "source"))
        left = ~taken
    values = np.full((len(counts), 0, len(quantiles.LEVELS)), np.nan)
    if open_periods and left.any():
        counts = np.where(left[:, None], counts, np.nan)
        values = incomplete.from_counts(counts, min(open_periods, end), calendar)
    parts.append(_table(data, counts, values, "incomplete"))
    return pl.concat(parts).sort("area", maintain_order=True)


def _without_dip(data: Snapshot, table: pl.DataFrame, end: int, periods: int) -> pl.DataFrame:
    """Lift a dip that is left after the correction: the known delays were not all of them.

    A line list with dates of notification but not of entry shows only the first part of the wait.
    """
    corrected = correction.estimates(data, table)[:, :end]
    if not incomplete.find_dip(corrected, periods, data.calendar.per_year).found:
        return table
    values = incomplete.from_counts(corrected, periods, data.calendar)
    lifted = _table(data, corrected, values, "incomplete")
    older = table.filter(pl.col("period_start") < data.periods[end - values.shape[1]])
    return pl.concat([older, lifted]).sort("area", maintain_order=True)


def _has_estimate(counts: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """The areas whose newest count has an estimate."""
    newest = counts.shape[1] - 1 - np.argmax(~np.isnan(counts[:, ::-1]), axis=1)
    return ~np.isnan(estimate[np.arange(len(counts)), newest])


def _table(data: Snapshot, counts: np.ndarray, values: np.ndarray, method: str) -> pl.DataFrame:
    """`values` are for the last columns of `counts`."""
    last = slice(counts.shape[1] - values.shape[1], counts.shape[1])
    values = np.where(np.isnan(counts[:, last, None]), np.nan, values)
    table = quantiles.to_table(data.area_ids, data.periods[last], values)
    return table.with_columns(method=pl.lit(method))
