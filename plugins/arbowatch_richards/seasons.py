"""Cuts each area's counts into seasons, and keeps those that pass the epidemic filter."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from arbowatch import Snapshot
from arbowatch_richards.curve import LONGEST_SEASON
from arbowatch_richards.options import ScanOptions

MAX_MISSING_WEEKS = 13
_AREAS_A_BLOCK = 512


@dataclass(frozen=True)
class Seasons:
    """Seasons that pass the filter, one to a row of each array.

    Attributes:
        area: The row of the snapshot's areas.
        offset: The week of the season in which `counts` start; above 0 for a year's second wave.
        weeks: The length of the season, or of the wave.
        counts: Cases by week of the season. Gaps are interpolated; weeks before the season's first
            count and after its last are NaN.
        missing: The weeks so far that had no count.
        detected: How many weeks of the season had passed when it first met the filter.
        complete: Whether the season is over.
        population: At the season's latest week; NaN if unknown.
    """

    area: np.ndarray
    season: np.ndarray
    offset: np.ndarray
    weeks: np.ndarray
    counts: np.ndarray
    missing: np.ndarray
    detected: np.ndarray
    complete: np.ndarray
    population: np.ndarray

    def __len__(self) -> int:
        return len(self.area)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def seen(self) -> np.ndarray:
        """The number of weeks up to and with the last count."""
        return LONGEST_SEASON - np.isfinite(self.counts)[:, ::-1].argmax(axis=1)

    @property
    def usable(self) -> np.ndarray:
        """Whether enough weeks have a count. A running season's silent end is projected over."""
        return self.missing <= MAX_MISSING_WEEKS


def find_seasons(data: Snapshot, options: ScanOptions) -> Seasons:
    """The seasons with enough weeks of growth and enough cases (Araujo et al., section 2.2)."""
    counts = data.matrix()
    growing = _growing(data, counts, options.min_probability)
    population, parts = data.matrix("population"), []
    for season, offset, first, stop in _windows(data):
        passed = min(stop, counts.shape[1]) - first
        weekly = np.full((len(counts), LONGEST_SEASON), np.nan)
        grew = np.zeros(weekly.shape, dtype=bool)
        weekly[:, max(-first, 0) : passed] = counts[:, max(first, 0) : stop]
        grew[:, max(-first, 0) : passed] = growing[:, max(first, 0) : stop]
        meets = (grew.cumsum(axis=1) >= options.min_weeks) & (
            np.nancumsum(weekly, axis=1) > options.min_cases
        )
        (area,) = np.nonzero(meets[:, -1])
        parts.append(
            (
                area,
                np.full(len(area), season),
                np.full(len(area), offset),
                np.full(len(area), stop - first),
                fill_gaps(weekly[area]),
                np.isnan(weekly[area, :passed]).sum(axis=1),
                meets[area].argmax(axis=1) + 1,
                np.full(len(area), stop <= counts.shape[1]),
                population[area, first + passed - 1],
            )
        )
    return Seasons(*map(np.concatenate, zip(*parts, strict=True)))


def second_start_week(data: Snapshot) -> int | None:
    """The week in which the year's second wave starts, where the counts show two a year."""
    return None if data.seasonality is None else data.seasonality.second_start_week


def _windows(data: Snapshot) -> Iterator[tuple[int, int, int, int]]:
    """The season, the offset in it, and the first and end columns of each stretch to be fitted.

    One curve cannot follow two waves, so a year of two seasons is fitted in two parts.
    """
    calendar, second = data.calendar, second_start_week(data)
    for season in range(calendar.season_of(data.periods[0]), calendar.season_of(data.as_of) + 1):
        start = calendar.between(data.periods[0], calendar.season_start(season))
        end = calendar.between(data.periods[0], calendar.season_end(season)) + 1
        split = [start + (second - calendar.season_start_week) % 52] if second else []
        for first, stop in pairwise([start, *split, end]):
            if stop > 0 and first < len(data.periods):
                yield season, first - start, first, stop


def fill_gaps(counts: np.ndarray) -> np.ndarray:
    """Join the counts on both sides of each gap by a line; both ends of a row stay NaN."""
    known = np.isfinite(counts)
    weeks = np.arange(counts.shape[1])
    left = np.maximum.accumulate(np.where(known, weeks, 0), axis=1)
    right = np.minimum.accumulate(np.where(known, weeks, weeks[-1])[:, ::-1], axis=1)[:, ::-1]
    before, after = (np.take_along_axis(counts, side, axis=1) for side in (left, right))
    return before + (after - before) * (weeks - left) / np.maximum(right - left, 1)


def week_date(data: Snapshot, week: pl.Expr) -> pl.Expr:
    """The first day of the week nearest to `week` of each row's `season`."""
    calendar = data.calendar
    seasons = range(calendar.season_of(data.periods[0]), calendar.season_of(data.as_of) + 2)
    starts = {season: calendar.season_start(season) for season in seasons}
    start = pl.col("season").replace_strict(starts, return_dtype=pl.Date)
    return calendar.shift_expr(start, week.round().cast(pl.Int64))


def _growing(data: Snapshot, counts: np.ndarray, probability: float) -> np.ndarray:
    """Where P(Rt > 1) reaches `probability`: the source's figure, or ours in weeks without it.

    The source's figure rests on its own estimate, so it is dropped where our nowcast corrected the
    count.
    """
    chance = data.matrix("source_p_rt1")
    if data.has("cases_reported"):
        chance[counts != data.matrix("cases_reported")] = np.nan
    (areas,) = np.nonzero((np.isnan(chance) & np.isfinite(counts)).any(axis=1))
    for first in range(0, len(areas), _AREAS_A_BLOCK):
        from arbowatch.surveillance.rt import estimate_rt

        block = areas[first : first + _AREAS_A_BLOCK]
        given = chance[block]
        chance[block] = np.where(
            np.isnan(given), estimate_rt(counts[block], interval=False).p_above_one, given
        )
    return chance >= probability
