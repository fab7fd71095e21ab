"""Each area's epidemic thresholds and endemic channel, from earlier seasons only."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from arbowatch.arrays import nan_quantiles
from arbowatch.errors import InputError
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import bounded
from arbowatch.surveillance.exceedance import MONTH_WEEKS
from arbowatch.surveillance.mem import epidemic_windows, mem_thresholds

COLUMNS = (
    "preseason_threshold",
    "threshold",
    "channel_low",
    "channel_median",
    "channel_high",
    "month_threshold",
)
STATUS_YEARS = 3
_MIN_COVERAGE = 0.75
_CHANNEL_WEEKS = 2


def thresholds(
    data: Snapshot, rules: AlertRules, horizon: int, *, since: date | None = None
) -> pl.DataFrame:
    """`area, period_start` and `COLUMNS`, from `since` to `horizon` periods after the as-of one.

    `since` is by default three years back. `month_threshold` is in cases in four weeks, and the
    others are in cases a period. A value is null where there is nothing to set it from.
    """
    calendar = data.calendar
    since = since or calendar.shift(data.as_of, 1 - STATUS_YEARS * calendar.per_year)
    periods = calendar.range(max(since, data.periods[0]), calendar.shift(data.as_of, horizon))
    history = _SeasonHistory(data, rules)
    values = np.full((len(COLUMNS), len(data.area_ids), len(periods)), np.nan)
    seasons, offsets = _season_and_offset(data, periods)
    indices = calendar.between(data.periods[0], periods[0]) + np.arange(len(periods))
    for season in np.unique(seasons):
        here = seasons == season
        # The current season is not over, so it sets no threshold for forecasts that outlast it.
        basis = min(int(season), calendar.season_of(data.as_of))
        values[:, :, here] = history.thresholds(basis, offsets[here], indices[here])
    return data.table(periods, **dict(zip(COLUMNS, values.round(2), strict=True)))


def region_indices(data: Snapshot) -> np.ndarray:
    """A number for each area's `region`, from 0. Areas without a region share one number."""
    if "region" not in data.areas.columns:
        return np.zeros(len(data.area_ids), dtype=int)
    ranks = data.areas["region"].cast(pl.String).fill_null("").rank("dense")
    return ranks.to_numpy().astype(int) - 1


def _season_and_offset(data: Snapshot, periods: Sequence[date]) -> tuple[np.ndarray, np.ndarray]:
    """Each period's season, and the number of periods since that season began."""
    calendar = data.calendar
    seasons = [calendar.season_of(period) for period in periods]
    starts = {season: calendar.season_start(season) for season in set(seasons)}
    offsets = [calendar.between(starts[s], p) for s, p in zip(seasons, periods, strict=True)]
    return np.array(seasons), np.array(offsets)


class _SeasonHistory:
    """Incidence as areas × seasons × offset in the season, or cases where population is unknown."""

    def __init__(self, data: Snapshot, rules: AlertRules) -> None:
        if rules.threshold == "fixed" and not data.has("population"):
            raise InputError(
                "a fixed incidence needs the areas' population",
                place="alerts.threshold",
                remedy="Add a population column to the cases or the areas, or choose another.",
            )
        self.rules, self.calendar = rules, data.calendar
        counts, self.population = data.matrix(), data.matrix("population")
        self.season_of_period, offsets = _season_and_offset(data, data.periods)
        self.seasons, rows = np.unique(self.season_of_period, return_inverse=True)
        per_year = self.calendar.per_year
        length = 53 if self.calendar.step == "week" else 12
        self.incidence = np.full((len(data.area_ids), len(self.seasons), length), np.nan)
        self.incidence[:, rows, offsets] = counts / np.nan_to_num(self.population / 1e5, nan=1)
        self.covered = np.isfinite(self.incidence).sum(axis=-1) >= _MIN_COVERAGE * per_year
        if rules.threshold == "mem":
            self.windows = epidemic_windows(self.incidence, per_year)
        elif rules.threshold == "bounded":
            quarter = self.calendar.periods_in(bounded.PEAK_WEEKS)
            self.peaks = bounded.peak_levels(self.incidence, quarter)
            self.baseline = bounded.baseline_threshold(counts, quarter)
            self.regions = region_indices(data)

    def thresholds(self, season: int, offsets: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """`COLUMNS` × areas × periods, in cases, from the seasons before `season`.

        The periods are given by their `offsets` in the season and their `indices` in the series.
        """
        rules = self.rules
        population = self.population[:, [np.searchsorted(self.season_of_period, season)]]
        to_cases = np.nan_to_num(population / 1e5, nan=1)
        earlier = self.covered & (self.seasons < season)
        used = _latest(earlier, rules.seasons)
        past = np.where(used[..., None], self.incidence, np.nan)[:, used.any(axis=0)]
        channel = self._channel_values(past)[:, offsets] * to_cases[..., None]
        low, median, high, percentile = np.moveaxis(
            nan_quantiles(channel, [0.25, 0.5, 0.75, rules.percentile / 100]), -1, 0
        )
        preseason = np.maximum(median, rules.min_cases / 2)
        if rules.threshold == "bounded":
            threshold = self._bounded(used, population, to_cases, indices)
            preseason = threshold / 2
        elif rules.threshold == "mem":
            preseason, threshold = self._mem(earlier, past, to_cases)
        elif rules.threshold == "fixed":
            threshold = population / 1e5 * (rules.incidence or np.nan)
        else:
            upper = percentile if rules.threshold == "percentile" else _mean_sd(channel, rules)
            threshold = np.maximum(upper, rules.min_cases)
        preseason = np.where(preseason > threshold, threshold, preseason)
        month = self._month_threshold(population)
        return np.stack(np.broadcast_arrays(preseason, threshold, low, median, high, month))

    def _bounded(
        self, used: np.ndarray, population: np.ndarray, to_cases: np.ndarray, indices: np.ndarray
    ) -> np.ndarray:
        rules, month = self.rules, self.calendar.periods_in(MONTH_WEEKS)
        regions = np.where(np.isnan(population[:, 0]), -1, self.regions)
        usual = bounded.usual_peak_threshold(np.where(used, self.peaks, np.nan), regions)[:, None]
        baseline = self.baseline.take(indices, axis=1, mode="clip")
        threshold = bounded.within_bounds(
            np.where(np.isnan(usual), baseline, usual * to_cases),
            population,
            rules.min_incidence / month,
            rules.max_incidence / month,
        )
        return np.maximum(threshold, rules.min_cases)

    def _mem(self, earlier: np.ndarray, past: np.ndarray, to_cases: np.ndarray) -> np.ndarray:
        used = _latest(earlier & (np.nansum(self.incidence, axis=-1) > 0), self.rules.seasons)
        fitted = np.stack(mem_thresholds(self.incidence, *self.windows, used), axis=1) * to_cases
        # As in Infodengue, percentiles of the past replace a missing or very small threshold.
        floors = np.array([0.5, 1]) * self.rules.min_cases
        percentiles = nan_quantiles(past.reshape(len(past), -1), [0.1, 0.95]) * to_cases
        return np.where(fitted > floors, fitted, np.maximum(percentiles, floors)).T[..., None]

    def _month_threshold(self, population: np.ndarray) -> np.ndarray:
        """The most cases that four weeks can hold and stay below a high incidence.

        Infodengue's form has none. With a fixed or channel threshold only those areas have one
        that are too small to pass `min_cases` in one period at that incidence.
        """
        rules, month = self.rules, self.calendar.periods_in(MONTH_WEEKS)
        incidence = rules.max_incidence
        if rules.threshold == "fixed" and rules.incidence is not None:
            incidence = month * rules.incidence
        cases = incidence * population / 1e5
        applies = {"bounded": True, "mem": False}.get(
            rules.threshold, cases < month * rules.min_cases
        )
        return np.where(applies, np.maximum(np.ceil(cases.round(6)) - 1, rules.min_cases), np.nan)

    def _channel_values(self, past: np.ndarray) -> np.ndarray:
        """Areas × offset × the values of every season at that offset, or two weeks around it."""
        reach = _CHANNEL_WEEKS if self.calendar.step == "week" else 0
        padded = np.pad(past, ((0, 0), (0, 0), (reach, reach)), constant_values=np.nan)
        near = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1)
        areas, seasons, offsets, width = near.shape
        return near.transpose(0, 2, 1, 3).reshape(areas, offsets, seasons * width)


def _latest(seasons: np.ndarray, count: int) -> np.ndarray:
    """The mask `seasons`, with only the last `count` true values of each area left."""
    return seasons & (np.cumsum(seasons[:, ::-1], axis=1)[:, ::-1] <= count)


def _mean_sd(channel: np.ndarray, rules: AlertRules) -> np.ndarray:
    n = np.isfinite(channel).sum(axis=-1).astype(float)
    n[n < 2] = np.nan
    mean = np.nansum(channel, axis=-1) / n
    sd = np.sqrt(np.nansum((channel - mean[..., None]) ** 2, axis=-1) / (n - 1))
    return mean + rules.deviations * sd
