"""The reporting triangle: each count as it stood in each download."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from arbowatch.quantiles import position
from arbowatch.snapshot import Snapshot

# A download that changes nothing is a stall if the ones before it moved this many cases each.
_STALL_CASES = 10


@dataclass(frozen=True)
class Triangle:
    """The last periods' downloads; a line list has one in every period.

    Attributes:
        counts: Areas × downloads × delays: the count of the period `delay` before the download.
            The last download is the as-of period's. NaN where the count was not known.
        seen: Areas × downloads: False for one that was skipped, lacked the area or was stalled.
    """

    counts: np.ndarray
    seen: np.ndarray

    @property
    def downloads(self) -> int:
        """The number of periods that have a download."""
        return int(self.seen.any(axis=0).sum())

    @property
    def staleness(self) -> np.ndarray:
        """The periods since each area's last download."""
        return np.argmax(self.seen[:, ::-1], axis=1)

    @property
    def gaps(self) -> np.ndarray:
        """The periods from each download to the area's next; 0 where there is none."""
        steps = np.arange(self.seen.shape[1])
        places = np.where(self.seen, steps, len(steps))
        following = np.minimum.accumulate(places[:, :0:-1], axis=1)[:, ::-1]
        following = np.pad(following, ((0, 0), (0, 1)), constant_values=len(steps))
        return np.where(self.seen & (following < len(steps)), following - steps, 0)


def build(data: Snapshot, counts: np.ndarray, downloads: int, max_delay: int) -> Triangle | None:
    """The triangle of `data.vintages`, with today's `counts` as its last download."""
    if data.vintages is None:
        return None
    calendar, span = data.calendar, downloads + max_delay
    first = calendar.shift(data.as_of, 1 - span)
    reported = calendar.index_expr(pl.col("reported_as_of"))
    rows = (
        data.vintages.filter(
            pl.col("period_start").is_between(first, data.as_of),
            pl.col("reported_as_of") <= calendar.last_day(data.as_of),
            pl.col("cases").is_not_null(),
        )
        # Of two downloads in one period, the later is written last and stays.
        .sort("reported_as_of")
        .select(
            position(pl.col("area"), data.area_ids),
            download=reported - calendar.index_expr(pl.lit(first)),
            delay=reported - calendar.index_expr(pl.col("period_start")),
            cases="cases",
        )
        .drop_nulls()
        .filter(pl.col("delay") >= 0)
    )
    area, download, delay, cases = (column.to_numpy() for column in rows)
    lag = _lag(download, delay, span)
    download, delay = download - lag, delay - lag
    seen = np.zeros((len(counts), span), dtype=bool)
    seen[area, download] = True
    seen[:, -1] |= ~np.isnan(counts[:, -1])

    cube = np.full((len(counts), span, max_delay + 1), np.nan)
    kept = delay <= max_delay
    cube[area[kept], download[kept], delay[kept]] = cases[kept]
    today = counts[:, : -max_delay - 2 : -1]
    cube[:, -1, : today.shape[1]] = today
    for step in range(1, span):
        np.copyto(cube[:, step, 1:], cube[:, step - 1, :-1], where=np.isnan(cube[:, step, 1:]))
    cube, seen = cube[:, -downloads:], seen[:, -downloads:]
    return Triangle(cube, seen & ~_stalled(cube) & ~_backfilled(cube))


def _lag(download: np.ndarray, delay: np.ndarray, span: int) -> np.ndarray:
    """For each row, the periods by which its download was dated after its newest count.

    Only a lag that all earlier downloads share is a habit of dating, and is taken out.
    """
    newest = np.full(span, span)
    np.minimum.at(newest, download, delay)
    habit = newest[:-1].min()
    return np.minimum(newest[download], habit if habit < span else 0)


def _backfilled(cube: np.ndarray) -> np.ndarray:
    """The first downloads, if they are cuts of one later file: none was revised by the next.

    They would teach that no report is late. Where nothing is ever revised, that is the lesson.
    """
    before, after = cube[:, :-1, :-1], cube[:, 1:, 1:]
    revised = (np.abs(after - before) > 0).any(axis=(0, 2))
    early = np.arange(cube.shape[1]) < np.argmax(revised)
    # A handful of cases may well go unrevised.
    return early & (np.nansum(cube[:, early, 0]) >= _STALL_CASES)


def _stalled(cube: np.ndarray) -> np.ndarray:
    """Downloads that bring nothing where much was due: a frozen feed, or a list that has ended."""
    moved = np.nansum(np.abs(cube[:, 1:, 1:] - cube[:, :-1, :-1]), axis=2)
    moved = np.nan_to_num(cube[:, :, 0]) + np.pad(moved, ((0, 0), (1, 0)))
    moved = np.vstack([moved, moved.sum(axis=0)])
    stalled = np.zeros(moved.shape, dtype=bool)
    usual = moved[:, 0]
    for step in range(1, moved.shape[1]):
        stalled[:, step] = (moved[:, step] == 0) & (usual >= _STALL_CASES)
        # The memory fades in a stall too, so that a real end of cases is believed in time.
        usual = np.where(stalled[:, step], 0.7 * usual, (usual + moved[:, step]) / 2)
    return stalled[:-1] | stalled[-1]
