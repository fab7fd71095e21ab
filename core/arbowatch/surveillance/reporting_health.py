"""Whether each area's reports are normal, slow, stalled, catching up or silent.

This is the one judgement of which counts to trust. Every later stage gets the snapshot through
`mask_untrusted`, and the nowcast estimates what the masked counts should have been.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.arrays import last_where
from arbowatch.settings import NowcastSettings
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.delays import assessment, prior, triangle
from arbowatch.surveillance.delays.assessment import (
    CATCHING_UP,
    NORMAL,
    SILENT,
    SLOW,
    STALLED,
    Assessment,
)

__all__ = [
    "CATCHING_UP",
    "NORMAL",
    "SILENT",
    "SLOW",
    "STALLED",
    "Assessment",
    "ReportingHealth",
    "assess",
    "assess_counts",
    "mask_untrusted",
    "states",
    "tabulate",
    "untrusted",
]

_DEFAULTS = NowcastSettings()


class ReportingHealth(NamedTuple):
    """The state of reporting in the as-of period, and in each earlier one that is not normal.

    Attributes:
        areas: `area, period_start, reporting, behind_since`.
        watch: The same for all areas together, without `area`.
    """

    areas: pl.DataFrame
    watch: pl.DataFrame


def assess(data: Snapshot, settings: NowcastSettings = _DEFAULTS) -> ReportingHealth:
    """Judge the counts as they stand. A stall that has since been filled in leaves no trace."""
    return tabulate(data, assess_counts(data, settings))


def tabulate(data: Snapshot, state: Assessment) -> ReportingHealth:
    """The result of `assess_counts` as tables."""
    found = np.vstack([state.states, state.watch_states])[:, : len(data.periods)]
    if lacking := len(data.periods) - found.shape[1]:
        # Nobody has a count in the last periods.
        ever = np.append(~np.isnan(state.counts).all(axis=1), True)
        found = np.hstack([found, np.repeat(SILENT * ever[:, None], lacking, axis=1)])
    return ReportingHealth(
        _table(data, found[:-1], data.area_ids), _table(data, found[-1:], [""]).drop("area")
    )


def assess_counts(data: Snapshot, settings: NowcastSettings = _DEFAULTS) -> Assessment:
    """The judgement as arrays, with the delays that were learnt on the way."""
    calendar, counts = data.calendar, data.matrix()
    counts = counts[:, : int(np.flatnonzero(~np.isnan(counts).all(axis=0))[-1]) + 1]
    max_delay = settings.longest_delay(calendar)
    downloads = None
    if settings.method == "auto":
        counts, downloads = triangle.build(
            data, counts, max(calendar.periods_in(30), 18), max_delay
        )
    open_periods = 0 if data.is_final else settings.open_periods(calendar)
    weekly = settings.share_reported or data.country.share_reported
    shares = None
    if weekly and open_periods and settings.method != "incomplete":
        shares = prior.by_period(weekly, max_delay + 1, calendar.per_year)
        shares = prior.aged(shares, data.later_periods if downloads is None else 0)
    regions = data.areas.get_column("region", default=None)
    return assessment.assess(
        counts,
        downloads,
        shares,
        delays=max_delay + 1,
        per_year=calendar.per_year,
        open_periods=max(open_periods - data.later_periods, 0),
        test_prior=not settings.share_reported,
        regions=None if regions is None else regions.rank("dense").fill_null(0).to_numpy(),
    )


def states(data: Snapshot, reporting: pl.DataFrame) -> np.ndarray:
    """Areas × periods of indices into `tables.REPORTING`, from the table of `assess`."""
    index = pl.col("reporting").replace_strict(tables.REPORTING, range(len(tables.REPORTING)))
    found = data.spread(reporting.with_columns(state=index), "state", data.periods)
    return np.nan_to_num(found, nan=NORMAL).astype(np.int8)


def untrusted(data: Snapshot, reporting: pl.DataFrame) -> np.ndarray:
    """Areas × periods: where the count is not to be taken for the number of cases."""
    return states(data, reporting) != NORMAL


def mask_untrusted(data: Snapshot, reporting: pl.DataFrame) -> Snapshot:
    """The snapshot with its untrusted counts missing."""
    mask = untrusted(data, reporting)
    if not mask.any():
        return data
    trusted = pl.when(~pl.lit(pl.Series(mask.ravel()))).then("cases")
    return replace(data, cases=data.cases.with_columns(cases=trusted))


def _table(data: Snapshot, found: np.ndarray, areas: list[str]) -> pl.DataFrame:
    behind = found != NORMAL
    shown = behind.copy()
    shown[:, -1] = True
    area, period = np.nonzero(shown)
    since = (last_where(~behind)[area, period] + 1).clip(max=period)
    periods = pl.Series(data.periods, dtype=pl.Date)
    return pl.DataFrame(
        {
            "area": pl.Series(areas, dtype=pl.String).gather(area),
            "period_start": periods.gather(period),
            "reporting": pl.Series(tables.REPORTING).gather(found[area, period]),
            "behind_since": periods.gather(since),
        }
    ).with_columns(behind_since=pl.when(pl.col("reporting") != "normal").then("behind_since"))
