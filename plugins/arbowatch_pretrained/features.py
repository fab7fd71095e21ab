"""The network's inputs.

Each reads only the periods up to its own origin. None names a place or a season of the calendar:
the network sees a watch's seasonality as the usual change at this time in its earlier years.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from arbowatch import Snapshot
from arbowatch.arrays import forward_fill, lagged
from arbowatch.periods import Step

HORIZONS: dict[Step, np.ndarray] = {
    "week": np.array([1, 2, 3, 4, 6, 8, 12, 18, 26]),
    "month": np.array([1, 2, 3, 4, 6, 9]),
}
"""The horizons that the network forecasts. Those between them are interpolated."""

PERIODS_PER_YEAR = {"week": 365.25 / 7, "month": 12.0}
_YEARS_BACK = 16
# The weeks around the turn of the year, when fewer cases are reported.
_HOLIDAY_WEEKS = ((47,), (48,), (49,), (50,), (51,), (52, 53), (1,), (2,))


@dataclass(frozen=True)
class Panel:
    """The counts of one watch.

    Attributes:
        counts: Areas × periods, NaN where a count is missing.
        population: Areas × periods, NaN where it is unknown.
        period_numbers: Each period's week or month of the year, from 1.
    """

    counts: np.ndarray
    population: np.ndarray
    period_numbers: np.ndarray
    step: Step

    @classmethod
    def of(cls, data: Snapshot) -> Self:
        """The panel of a snapshot."""
        numbers = pl.DataFrame({"day": data.periods}).select(data.calendar.number_expr(pl.first()))
        return cls(
            data.matrix(), data.matrix("population"), numbers.to_numpy()[:, 0], data.calendar.step
        )

    def select(self, areas: np.ndarray | slice, periods: slice = slice(None)) -> Self:
        """The panel of some of the areas and periods."""
        counts, population = (values[areas, periods] for values in (self.counts, self.population))
        return type(self)(counts, population, self.period_numbers[periods], self.step)


class Features:
    """The inputs for every area of a panel at some origins, given as columns of its counts.

    Attributes:
        level: Areas × origins: log(1 + cases), lightly smoothed. The network forecasts the change
            from it.
    """

    def __init__(self, panel: Panel, origins: np.ndarray) -> None:
        self._panel, self._origins = panel, origins
        self._weekly = panel.step == "week"
        self._year = PERIODS_PER_YEAR[panel.step]
        self._counts = panel.counts.astype(np.float32)
        self._logs = np.log1p(self._counts)
        self._filled_logs = np.nan_to_num(forward_fill(self._logs))
        self._weights: dict[float, np.ndarray] = {}
        self.level = np.log1p(self._ewma(self._counts, 0.7 if self._weekly else 0.3))

    def by_driver(self) -> dict[str, np.ndarray]:
        """Arrays of areas × origins × features, under the names of the drivers table.

        A feature is zero when it says nothing: no trend, no season, a usual level. The group
        `area` describes the series, and pushes the forecast neither up nor down by itself.
        """
        groups = {
            "recent_trend": self._trend(),
            "past_seasons": self._depletion(),
            "region_trend": self._watch_trend(),
            "season": self._season(),
            "area": [*self._size_and_noise(), *self._persistence()],
        }
        return {
            name: np.stack(
                [np.broadcast_to(column, self.level.shape) for column in columns],
                axis=-1,
                dtype=np.float32,
            )
            for name, columns in groups.items()
        }

    def array(self) -> np.ndarray:
        """Areas × origins × features."""
        return np.concatenate(list(self.by_driver().values()), axis=-1)

    def _trend(self) -> list[np.ndarray]:
        lags = [self._at(self._filled_logs, -lag) for lag in range(8)]
        means = [np.log1p(self._ewma(self._counts, half_life)) for half_life in (1.5, 3, 6)]
        log_means = [self._ewma(self._logs, half_life) for half_life in (2, 5)]
        return [_squash(past - self.level) for past in (*lags, *means, *log_means)]

    def _depletion(self) -> list[np.ndarray]:
        """An epidemic slows as it uses up the susceptible: past cases, and past incidence."""
        means = [self._ewma(self._counts, years * self._year) for years in (0.13, 0.3, 1, 3)]
        per_100k = np.nan_to_num(1e5 * self._year / 52 / self._at(self._panel.population))
        highest = np.maximum.accumulate(self._filled_logs, axis=1)
        half_year = round(self._year / 2)
        recent_peak = np.max([self._at(self._filled_logs, -lag) for lag in range(half_year)], 0)
        references = [
            *(np.log1p(mean) for mean in means),
            self._ewma(self._logs, self._year / 4),
            self._ewma(self._logs, 2 * self._year),
            self._at(highest, -half_year),
            recent_peak,
        ]
        return [
            *(_squash(reference - self.level) for reference in references),
            *(np.log1p(mean * per_100k / 10) / 2 for mean in (np.expm1(self.level), *means[::3])),
        ]

    def _watch_trend(self) -> list[np.ndarray]:
        """The growth of the whole watch, and the mean and spread of its areas' growth."""
        changes = [
            2 * _squash(self._at(index) - self._ewma(index, half_life))
            for index in self._watch_indices
            for half_life in (0.5, 1.5, 4, 12)
        ]
        fast, slow = (self._ewma(np.sqrt(self._counts), half_life) for half_life in (1, 4))
        growth = np.tanh(3 * (np.log1p(fast) - np.log1p(slow)))
        shares = np.sqrt(fast + slow) * np.isfinite(self._at(self._counts))
        shares /= shares.sum(axis=0) + 1
        mean = (shares * growth).sum(axis=0)
        return [*changes, 3 * mean, 3 * np.sqrt((shares * (growth - mean) ** 2).sum(axis=0))]

    def _season(self) -> list[np.ndarray]:
        """The usual change from this time of year, in the area and in the watch."""
        offsets = [-8, -4, -2, -1] if self._weekly else [-2, -1]
        changes = [
            1.5 * _squash(self._at(profile, offset) - self._at(profile))
            for profile in self._profiles
            for offset in (*offsets, *HORIZONS[self._panel.step])
        ]
        half_year = round(self._year / 2)
        for profile in self._profiles:
            now = self._smoothed(profile, 0)
            mean = np.mean([self._at(profile, lag) for lag in range(-half_year, half_year, 2)], 0)
            changes.append(_squash(now - mean))
            if self._weekly:
                changes += [1.5 * _squash(self._smoothed(profile, h) - now) for h in (-4, 2, 4, 8)]
        numbers = self._panel.period_numbers[self._origins]
        holidays = [np.isin(numbers, weeks) for weeks in _HOLIDAY_WEEKS] if self._weekly else []
        return [*changes, *holidays]

    def _size_and_noise(self) -> list[np.ndarray]:
        history = self._at(np.isfinite(self._counts).cumsum(axis=1))
        population = self._at(self._panel.population)
        # The square root makes Poisson noise the same at any level.
        roots = 2 * np.sqrt(self._counts + 0.375)
        log_bends, root_bends = (
            np.abs(_change(_change(series, 1), 1)) for series in (self._logs, roots)
        )
        total_root = np.nansum(np.sqrt(self._counts), axis=0, keepdims=True)
        own_root = self._ewma(np.sqrt(self._counts), 4)
        return [
            self.level / 2 - 1,
            np.exp(-self.level),
            np.exp(-self.level / 3),
            self._at(self._filled_logs) == 0,
            self._ewma(self._counts == 0, self._year / 4),
            *(np.log(0.05 + self._ewma(log_bends, half_life)) for half_life in (3, 20)),
            *(np.log(0.5 + self._ewma(root_bends, half_life)) for half_life in (3, 20)),
            np.isfinite(population),
            np.nan_to_num(np.log10(population / 1e5).clip(-2, 2)),
            np.exp(-history / self._year / 2),
            np.exp(-history / 6),
            (own_root + 0.1) / (self._ewma(total_root, 4) + 0.1),
            np.log1p(self._ewma(total_root, 4)) / 2 - 1,
        ]

    def _persistence(self) -> list[np.ndarray]:
        """How far trends have gone on, seasons have repeated, and the area follows its watch."""
        span = 4 if self._weekly else 1
        own, watch = (_change(logs, span) for logs in (self._logs, self._watch_indices[0]))
        usual = [_change(profile, span)[:, : own.shape[1]] for profile in self._profiles]
        watch_changes = {lag: _change(self._watch_indices[0], lag) for lag in (1, 3)}
        return [
            self._correlation(own, usual[0]),
            self._correlation(watch, usual[1]),
            self._correlation(own, watch),
            *(self._correlation(now, lagged(now, lag)) for lag, now in watch_changes.items()),
            *(feature for lag in (1, 2, 4) for feature in self._autocorrelation(lag)),
        ]

    @cached_property
    def _watch_indices(self) -> list[np.ndarray]:
        """Two indices of the whole watch. Square roots keep one city from speaking for it."""
        return [2 * _log_total(np.sqrt(self._counts)), _log_total(self._counts)]

    @cached_property
    def _profiles(self) -> list[np.ndarray]:
        """The area's and the watch's mean course in earlier years, up to a constant.

        Each runs on past the last period. The mean is shrunk towards a flat course by one year.
        """
        reach = int(HORIZONS[self._panel.step][-1])
        profiles = []
        for logs in (self._logs, self._watch_indices[0]):
            steps = np.pad(_change(logs, 1), ((0, 0), (0, reach)), constant_values=np.nan)
            known, steps = np.isfinite(steps), np.nan_to_num(steps)
            total, years = np.zeros_like(steps), np.ones_like(steps)
            for lag in np.round(self._year * np.arange(1, _YEARS_BACK + 1)).astype(int):
                total[:, lag:] += steps[:, :-lag]
                years[:, lag:] += known[:, :-lag]
            profiles.append((total / years).cumsum(axis=1))
        return profiles

    def _autocorrelation(self, lag: int) -> list[np.ndarray]:
        """Of changes over `lag` periods: the area's, that of all areas pooled, and their size.

        Periods with few cases have less weight, as their changes are mostly counting noise.
        """
        weight = np.minimum(np.sqrt(lagged(self._counts)) / 10, 1)
        change = np.tanh(_change(self._logs, lag))
        before = lagged(change, lag)
        covariance, variance, total = (
            self._ewma(weight * values, 3 * self._year)
            for values in (change * before, (change**2 + before**2) / 2, 1)
        )
        return [
            3 * covariance / (variance + 0.002),
            3 * covariance.sum(axis=0) / (variance.sum(axis=0) + 0.002),
            np.log(0.01 + variance / (total + 0.001)) / 2 + 1,
        ]

    def _correlation(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The uncentred correlation of two series of changes over recent years, shrunk to 0."""
        first, second = np.tanh(first), np.tanh(second)
        product, one, other = (
            self._ewma(values, 2 * self._year) for values in (first * second, first**2, second**2)
        )
        return 2 * product / np.sqrt((one + 0.005) * (other + 0.005))

    def _smoothed(self, profile: np.ndarray, offset: int) -> np.ndarray:
        """A seasonal profile at `offset` from each origin, under a triangular kernel."""
        reach = 3 if self._weekly else 0
        shifts = np.arange(-reach, reach + 1)
        values = [self._at(profile, offset + shift) for shift in shifts.tolist()]
        return np.average(values, axis=0, weights=reach + 1 - np.abs(shifts))

    def _at(self, series: np.ndarray, offset: int = 0) -> np.ndarray:
        return series[:, np.maximum(self._origins + offset, 0)]

    def _ewma(self, series: np.ndarray, half_life: float) -> np.ndarray:
        """The exponentially weighted mean of the known values up to each origin; 0 if none."""
        if half_life not in self._weights:
            age = (self._origins - np.arange(series.shape[1])[:, None]) / half_life
            # Weights too small to matter are left out, as denormal floats are slow.
            weights = np.exp2(-age.clip(0, 40)) * ((age >= 0) & (age < 40))
            self._weights[half_life] = weights.astype(np.float32)
        weights, known = self._weights[half_life], np.isfinite(series)
        total = np.where(known, series, np.float32(0)) @ weights
        return total / np.maximum(known.astype(np.float32) @ weights, 1e-30)


def _squash(change: np.ndarray) -> np.ndarray:
    """A leap is more often a batch of reports than a trend, so it counts for less."""
    return np.arcsinh(2 * change) / 1.5


def _change(series: np.ndarray, lag: int) -> np.ndarray:
    return series - lagged(series, lag)


def _log_total(values: np.ndarray) -> np.ndarray:
    """The log of the areas' sum as one row, up to a constant. A silent area does not move it."""
    shared = np.isfinite(values[:, 1:] + values[:, :-1])
    later, earlier = (part.sum(axis=0, where=shared) for part in (values[:, 1:], values[:, :-1]))
    return np.append(0, np.log((later + 2) / (earlier + 2)).cumsum())[None].astype(np.float32)
