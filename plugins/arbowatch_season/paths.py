"""Whole paths drawn from a course, for what depends on many periods: the total and the peak."""

from dataclasses import dataclass

import numpy as np

from arbowatch.quantiles import LEVELS, at_scores
from arbowatch_season.course import Course

_BATCH_VALUES = 4_000_000
# Draws are looked up on this grid of normal scores, which is faster than interpolating each one.
# Nothing is known of the tails far beyond the outer quantile levels, so it stops there.
_SCORE_LIMIT, _SCORE_STEP = 2.6, 0.05
_SCORES = np.linspace(-_SCORE_LIMIT, _SCORE_LIMIT, round(2 * _SCORE_LIMIT / _SCORE_STEP) + 1)


@dataclass(frozen=True)
class Summary:
    """One season's distribution. The last row is for all areas together.

    Attributes:
        totals: Rows × `LEVELS`.
        peaks: Rows × the season's periods: the probability that each is the highest.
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
    areas, horizon, _ = course.quantiles.shape
    root = np.linalg.cholesky(course.correlation + 1e-9 * np.eye(horizon))
    common = np.sqrt(course.shared) * root @ rng.standard_normal((horizon, draws))
    common = ((common + _SCORE_LIMIT) / _SCORE_STEP + 0.5).astype("f4")
    # Areas pick their own parts from one pool, which is far cheaper than new normal draws.
    pool = rng.standard_normal((min(areas, 10) * draws, horizon)) @ root.T
    pool = (pool * np.sqrt(1 - course.shared) / _SCORE_STEP).astype("f4")
    step = max(_BATCH_VALUES // (horizon * draws), 1)
    parts: list[list[Summary]] = [[] for _ in seasons]
    together = np.zeros((1, horizon, draws))

    for first in range(0, areas, step):
        rows = slice(first, min(first + step, areas))
        own = pool[rng.integers(len(pool), size=(rows.stop - first, draws))].transpose(0, 2, 1)
        places = np.add(common, own, order="C").clip(0, len(_SCORES) - 1).astype(np.int32)
        grid = at_scores(course.quantiles[rows], _SCORES).astype("f4")
        places += np.arange(0, grid.size, len(_SCORES), dtype=np.int32).reshape(-1, horizon, 1)
        paths = grid.take(places)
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
