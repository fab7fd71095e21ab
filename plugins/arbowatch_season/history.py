"""What the past says of the coming year: the usual course, and the predictors of a departure."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from arbowatch import Snapshot
from arbowatch.arrays import known_mean
from arbowatch.resampling import month_of
from arbowatch.tables import ENSO

PREDICTORS = ("current_level", "immunity", "three_years_back", "enso")
# The weight of a year against the one after it: in the usual course, and in immunity.
_COURSE_MEMORY, _IMMUNITY_MEMORY = 0.85, 0.3
# The root of the yearly cases per 100 people at which immunity is taken to push neither way.
_NEUTRAL_IMMUNITY = 0.5
# To bound the upper tail without a population: the share of people ill in an area's worst year.
_WORST_YEAR_SHARE = 0.01
_LEAST_COUNTED = 0.75
# El Niño matures in December, and from May on that is the coming one's.
_ENSO_LONGEST_LEAD = 7
_ENSO_TREND, _ENSO_STALE = 3, 6


@dataclass(frozen=True, kw_only=True)
class History:
    """Counts in years that end at the as-of period, the newest first.

    Attributes:
        counts: Areas × years × the periods of a year; NaN where there is no count.
        population: NaN where it is not known.
        enso: For each year's end, the index of `_enso_outlooks`; None without one.
    """

    counts: np.ndarray
    population: np.ndarray
    enso: np.ndarray | None

    @classmethod
    def of(cls, data: Snapshot, enso: bool = True) -> Self:
        """A year is 52 weeks here; one week in about 290 is passed over to keep years aligned."""
        counts, per_year = data.matrix(), data.calendar.per_year
        year = 365.25 / 7 if data.calendar.step == "week" else 12
        back = np.round(np.arange(np.ceil(counts.shape[1] / year)) * year).astype(int)
        columns = counts.shape[1] - back[:, None] + np.arange(-per_year, 0)
        return cls(
            counts=np.where(columns >= 0, counts[:, columns.clip(0)], np.nan),
            population=data.matrix("population")[:, -1],
            enso=_enso_outlooks(data, len(back)) if enso else None,
        )

    @property
    def per_year(self) -> int:
        """Periods in a year."""
        return self.counts.shape[2]

    def take(self, rows: np.ndarray) -> Self:
        """Some of the areas."""
        return replace(self, counts=self.counts[rows], population=self.population[rows])

    def earlier(self, years: int) -> Self:
        """The history as it stood `years` ago."""
        enso = None if self.enso is None else self.enso[years:]
        return replace(self, counts=self.counts[:, years:], enso=enso)

    def after(self, years: int, horizon: int) -> np.ndarray:
        """Areas × `horizon`: the counts that followed `earlier(years)`, as far as they go."""
        known = self.counts[:, :years][:, ::-1].reshape(len(self.counts), -1)[:, :horizon]
        return np.pad(known, ((0, 0), (0, horizon - known.shape[1])), constant_values=np.nan)


@dataclass(frozen=True, kw_only=True)
class Origin:
    """All that a forecast from one date rests on. Levels are on the scale of log(1 + cases).

    Attributes:
        usual: Areas × the periods of the coming year.
        variance: Of the years around `usual`.
        doubt: What the error of `usual` multiplies a forecast's variance by.
        predictors: Areas × `PREDICTORS`; zero where one is not known.
        people: The population, or its stand-in.
    """

    usual: np.ndarray
    variance: np.ndarray
    doubt: np.ndarray
    predictors: np.ndarray
    people: np.ndarray

    @classmethod
    def of(cls, history: History) -> Self:
        """NaN for an area that has too few counts."""
        per_year, logs = history.per_year, np.log1p(history.counts)
        seen, age = np.isfinite(logs), np.arange(logs.shape[1])
        weights = seen * _COURSE_MEMORY ** age[:, None]
        usual = _around_the_year(logs, weights, per_year / 23)
        departures = logs - usual[:, None]
        by_year = weights.mean(axis=2)
        overlap = _mean(by_year, by_year) / np.maximum(by_year.sum(axis=1), 1e-9)
        variance = _around_the_year(departures**2, weights, per_year / 12)

        whole = seen.mean(axis=2) >= _LEAST_COUNTED
        yearly = np.where(whole, known_mean(history.counts, axis=2), np.nan)
        stand_in = per_year * (np.fmax.reduce(yearly, axis=1) + 1) / _WORST_YEAR_SHARE
        burden = _mean(yearly, _IMMUNITY_MEMORY**age) * per_year * 100 / history.population
        levels = np.pad(np.log1p(yearly), ((0, 0), (0, 2)), constant_values=np.nan)
        predictors = (
            _current_level(departures[:, 0]),
            np.sqrt(burden) - _NEUTRAL_IMMUNITY,
            levels[:, 2] - _mean(levels[:, :-2], _COURSE_MEMORY**age),
            np.full(len(logs), 0.0 if history.enso is None else history.enso[0]),
        )
        # An area that has been silent for a year has stopped reporting.
        enough = (whole.sum(axis=1) >= 2) & seen[:, 0].any(axis=1)
        return cls(
            usual=np.where(enough[:, None], usual, np.nan),
            variance=variance / np.maximum(1 - overlap, 0.25)[:, None],
            doubt=1 + overlap,
            predictors=np.nan_to_num(np.column_stack(predictors)),
            people=np.where(np.isfinite(history.population), history.population, stand_in),
        )


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean, for each area, of the years that have a value."""
    total = (np.isfinite(values) * weights).sum(axis=1)
    return np.nansum(values * weights, axis=1) / np.where(total > 0, total, np.nan)


def _around_the_year(values: np.ndarray, weights: np.ndarray, width: float) -> np.ndarray:
    """The weighted mean over years, smoothed over neighbouring periods."""
    total, weight = (
        gaussian_filter1d(np.nansum(part, axis=1), width, axis=1, mode="wrap")
        for part in (values * weights, weights)
    )
    return total / np.where(weight > 0, weight, np.nan)


def _current_level(departures: np.ndarray) -> np.ndarray:
    """The mean of the last four weeks; if they have no count, half that of the last quarter."""
    per_year = departures.shape[1]
    month = known_mean(departures[:, -round(per_year / 13) :], axis=1)
    quarter = known_mean(departures[:, -per_year // 4 :], axis=1)
    return np.where(np.isfinite(month), month, quarter / 2)


def _enso_outlooks(data: Snapshot, years: int) -> np.ndarray | None:
    """December's index, regressed on the index at this time of year and three months before."""
    for name in ENSO:
        if data.enso is None or name not in data.enso:
            continue
        rows = data.enso.select("period_start", name).drop_nulls().iter_rows()
        index = {month_of(day): value for day, value in rows}
        if not index or month_of(data.as_of) - max(index) > _ENSO_STALE:
            continue
        months = max(index) - 12 * np.arange(max(years, (max(index) - min(index)) // 12))
        lead = _ENSO_LONGEST_LEAD - (max(index) + _ENSO_LONGEST_LEAD + 1) % 12
        now, before, later = (
            np.array([index.get(month + shift, np.nan) for month in months.tolist()])
            for shift in (0, -_ENSO_TREND, lead)
        )
        x = np.column_stack([now, before])
        known = np.isfinite(now + before + later)
        slopes = np.linalg.solve(x[known].T @ x[known] + np.eye(2), x[known].T @ later[known])
        return np.nan_to_num(x @ slopes)[:years]
    return None
