"""Learns when the transmission season starts, for a country that does not state it.

The watch's counts are reduced to one monthly series on a log scale, and its seasonal profile is
the mean of its detrended years. The season starts in the profile's lowest month. The start is
reviewed once a year, on settled counts, and moves only if it has come to lie well up the slope.
The reviews are replayed from the first year, so the result needs no stored state and is the same
in every week between two of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np

from arbowatch.arrays import known_mean
from arbowatch.messages import Message
from arbowatch.periods import Calendar

# The first week of each month, in the sense of `Calendar.season_start_week`.
_FIRST_WEEKS = (1, 5, 9, 14, 18, 23, 27, 31, 36, 40, 44, 49)
_MIN_YEARS, _MAX_YEARS = 2, 12
_MIN_MONTHS_A_YEAR = 10
# The latest months are still being reported, so a review leaves them out.
_UNSETTLED_MONTHS = 2
# There is a season if the highest month has this many times the cases of the lowest, and the
# years agree: their intraclass correlation must reach a floor plus an allowance for few years.
_MIN_PEAK_TO_TROUGH = 1.5
_MIN_AGREEMENT, _FEW_YEARS_ALLOWANCE = 0.1, 0.9
# As shares of the profile's range: the prominence of a second peak, and how far above the lowest
# month a start may come to lie before it moves.
_SECOND_PEAK, _TOLERANCE = 0.35, 0.3


@dataclass(frozen=True)
class Seasonality:
    """What the counts say about the yearly cycle.

    Attributes:
        pattern: ``unknown`` while there are too few years to tell.
        start_week: The week in which the season starts; 1 where none was found.
        second_start_week: With two seasons a year, the week in which the other one starts.
    """

    pattern: Literal["one_season", "two_seasons", "no_season", "unknown"] = "unknown"
    start_week: int = 1
    second_start_week: int | None = None

    @property
    def note(self) -> Message | None:
        """What the bulletin tells its readers, once something was learnt."""
        return {
            "one_season": Message(
                "The season is taken to start in week {week}, when cases are usually lowest. "
                "This was learnt from the counts.",
                week=self.start_week,
            ),
            "two_seasons": Message(
                "The counts show two seasons a year, which start in weeks {week} and {second}. "
                "A year's figures run from week {week} and cover both.",
                week=self.start_week,
                second=self.second_start_week or 0,
            ),
            "no_season": Message(
                "The counts show no regular season, so a season here means the calendar year."
            ),
        }.get(self.pattern)


def learn(counts: np.ndarray, periods: Sequence[date], calendar: Calendar) -> Seasonality:
    """The seasonality in force in the last of `periods`, from areas × periods of counts."""
    middle = timedelta(3 if calendar.step == "week" else 0)
    months = np.array([(day + middle).year * 12 + (day + middle).month - 1 for day in periods])
    first, series = int(months[0]), _monthly_series(counts, months - months[0])
    found = Seasonality()
    for month in range(first + _UNSETTLED_MONTHS, months[-1] + 1):
        if found.pattern == "unknown" or _FIRST_WEEKS[month % 12] == found.start_week:
            end = month - _UNSETTLED_MONTHS
            found = _review(found, _detrended_years(series[: end - first], end))
    return found


def _monthly_series(counts: np.ndarray, months: np.ndarray) -> np.ndarray:
    """The log of the typical area's cases. Square roots keep one large area from deciding."""
    typical = known_mean(np.sqrt(counts), axis=0)
    known = np.isfinite(typical)
    total = np.bincount(months, np.where(known, typical, 0))
    periods = np.bincount(months, known)
    return 2 * np.log(total / np.where(periods, periods, np.nan) + 0.1)


def _detrended_years(series: np.ndarray, end: int) -> np.ndarray:
    """Years × calendar months, from a series whose last month is the one before `end`."""
    years = np.pad(series, (12 * _MAX_YEARS, 0), constant_values=np.nan)[-12 * _MAX_YEARS :]
    years = years.reshape(-1, 12)
    (kept,) = np.nonzero(np.isfinite(years).sum(axis=1) >= _MIN_MONTHS_A_YEAR)
    if len(kept) < _MIN_YEARS:
        return years[kept]
    levels = np.nanmean(years[kept], axis=1)
    trend = np.polyfit(kept, levels, 1)[0] * (np.arange(12) - 5.5) / 12
    return np.roll(np.nan_to_num(years[kept] - levels[:, None] - trend), end, axis=1)


def _review(current: Seasonality, years: np.ndarray) -> Seasonality:
    if len(years) < _MIN_YEARS:
        return current
    mean = years.mean(axis=0)
    profile = (np.roll(mean, 1) + 4 * mean + np.roll(mean, -1)) / 6
    height = (profile - profile.min()) / max(np.ptp(profile), 1e-9)
    agreement = (len(years) * mean.var() / max(years.var(), 1e-9) - 1) / (len(years) - 1)
    # A season that was found is given up only on much weaker evidence than it took to find it.
    was_seasonal = current.pattern in ("one_season", "two_seasons")
    strictness = 0.5 if was_seasonal else 1.0
    needed = strictness * (_MIN_AGREEMENT + _FEW_YEARS_ALLOWANCE / len(years))
    if agreement < needed or np.ptp(profile) < strictness * np.log(_MIN_PEAK_TO_TROUGH):
        return Seasonality("no_season")

    start = _FIRST_WEEKS.index(current.start_week)
    if not was_seasonal or height[start] > _TOLERANCE:
        start = int(height.argmin())
    # The deepest dip between two peaks of the year that begins at `start`.
    year = np.roll(height, -start)
    dips = np.minimum(np.maximum.accumulate(year), np.maximum.accumulate(year[::-1])[::-1]) - year
    if dips.max() < _SECOND_PEAK * (0.5 if current.pattern == "two_seasons" else 1.0):
        return Seasonality("one_season", _FIRST_WEEKS[start])
    second = (start + int(dips.argmax())) % 12
    if current.second_start_week is not None:
        before = _FIRST_WEEKS.index(current.second_start_week)
        if dips[(before - start) % 12] > (1 - _TOLERANCE) * dips.max():
            second = before
    return Seasonality("two_seasons", _FIRST_WEEKS[start], _FIRST_WEEKS[second])
