"""Replaces estimates that lie far outside what the reported counts allow."""

import numpy as np
import polars as pl

from arbowatch.arrays import forward_fill, lagged
from arbowatch.quantiles import MEDIAN, NORMAL_SCORES
from arbowatch.surveillance.delays.assessment import Assessment
from arbowatch.surveillance.nowcast.estimates import Estimates

# An estimate may be this many times the largest recent count, after the growth that the counts
# show, plus a few cases. A total is steadier than one area's count.
_AREA_FACTOR, _TOTAL_FACTOR, _SLACK = 6.0, 4.0, 30.0
_RECENT_WEEKS, _MOST_GROWTH = 12, 3.0
# The deviation of a safe estimate's logarithm.
_SAFE_DEVIATION = 0.6


def replaced(nowcast: pl.DataFrame) -> list[str]:
    """The areas of a nowcast table in which an estimate was replaced by a safe one."""
    return nowcast.filter(method="safe")["area"].unique().sort().to_list()


def replace_implausible(state: Assessment, found: Estimates) -> Estimates:
    """Carry the last counts forward, with a wide interval, in place of implausible estimates."""
    width = found.values.shape[1]
    recent = max(round(_RECENT_WEEKS * state.per_year / 52), 6)
    counts = _last_trusted(state, width + recent)
    windows = np.lib.stride_tricks.sliding_window_view(counts, recent, axis=1)[:, -width:]
    reported = np.nan_to_num(state.counts[:, -width:])
    # The counts after a period bear on it too: they may show that an epidemic had begun.
    later = np.maximum.accumulate(reported[:, ::-1], axis=1)[:, ::-1]
    peak = np.maximum(windows.max(axis=2), later)
    level = np.maximum(windows[..., -max(recent // 3, 2) :].max(axis=2), reported)

    medians = found.values[..., MEDIAN]
    implausible = medians > _AREA_FACTOR * _growth(windows) * peak + _SLACK
    estimated = ~np.isnan(medians)
    totals = np.einsum("ap,apw->pw", estimated, windows)
    total_peak = np.maximum(totals.max(axis=1), (later * estimated).sum(axis=0))
    too_many = np.nansum(medians, axis=0) > _TOTAL_FACTOR * _growth(totals) * total_peak + _SLACK
    safe = np.round(level * _growth(windows))
    implausible |= too_many & (medians > 2 * safe + 2)
    if not implausible.any():
        return found
    deviation = np.sqrt(_SAFE_DEVIATION**2 + 1 / (safe + 2))
    values = np.expm1(np.log1p(safe)[..., None] + deviation[..., None] * NORMAL_SCORES).round()
    return found.overlaid(
        Estimates.of(np.maximum(values, reported[..., None]), "safe"), implausible
    )


def _last_trusted(state: Assessment, periods: int) -> np.ndarray:
    """The last `periods` counts; a stalled or missing one repeats the level before it."""
    counts = np.where(state.stopped, np.nan, state.counts)
    # The last count before a stall is still incomplete, so the highest of three is repeated.
    highest = np.fmax(counts, np.fmax(lagged(counts), lagged(counts, 2)))
    highest = forward_fill(np.where(np.isnan(counts), np.nan, highest))
    filled = np.nan_to_num(np.where(np.isnan(counts), highest, counts))[:, -periods:]
    return np.pad(filled, ((0, 0), (periods - filled.shape[1], 0)))


def _growth(windows: np.ndarray) -> np.ndarray:
    """The rise over the last complete periods of each window; 1 if there is none."""
    step = max(windows.shape[-1] // 6, 1)
    after = windows[..., -2 * step : -step].sum(axis=-1)
    before = windows[..., -3 * step : -2 * step].sum(axis=-1)
    return np.clip((after + 10) / (before + 10), 1, _MOST_GROWTH)
