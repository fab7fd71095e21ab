"""Corrects the latest counts for late reports."""

import numpy as np
import polars as pl

from arbowatch import quantiles
from arbowatch.settings import NowcastSettings
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import reporting_health
from arbowatch.surveillance.delays.assessment import NORMAL, Assessment
from arbowatch.surveillance.nowcast import incomplete, known_delays, safeguard, source
from arbowatch.surveillance.nowcast.estimates import METHODS, Estimates
from arbowatch.tables import SOURCE_COLUMNS

__all__ = ["NowcastSettings", "nowcast"]

_DEFAULTS = NowcastSettings()


def nowcast(
    data: Snapshot, settings: NowcastSettings = _DEFAULTS, state: Assessment | None = None
) -> pl.DataFrame:
    """Quantiles of the final counts of the latest periods, with the `method` of each row.

    The method is ``delays`` where `data.vintages` teach them, else ``source`` where the source
    has an estimate, else ``prior`` where the country or the settings state the delays, else
    ``incomplete``. It is ``safe`` where an implausible estimate was replaced. A count from a
    stall is estimated too. A missing count gets no rows, and nor does a final one.

    `state` is `reporting_health.assess_counts` of the same arguments, if the caller has it.
    """
    state = state or reporting_health.assess_counts(data, settings)
    open_periods = state.open_periods
    width = min(max(settings.longest_delay(data.calendar), open_periods), state.counts.shape[1])
    if state.shares is None:
        found = incomplete.estimate(state, width, open_periods, settings.weights)
    else:
        found = known_delays.estimate(state, state.shares, width, settings.weights)
        if state.shares.downloads:
            found = incomplete.lift_remaining_dip(state, found, open_periods, settings.weights)
    if settings.method != "incomplete" and data.has("cases_estimated"):
        found = _with_source(data, state, found, settings)
    return _table(data, state, safeguard.replace_implausible(state, found))


def _with_source(
    data: Snapshot, state: Assessment, own: Estimates, settings: NowcastSettings
) -> Estimates:
    """Use the source's estimate for the areas that report normally; a stall misleads it."""
    end, width = state.counts.shape[1], own.values.shape[1]
    if end > len(data.periods):
        return own
    counts = state.counts[:, -width:]
    stated = source.Stated(
        counts, *(data.matrix(name)[:, end - width : end] for name in SOURCE_COLUMNS[:3])
    )
    behind = (state.states[:, -1] != NORMAL) & ~np.isnan(counts[:, -1])
    areas = stated.covered_areas() & ~behind
    shares = state.shares if settings.method == "auto" else None
    if shares is not None and shares.downloads and not stated.is_live():
        return own
    # Replays of a finished file show no delays, and say nothing of a fresh download.
    if shares is None or not stated.is_live() or abs(1 - shares.pooled[0]) < 0.02:
        theirs = stated.estimates(state.open_periods)
        # In an earlier stall the source repeats the count, and our estimate stays.
        normal = state.states[:, -width:] == NORMAL
        return own.overlaid(theirs, areas[:, None] & normal)
    leads = shares.downloads + 1 < settings.min_downloads
    return source.blend(own, stated, areas, shares, "source" if leads else "delays")


def _table(data: Snapshot, state: Assessment, found: Estimates) -> pl.DataFrame:
    end, width = state.counts.shape[1], found.values.shape[1]
    periods = data.periods[end - width : end]
    values = np.where(np.isnan(state.counts[:, -width:, None]), np.nan, found.values)
    values, method = values[:, : len(periods)], found.method[:, : len(periods)]
    rows = method[~np.isnan(values).all(axis=-1)].repeat(len(quantiles.LEVELS))
    table = quantiles.to_table(data.area_ids, periods, values)
    return table.with_columns(method=pl.Series(METHODS).gather(rows))
