"""The 432 windows of weather before a season, and their two features."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl

from arbowatch import Calendar, Snapshot
from arbowatch.quantiles import position

STARTS = np.arange(0, 120, 5)
LENGTHS = np.arange(10, 100, 5)
GRID = (len(STARTS), len(LENGTHS))
WINDOWS = np.arange(len(STARTS) * len(LENGTHS))
SPAN_MONTHS = 7
SPAN_DAYS = 214
"""From 1 June to 31 December. The few points that would run past the span stop at its end."""

POINTS = np.arange(30)
"""A window is seen at five consecutive starts by six consecutive lengths."""

_MONTHS = Calendar("month")
_MIN_SHARE_OF_DAYS = 0.9


@dataclass(frozen=True)
class Span:
    """The seven months whose weather predicts a season; `lead` counts from its first month."""

    calendar: Calendar
    lead: int

    @classmethod
    def of(cls, data: Snapshot, last_month: int | None = None) -> Self:
        """End a month before the country's peak months, or else when its season starts."""
        months = data.calendar.with_step("month")
        opening = months.season_start(2001).month
        if last_month is not None:
            return cls(months, (last_month + 1 - opening + 5) % 12 - 5)
        peak = data.country.peak_months
        return cls(months, max((peak[0] - opening) % 12 - 1, 0) if peak else 0)

    def first_day(self, season: int) -> date:
        """The day on which the earliest window of a season starts."""
        return _MONTHS.shift(self.calendar.season_start(season), self.lead - SPAN_MONTHS)

    def target(self, data: Snapshot) -> int:
        """The season to predict: the latest whose span has begun."""
        season = self.calendar.season_of(data.as_of)
        return season + (self.first_day(season + 1) <= data.as_of)


def daily_weather(data: Snapshot, span: Span, seasons: Sequence[int]) -> np.ndarray:
    """Areas × seasons × days × (temperature, rain), NaN where there is no daily value."""
    shape = (len(data.area_ids), len(seasons), SPAN_DAYS, 2)
    nothing = np.broadcast_to(np.float32(np.nan), shape)
    climate = data.climate
    if climate is None or not {"date", "precipitation"} <= set(climate.columns):
        return nothing
    temperatures = [pl.col("temp_mean")] if "temp_mean" in climate.columns else []
    if {"temp_min", "temp_max"} <= set(climate.columns):
        temperatures.append((pl.col("temp_min") + pl.col("temp_max")) / 2)
    if not temperatures:
        return nothing
    days = [span.first_day(s) + timedelta(day) for s in seasons for day in range(SPAN_DAYS)]
    weather = np.full((len(data.area_ids), len(days), 2), np.nan, np.float32)
    for part in climate.iter_slices(2_000_000):
        cells = (
            part.filter(pl.col("date").is_between(days[0], days[-1]))
            .select(
                position(pl.col("area"), data.area_ids),
                position(pl.col("date"), days),
                pl.coalesce(temperatures).cast(pl.Float32).alias("temperature"),
                pl.col("precipitation").cast(pl.Float32),
            )
            .drop_nulls()
        )
        weather[cells["area"].to_numpy(), cells["date"].to_numpy()] = cells[:, 2:].to_numpy()
    return weather.reshape(shape)


def is_complete(weather: np.ndarray) -> np.ndarray:
    """Whether each span of … × days × 2 has enough days to learn from."""
    return np.isfinite(weather).all(axis=-1).mean(axis=-1) >= _MIN_SHARE_OF_DAYS


def features(
    weather: np.ndarray,
    windows: np.ndarray = WINDOWS,
    points: np.ndarray = POINTS,
    *,
    gaps_allowed: bool = False,
) -> np.ndarray:
    """… × windows × points × (mean temperature, days between peaks of rain).

    A peak is a day wetter than the one before and no drier than the one after. With fewer than
    two peaks the spacing is the point's length. A point that lacks over a tenth of its days is
    NaN, or with `gaps_allowed` takes the features of its whole span.
    """
    start, length = np.unravel_index(windows, GRID)
    first = STARTS[start, None] + points // 6
    stop = np.minimum(first + LENGTHS[length, None] + points % 6, SPAN_DAYS)

    def total(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((*values.shape[:-1], SPAN_DAYS + 1))
        np.cumsum(values, axis=-1, dtype=np.float64, out=sums[..., 1:])
        return sums[..., stop] - sums[..., first]

    temperature, rain = weather[..., 0], weather[..., 1]
    seen = np.isfinite(temperature) & np.isfinite(rain)
    peak = np.zeros(rain.shape, bool)
    peak[..., 1:-1] = (rain[..., 1:-1] > rain[..., :-2]) & (rain[..., 1:-1] >= rain[..., 2:])
    day = np.arange(SPAN_DAYS, dtype=np.int16)
    latest = np.maximum.accumulate(np.where(peak, day, -1), axis=-1)
    coming = np.minimum.accumulate(np.where(peak, day, SPAN_DAYS)[..., ::-1], axis=-1)[..., ::-1]
    gaps, days = total(peak) - 1, total(seen)
    reach = latest[..., stop - 1] - coming[..., first]
    spacing = np.where(gaps > 0, reach / np.maximum(gaps, 1), stop - first)
    mean = total(np.where(seen, temperature, 0)) / np.maximum(days, 1)
    values = np.stack([mean, spacing], axis=-1)
    short = (days < _MIN_SHARE_OF_DAYS * (stop - first))[..., None]
    if not short.any():
        return values
    return np.where(short, _span_features(weather, seen, peak) if gaps_allowed else np.nan, values)


def _span_features(weather: np.ndarray, seen: np.ndarray, peak: np.ndarray) -> np.ndarray:
    days = np.maximum(seen.sum(axis=-1), 1)
    mean = weather[..., 0].sum(axis=-1, where=seen) / days
    return np.stack([mean, days / np.maximum(peak.sum(axis=-1), 1)], axis=-1)[..., None, None, :]
