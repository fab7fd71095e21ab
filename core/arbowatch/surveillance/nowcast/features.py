"""What the nowcast's network knows about each incomplete count.

Each count has a first estimate by the Bornhuetter-Ferguson method: the cases reported, plus the
share still to come of the level that the periods around it suggest. Most features are log ratios
to that estimate, so one network serves villages and whole states.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arbowatch.arrays import last_where
from arbowatch.surveillance.delays.assessment import (
    CATCHING_UP,
    SLOW,
    Assessment,
    exposure,
    present_delays,
)
from arbowatch.surveillance.delays.shares import Shares
from arbowatch.surveillance.delays.stalls import dispersion

_WINDOW = 110
# Empty periods after the newest one, so that every count has neighbours on both sides.
_MARGIN = 3
_SEASONS = 10


@dataclass(frozen=True)
class Features:
    """One row for each count that is to be nowcast.

    Attributes:
        values: Rows × features.
        centre: log(1 + first estimate).
        scale: A rough deviation of log(1 + final count), the unit of the network's output.
    """

    values: np.ndarray
    centre: np.ndarray
    scale: np.ndarray


class _Cells:
    """The wanted counts within a window of recent periods."""

    def __init__(self, state: Assessment, shares: Shares, wanted: np.ndarray) -> None:
        self.area, self.column = np.nonzero(wanted)
        self.periods = np.arange(_WINDOW - wanted.shape[1], _WINDOW)
        self.time = self.periods[self.column]
        share = exposure(shares.own, state.staleness, _WINDOW)
        reported = _window(state.counts, np.nan)
        stopped = _window(state.stopped, False)
        self.share = np.pad(share, ((0, 0), (0, _MARGIN))) * (~stopped & ~np.isnan(reported))
        self.reported = np.nan_to_num(reported)
        self.counts = self.reported * (self.share > 0)
        delay = present_delays(state.staleness, _WINDOW)[self.area, self.time]
        self.delay = delay.clip(0, len(shares.pooled) - 1)

    def at(self, values: np.ndarray, offset: int = 0) -> np.ndarray:
        """Each cell's entry in an array of areas × window, `offset` periods later."""
        return values[self.area, self.time + offset]

    def sums(self, decay: float, *arrays: np.ndarray, side: int = -1) -> list[np.ndarray]:
        """Exponentially weighted sums over the periods before (−1), after (1) or around (0) a cell.

        The weights are scaled up where periods are unknown, so that they reach across a stall.
        """
        distance = np.arange(_WINDOW + _MARGIN)[:, None] - self.periods
        kernel = decay ** np.abs(distance) * (np.sign(distance) == side if side else 1)
        scale = (1 / (1 - decay)) / ((self.share > 0) @ kernel + 1e-300)
        return [(values @ kernel * scale)[self.area, self.column] for values in arrays]


def build(state: Assessment, shares: Shares, wanted: np.ndarray) -> Features:
    """The features of the counts that are `wanted`, an array of areas × the last periods."""
    cells = _Cells(state, shares, wanted)
    count, share = cells.at(cells.reported), cells.at(cells.share)
    near_cases, near_share = cells.sums(0.5, cells.counts, cells.share, side=0)
    far_cases, far_share = cells.sums(0.85, cells.counts, cells.share, side=0)
    level = (near_cases + 0.05 * far_cases) / (near_share + 0.05 * far_share + 1e-6)
    estimate = np.where(share > 1, count / share.clip(1), count + (1 - share) * level)
    columns = [
        *_own_counts(cells, estimate),
        *_other_areas(cells),
        *_delays(cells, shares, estimate),
        *_reporting(cells, state, estimate),
        *_seasons(cells, state, estimate),
    ]
    values = np.empty((len(columns), len(count)), dtype=np.float32)
    for row, column in zip(values, columns, strict=True):
        row[:] = column
    pending = np.abs(1 - share).clip(max=1)
    scale = 0.04 + 0.5 * pending**0.7
    return Features(values.T.clip(-8, 8), np.log1p(estimate), scale)


def _own_counts(cells: _Cells, estimate: np.ndarray) -> Iterator[np.ndarray]:
    yield np.log1p(estimate).clip(max=9) / 2
    yield 1 / (1 + estimate)
    yield 1 / (1 + cells.at(cells.reported))
    yield _log_ratio(cells.at(cells.reported), estimate, 1)
    for offset in range(-5, _MARGIN + 1):
        share = cells.at(cells.share, offset)
        yield _log_ratio(cells.at(cells.counts, offset), share * estimate)
        if offset >= -2:
            yield np.sqrt(share)
    for decay, side in (0.5, -1), (0.75, -1), (0.9, -1), (0.97, -1), (0.7, 1):
        cases, share = cells.sums(decay, cells.counts, cells.share, side=side)
        yield _log_ratio(cases, share * estimate)
    yield cells.sums(0.9, cells.counts == 0)[0].clip(max=20) / 10
    yield np.log1p(cells.time - cells.at(last_where(cells.share > 0)))
    yield np.log1p(cells.time - cells.at(last_where(cells.counts > 0))) / 2
    yield np.log(_WINDOW - cells.time)
    # How much this area's counts move from one period to the next, Poisson noise apart.
    rate = np.where(cells.share > 0.7, cells.counts / cells.share.clip(0.7), np.nan)[:, -40:]
    yield np.log(dispersion(rate) + 0.005)[cells.area] / 2


def _other_areas(cells: _Cells) -> Iterator[np.ndarray]:
    """The other areas' counts against their own recent levels; large areas are weighted down."""
    recency = 0.8 ** np.arange(cells.counts.shape[1])[::-1]
    level = cells.counts @ recency / (cells.share @ recency + 1e-12)
    weight = 1 / np.sqrt(1 + level / 10)[:, None]
    came, due = weight * cells.counts, weight * level[:, None] * cells.share
    came, due = came.sum(axis=0) - came, (due.sum(axis=0) - due).clip(0)
    yield np.log1p(cells.at(due)).clip(max=7) / 3
    for offset in range(-3, 3):
        yield _log_ratio(cells.at(came, offset), cells.at(due, offset), 2)
    for decay in 0.7, 0.9:
        came_before, due_before = cells.sums(decay, came, due)
        yield _log_ratio(came_before, due_before, 2)


def _delays(cells: _Cells, shares: Shares, estimate: np.ndarray) -> Iterator[np.ndarray | float]:
    cell = cells.area, cells.delay
    own = shares.own[cell]
    yield np.log(own) / 2
    yield np.log(np.abs(1 - own) + 0.01) / 2
    yield np.log(shares.own_recent[cell] / own)
    yield np.log(shares.pooled[cells.delay] / own)
    yield np.log(shares.pooled_recent / shares.pooled)[cells.delay]
    yield _log_ratio((cells.at(cells.reported) + shares.pending[cell]).clip(0), estimate, 1)
    yield np.log(shares.dispersion[cell]) / 2
    yield np.log(shares.pooled_deviation[cells.delay] + 0.01) / 2
    yield np.log(shares.pooled_deviation[0] + 0.01) / 2
    yield np.log(shares.dispersion[:, :3]).mean() / 2
    yield np.log1p(shares.support[cell]) / 3
    yield np.log1p(shares.downloads) / 2
    yield float(shares.downloads == 0)
    yield 1 - shares.floor
    for delay in 0, 1, 3, 6, 12:
        delay = min(delay, len(shares.pooled) - 1)
        yield np.log(shares.own[cells.area, delay] + 0.02)
        yield np.log(shares.pooled[delay] + 0.02)


def _reporting(cells: _Cells, state: Assessment, estimate: np.ndarray) -> Iterator[np.ndarray]:
    """The state of reporting, and what the last downloads added, here and in all areas."""
    newest = state.states[:, ~np.isnan(state.counts).all(axis=0)][:, -1]
    yield (newest == SLOW)[cells.area]
    yield (newest == CATCHING_UP)[cells.area]
    yield np.log1p(state.staleness)[cells.area]
    yield np.full(len(estimate), state.stopped[:, -1].mean())
    added = state.new_reports
    if added is None:
        added = np.full((len(newest), 4, 1), np.nan)
    lag = (_WINDOW - 1 - cells.time).clip(max=added.shape[2] - 1)
    yield _log_ratio(np.nan_to_num(added[cells.area, -1, lag]), estimate, 1) / 2
    split = max(added.shape[2] // 5, 1)
    recency = 0.8 ** np.arange(added.shape[1])[::-1]
    for part, downloads in (added[..., :split], 3), (added[..., split:], 2):
        total = part.sum(axis=2)
        known = ~np.isnan(total)
        total = np.nan_to_num(total)
        usual = total @ recency / (known @ recency + 1e-9)
        yield _log_ratio(usual[cells.area], estimate) * known.any(axis=1)[cells.area]
        weight = 1 / np.sqrt(1 + usual / 10)
        for back in range(1, downloads + 1):
            came, due = total[:, -back], usual * known[:, -back]
            yield _log_ratio(came, due, 1)[cells.area]
            yield np.full(len(estimate), _log_ratio(weight @ came, weight @ due, 2))


def _seasons(
    cells: _Cells, state: Assessment, estimate: np.ndarray
) -> Iterator[np.ndarray | float]:
    """The usual log count at this time of year, and its change since the last trusted counts."""
    year = state.per_year
    logs = np.log1p(np.where(state.stopped, np.nan, state.counts))[:, -(_SEASONS + 1) * year :]
    logs = np.pad(logs, ((0, 0), (-logs.shape[1] % year, 0)), constant_values=np.nan)
    # The last half year is incomplete, or is what is being estimated.
    logs[:, -year // 2 :] = np.nan
    years = logs.reshape(len(logs), -1, year)
    apart = np.abs((np.arange(year)[:, None] - np.arange(year) + year // 2) % year - year // 2)
    kernel = np.exp(-0.5 * (apart * 52 / year / 1.5) ** 2)
    support = (~np.isnan(years)).sum(axis=1) @ kernel
    mean = np.nansum(logs, axis=1, keepdims=True) / ((~np.isnan(logs)).sum(axis=1)[:, None] + 1e-6)
    usual = (np.nansum(years, axis=1) @ kernel + mean) / (support + 1)
    usual = usual[:, (np.arange(_WINDOW + _MARGIN) - _WINDOW) % year]
    known = np.isfinite(logs).sum(axis=1)[cells.area] > 0
    weighted, total = cells.sums(0.6, usual * cells.share, cells.share)
    change = (cells.at(usual) - weighted / (total + 1e-9)) * (total > 1e-6)
    shared = np.broadcast_to(usual.mean(axis=0), usual.shape)
    weighted, total = cells.sums(0.6, shared * cells.share, cells.share)
    yield 3 * change
    yield 3 * (cells.at(shared) - weighted / (total + 1e-9)) * (total > 1e-6)
    yield (cells.at(usual) - np.log1p(estimate)) * known / 2
    yield (mean[cells.area, 0] - np.log1p(estimate)) * known / 2
    yield np.log1p((~np.isnan(logs)).sum(axis=1) / year)[cells.area]
    yield float(year == 12)


def _window(values: np.ndarray, fill: float) -> np.ndarray:
    before = max(_WINDOW - values.shape[1], 0)
    return np.pad(values[:, -_WINDOW:], ((0, 0), (before, _MARGIN)), constant_values=fill)


def _log_ratio(top: np.ndarray, bottom: np.ndarray, pseudocount: float = 0.5) -> np.ndarray:
    return np.log((top + pseudocount) / (bottom + pseudocount))
