"""The reporting triangle: each count as it stood in each download."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from arbowatch.quantiles import position
from arbowatch.snapshot import Snapshot

# So few cases may well go unrevised.
_FEW_CASES = 10


@dataclass(frozen=True)
class Triangle:
    """The latest downloads, one for each period; a line list has one in every period.

    Attributes:
        counts: Areas × downloads × delays: the count of the period `delay` before the download,
            NaN where it was not known. A skipped download repeats the one before it.
        seen: Areas × downloads: False for one that was skipped or lacked the area.
    """

    counts: np.ndarray
    seen: np.ndarray

    @property
    def downloads(self) -> int:
        """The number of periods that have a download."""
        return int(self.seen.any(axis=0).sum())

    def new_reports(self) -> np.ndarray:
        """Areas × downloads × delays: the cases that each download added to the one before."""
        known = np.nan_to_num(self.counts)
        added = known.copy()
        added[:, 1:, 1:] -= known[:, :-1, :-1]
        return np.maximum(added, 0)


def build(
    data: Snapshot, counts: np.ndarray, downloads: int, max_delay: int
) -> tuple[np.ndarray, Triangle | None]:
    """Today's counts up to the period of the newest download, and the triangle that ends there.

    `counts` are those of `data` up to its last period with any count. If reports went on after
    that period, missing counts are appended, so that each count has the delay that it has reached.
    """
    if data.vintages is None:
        return counts, None
    calendar, span = data.calendar, downloads + max_delay
    last = data.periods[counts.shape[1] - 1]
    reported = calendar.index_expr(pl.col("reported_as_of"))
    rows = (
        data.vintages.filter(
            pl.col("period_start").is_between(calendar.shift(last, 1 - span), last),
            pl.col("reported_as_of") <= calendar.last_day(data.as_of),
            pl.col("cases").is_not_null(),
        )
        # Of two downloads in one period, the later is written last and stays.
        .sort("reported_as_of")
        .select(
            position(pl.col("area"), data.area_ids),
            download=reported - calendar.index_expr(pl.lit(last)),
            delay=reported - calendar.index_expr(pl.col("period_start")),
            cases="cases",
        )
        .drop_nulls()
        .filter(pl.col("delay") >= 0)
    )
    area, download, delay, cases = (column.to_numpy() for column in rows)
    newest = download == download.max(initial=-span)
    if newest.all():
        return counts, None
    # If no download shows its own period, that lag is a convention of dating and not a delay.
    lag = delay[~newest].min()
    # The snapshot dates every later download in its as-of period. Today's counts stand for them.
    redated = newest & (data.later_periods > 0 or delay[newest].min() < lag)
    later = min(max(download.max() - lag, 0) + data.later_periods, max_delay + 1)
    counts = np.pad(counts, ((0, 0), (0, later)), constant_values=np.nan)
    download, delay = download - lag + span - 1 - later, delay - lag
    inside = (download >= 0) & ~redated
    seen = np.zeros((len(counts), span), dtype=bool)
    seen[area[inside], download[inside]] = True
    seen[:, -1] |= ~np.isnan(counts[:, -1 - later]) & (
        later == data.later_periods or later > max_delay
    )

    cube = np.full((len(counts), span, max_delay + 1), np.nan, dtype=np.float32)
    kept = inside & (delay <= max_delay)
    cube[area[kept], download[kept], delay[kept]] = cases[kept]
    today = counts[:, : -max_delay - 2 : -1]
    cube[:, -1, : today.shape[1]] = today
    carry_forward(cube)
    cube, seen = cube[:, -downloads:], seen[:, -downloads:]
    return counts, Triangle(cube, seen & ~_backfilled(cube))


def carry_forward(cube: np.ndarray) -> None:
    """Fill each unknown count with its value in the download before."""
    for step in range(1, cube.shape[1]):
        np.copyto(cube[:, step, 1:], cube[:, step - 1, :-1], where=np.isnan(cube[:, step, 1:]))


def _backfilled(cube: np.ndarray) -> np.ndarray:
    """The first downloads, if they are cuts of one later file: none was revised by the next.

    They would teach that no report is late. Where nothing is ever revised, that is the lesson.
    """
    before, after = cube[:, :-1, :-1], cube[:, 1:, 1:]
    revised = (np.abs(after - before) > 0).any(axis=(0, 2))
    early = np.arange(cube.shape[1]) < np.argmax(revised)
    return early & (np.nansum(cube[:, early, 0]) >= _FEW_CASES)
