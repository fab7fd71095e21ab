"""Each area's thresholds and endemic channel, from earlier seasons only."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from arbowatch.arrays import nan_quantiles
from arbowatch.errors import InputError
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.mem import epidemic_windows, mem_thresholds

COLUMNS = ("preseason_threshold", "threshold", "channel_low", "channel_median", "channel_high")
STATUS_YEARS = 3
_MIN_COVERAGE = 0.75
_CHANNEL_WEEKS = 2


def thresholds(
    data: Snapshot, rules: AlertRules, horizon: int, *, since: date | None = None
) -> pl.DataFrame:
    """`area, period_start` and `COLUMNS`, in cases a period, to `horizon` periods ahead.

    It starts at `since`, by default three years back. Without an earlier season they are null.
    """
    calendar = data.calendar
    since = since or calendar.shift(data.as_of, 1 - STATUS_YEARS * calendar.per_year)
    periods = calendar.range(max(since, data.periods[0]), calendar.shift(data.as_of, horizon))
    history = _SeasonHistory(data, rules)
    values = np.full((len(COLUMNS), len(data.area_ids), len(periods)), np.nan)
    seasons, offsets = _season_and_offset(data, periods)
    for season in np.unique(seasons):
        here = seasons == season
        # Forecasts that run into the next season keep this one's basis: it is not over yet.
        basis = min(int(season), calendar.season_of(data.as_of))
        values[:, :, here] = history.thresholds(basis)[:, :, offsets[here]]
    return data.table(periods, **dict(zip(COLUMNS, values.round(2), strict=True)))


def _season_and_offset(data: Snapshot, periods: Sequence[date]) -> tuple[np.ndarray, np.ndarray]:
    calendar = data.calendar
    seasons = [calendar.season_of(period) for period in periods]
    starts = {season: calendar.season_start(season) for season in set(seasons)}
    offsets = [calendar.between(starts[s], p) for s, p in zip(seasons, periods, strict=True)]
    return np.array(seasons), np.array(offsets)


class _SeasonHistory:
    """Incidence as areas × seasons × offset in the season, or cases where population is unknown."""

    def __init__(self, data: Snapshot, rules: AlertRules) -> None:
        self.rules, self.per_year = rules, data.calendar.per_year
        self.population = data.matrix("population")
        if rules.threshold == "fixed" and not data.has("population"):
            raise InputError(
                "a fixed incidence needs the areas' population",
                place="alerts.threshold",
                remedy="Add a population column to the cases or the areas, or choose another.",
            )
        self.season_of_period, offsets = _season_and_offset(data, data.periods)
        self.seasons, rows = np.unique(self.season_of_period, return_inverse=True)
        length = 53 if data.calendar.step == "week" else 12
        self.incidence = np.full((len(data.area_ids), len(self.seasons), length), np.nan)
        self.incidence[:, rows, offsets] = data.matrix() / np.nan_to_num(
            self.population / 1e5, nan=1
        )
        self.covered = np.isfinite(self.incidence).sum(axis=-1) >= _MIN_COVERAGE * self.per_year
        if rules.threshold == "mem":
            self.windows = epidemic_windows(self.incidence, self.per_year)

    def thresholds(self, season: int) -> np.ndarray:
        """`COLUMNS` × areas × offset in the season, in cases."""
        rules = self.rules
        people = self.population[:, np.searchsorted(self.season_of_period, season)] / 1e5
        to_cases = np.nan_to_num(people, nan=1)[:, None]
        earlier = self.covered & (self.seasons < season)
        past = self._only(_latest(earlier, rules.seasons))
        pool = self._channel_values(past) * to_cases[..., None]
        low, median, high, percentile = np.moveaxis(
            nan_quantiles(pool, [0.25, 0.5, 0.75, rules.percentile / 100]), -1, 0
        )
        preseason = np.maximum(median, rules.min_cases / 2)
        if rules.threshold == "mem":
            preseason, threshold = self._mem(earlier, past, to_cases)
        elif rules.threshold == "fixed":
            threshold = people[:, None] * (rules.incidence or np.nan)
        else:
            line = percentile if rules.threshold == "percentile" else _mean_sd(pool, rules)
            threshold = np.maximum(line, rules.min_cases)
        preseason = np.where(preseason > threshold, threshold, preseason)
        return np.stack(np.broadcast_arrays(preseason, threshold, low, median, high))

    def _mem(self, earlier: np.ndarray, past: np.ndarray, to_cases: np.ndarray) -> np.ndarray:
        used = _latest(earlier & (np.nansum(self.incidence, axis=-1) > 0), self.rules.seasons)
        fitted = np.stack(mem_thresholds(self.incidence, *self.windows, used), axis=1) * to_cases
        # Where the method gives nothing or a handful of cases, percentiles of the past stand in.
        floors = np.array([0.5, 1]) * self.rules.min_cases
        percentiles = nan_quantiles(past.reshape(len(past), -1), [0.1, 0.95]) * to_cases
        return np.where(fitted > floors, fitted, np.maximum(percentiles, floors)).T[..., None]

    def _only(self, used: np.ndarray) -> np.ndarray:
        return np.where(used[..., None], self.incidence, np.nan)[:, used.any(axis=0)]

    def _channel_values(self, past: np.ndarray) -> np.ndarray:
        """Areas × offset × the values near that offset in each season."""
        reach = _CHANNEL_WEEKS if self.per_year == 52 else 0
        padded = np.pad(past, ((0, 0), (0, 0), (reach, reach)), constant_values=np.nan)
        near = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1)
        areas, seasons, offsets, width = near.shape
        return near.transpose(0, 2, 1, 3).reshape(areas, offsets, seasons * width)


def _latest(seasons: np.ndarray, count: int) -> np.ndarray:
    return seasons & (np.cumsum(seasons[:, ::-1], axis=1)[:, ::-1] <= count)


def _mean_sd(pool: np.ndarray, rules: AlertRules) -> np.ndarray:
    n = np.isfinite(pool).sum(axis=-1).astype(float)
    n[n < 2] = np.nan
    mean = np.nansum(pool, axis=-1) / n
    sd = np.sqrt(np.nansum((pool - mean[..., None]) ** 2, axis=-1) / (n - 1))
    return mean + rules.deviations * sd
