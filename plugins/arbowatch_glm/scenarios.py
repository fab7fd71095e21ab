"""The climate of months to come: observed where known, then forecast, then from past years."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl

from arbowatch.arrays import known_mean
from arbowatch.quantiles import position
from arbowatch.resampling import aggregate_weather
from arbowatch.tables import ENSO
from arbowatch_glm.panel import MONTHS, Panel, first_day
from arbowatch_glm.terms import Term

BASES = ("observed", "forecast", "past_years")
# Niño 3.4 keeps about this share of its anomaly from one month to the next.
_ENSO_PERSISTENCE = 0.9
# An ensemble's mean is held within this many deviations of an area's usual weather.
_PLAUSIBLE_DEVIATIONS = 3


@dataclass(frozen=True)
class Scenarios:
    """One climate for each draw. A draw keeps its past year and member in all areas and months.

    Attributes:
        ensemble: `row, member, month` and the weather of the newest seasonal forecast.
        held: The rows whose forecast has so far been found implausible, and pulled in.
    """

    panel: Panel
    usual: dict[str, np.ndarray]
    ensemble: pl.DataFrame | None
    draws: int
    held: set[int] = field(default_factory=set)

    @classmethod
    def of(cls, panel: Panel, terms: list[Term], forecast: pl.DataFrame | None, draws: int) -> Self:
        """`forecast` is a snapshot's `climate_forecast`."""
        names = sorted({term.covariate for term in terms})
        usual = {name: usual_by_month(panel, name) for name in names}
        return cls(panel, usual, _monthly_members(forecast, panel, names), draws)

    def values(self, name: str, month: int) -> tuple[np.ndarray, np.ndarray]:
        """A covariate as areas × draws, and each area's index into `BASES`."""
        observed = self.panel.window(self.panel.climate[name], np.array([month]))
        known = np.isfinite(observed)
        if known.all():
            return observed, np.zeros(len(observed), dtype=int)
        forecast = self._forecast(name, month)
        foreseen = np.isfinite(forecast[:, :1])
        values = np.where(foreseen, forecast, self._past_years(name, month))
        return np.where(known, observed, values), np.where(known, 0, 2 - foreseen)[:, 0]

    def _past_years(self, name: str, month: int) -> np.ndarray:
        panel, series = self.panel, self.panel.climate[name]
        # Two years back is always in the past, for every month that an outlook can ask about.
        years = np.arange(2, max((panel.last - panel.first) // 12, 3))
        values = panel.window(series, month - 12 * years)
        values = np.where(np.isfinite(values), values, self.usual[name][:, [month % 12]])
        if name in ENSO:
            latest = panel.months[np.isfinite(series[0])][-1]
            gap = series[0, latest - panel.first] - panel.window(series, latest - 12 * years)
            values = values + _ENSO_PERSISTENCE ** abs(month - latest) * np.nan_to_num(gap)
        return values[:, np.arange(self.draws) % len(years)]

    def _forecast(self, name: str, month: int) -> np.ndarray:
        rows = len(self.panel.areas)
        if self.ensemble is None or name not in self.ensemble:
            return np.full((rows, 1), np.nan)
        members = int(self.ensemble["member"].to_numpy().max()) + 1
        cells = self.ensemble.filter(month=month)
        values = np.full((rows, members), np.nan)
        values[cells["row"].to_numpy(), cells["member"].to_numpy()] = cells[name].to_numpy()
        values = np.where(np.isfinite(values), values, known_mean(values, axis=1)[:, None])
        # Raw forecasts carry their model's bias, and a log-linear effect would magnify it.
        usual = self.usual[name]
        anomalies = self.panel.climate[name] - usual[:, self.panel.months % 12]
        variance = known_mean(anomalies**2, axis=1)
        reach = _PLAUSIBLE_DEVIATIONS * np.sqrt(np.nan_to_num(variance, nan=np.nanmean(variance)))
        anomaly = known_mean(values, axis=1) - usual[:, month % 12]
        excess = anomaly - np.clip(anomaly, -reach, reach)
        self.held.update(np.flatnonzero(np.abs(excess) > 0).tolist())
        return (values - excess[:, None])[:, np.arange(self.draws) % members]


def usual_by_month(panel: Panel, name: str) -> np.ndarray:
    """Areas × 12 means; an area without values takes those of the others."""
    series = panel.climate[name]
    usual = np.column_stack([known_mean(series[:, panel.months % 12 == m], 1) for m in range(12)])
    usual = np.where(np.isfinite(usual), usual, known_mean(usual, axis=0))
    return np.where(np.isfinite(usual), usual, known_mean(usual.ravel(), axis=0))


def without_gaps(panel: Panel, terms: list[Term]) -> Panel:
    """Gaps in the climate filled with the usual value, so that their counts still inform."""
    filled = {}
    for name in {term.covariate for term in terms}:
        series, usual = panel.climate[name], usual_by_month(panel, name)
        filled[name] = np.where(np.isfinite(series), series, usual[:, panel.months % 12])
    return replace(panel, climate=filled)


def _monthly_members(
    forecast: pl.DataFrame | None, panel: Panel, names: list[str]
) -> pl.DataFrame | None:
    names = [name for name in names if forecast is not None and name in forecast]
    if forecast is None or not names:
        return None
    day = pl.col("date")
    newest = forecast.filter(pl.col("issued") == pl.col("issued").max().over("area"))
    days = pl.lit(1) if (newest["date"].dt.day() == 1).all() else day.dt.days_in_month().first()
    table = (
        newest.lazy()
        .filter(day >= first_day(panel.first))
        .group_by(
            row=position(pl.col("area"), panel.areas.tolist()),
            member=pl.col("member").rank("dense").cast(pl.Int64) - 1,
            month=MONTHS.index_expr(day),
        )
        .agg(
            aggregate_weather(
                name, pl.col(name).cast(pl.Float64).mean(), pl.col(name).count(), days
            )
            for name in names
        )
        .drop_nulls(["row", "member"])
        .collect()
    )
    return None if table.is_empty() else table
