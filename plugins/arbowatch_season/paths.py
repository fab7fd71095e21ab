"""Whole paths drawn from a course, for what depends on many periods: the total and the peak."""

from dataclasses import dataclass

import numpy as np

from arbowatch.quantiles import LEVELS
from arbowatch_season.course import Course

_BATCH_VALUES = 4_000_000


@dataclass(frozen=True)
class Summary:
    """One season's distribution. The last row is for all areas together.

    Attributes:
        totals: Rows × `LEVELS`.
        peaks: Rows × the season's periods: the chance that each is the highest.
    """

    totals: np.ndarray
    peaks: np.ndarray


def summarise(
    course: Course, seasons: list[tuple[np.ndarray, slice]], draws: int, seed: int
) -> list[Summary]:
    """Draw the rest of each season.

    A season is its counts so far (areas × periods, without gaps), and its horizons.
    """
    rng = np.random.default_rng(seed)
    areas, horizon = course.centre.shape
    root = np.linalg.cholesky(course.correlation + 1e-9 * np.eye(horizon))
    common = (np.sqrt(course.shared) * root @ rng.standard_normal((horizon, draws))).astype("f4")
    # Areas pick their own parts from one pool, which is far cheaper than new normal draws.
    pool = rng.standard_normal((10 * draws, horizon)) @ root.T * np.sqrt(1 - course.shared)
    pool, step = pool.astype("f4"), max(_BATCH_VALUES // (horizon * draws), 1)
    parts: list[list[Summary]] = [[] for _ in seasons]
    together = np.zeros((1, horizon, draws))

    for first in range(0, areas, step):
        rows = slice(first, min(first + step, areas))
        own = pool[rng.integers(len(pool), size=(rows.stop - first, draws))].transpose(0, 2, 1)
        paths = course.take(rows).cases(np.add(common, own, order="C"))
        together += paths.sum(axis=0)
        for part, (counts, ahead) in zip(parts, seasons, strict=True):
            part.append(_season(counts[rows], paths[:, ahead]))
    for part, (counts, ahead) in zip(parts, seasons, strict=True):
        part.append(_season(counts.sum(axis=0, keepdims=True), together[:, ahead]))
    return [
        Summary(np.vstack([p.totals for p in part]), np.vstack([p.peaks for p in part]))
        for part in parts
    ]


def _season(so_far: np.ndarray, rest: np.ndarray) -> Summary:
    """A path without a case has no peak, so the chances of a quiet area add up to less than one."""
    rows, known = so_far.shape
    length, draws = known + rest.shape[1], rest.shape[2]
    totals = so_far.sum(axis=1, keepdims=True) + rest.sum(axis=1)
    peak, height = known + rest.argmax(axis=1), rest.max(axis=1)
    if known:
        highest = so_far.max(axis=1, keepdims=True)
        peak = np.where(highest >= height, so_far.argmax(axis=1)[:, None], peak)
        height = np.maximum(height, highest)
    cells = (np.arange(rows)[:, None] * length + peak)[height >= 0.5]
    peaks = np.bincount(cells, minlength=rows * length).reshape(rows, length) / draws
    return Summary(np.quantile(totals, LEVELS, axis=1).T, peaks)
