"""A week's areas and regions, in the one form from which their pages are made."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.surveillance.intensity import with_intensity
from arbowatch_reports.bulletin.ranking import rank_alerts, state_expr
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.addresses import area_path, region_path
from arbowatch_reports.site import states
from arbowatch_reports.site.series import QUANTILES, Series

_KEYS = ["area", "period_start"]
_QUANTILE_COLUMNS = (*_KEYS, "quantile", "value")
_WEATHER = (*tables.WEATHER, "humidity_min", "humidity_max")


@dataclass(frozen=True, kw_only=True)
class Places:
    """All the areas of a week, or all its regions.

    Attributes:
        kind: ``area`` or ``region``.
        alerts: One row of `Situation.alerts` for each of `series.ids`, with `shown`.
        path: Gives the address of a place's page or CSV.
    """

    kind: str
    alerts: pl.DataFrame
    series: Series
    path: Callable[..., str]

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """`alerts` as dictionaries."""
        return self.alerts.to_dicts()


def areas(situation: Situation) -> Places:
    """The week's areas."""
    week, data = situation.week, situation.week.data
    alerts = _with_shown(situation.alerts)
    quantiles = [week.nowcast.filter(pl.col("method") != "incomplete")]
    if situation.forecasts is not None:
        quantiles.append(situation.forecasts)
    known = [name for name in _WEATHER if data.has(name)]
    first = week.status["period_start"].min()
    # Weeks stored by earlier releases lack the intensity.
    graded = week.status if "intensity" in week.status else with_intensity(data, week.status)
    series = Series(
        ids=data.area_ids,
        calendar=data.calendar,
        periods=data.periods,
        counts=situation.reported,
        status=_status(graded, alerts),
        thresholds=week.thresholds,
        quantiles=_shown_quantiles(
            pl.concat(table.select(_QUANTILE_COLUMNS) for table in quantiles)
        ),
        weather=data.cases.select(*_KEYS, *known).filter(pl.col("period_start") >= first),
    )
    return Places(kind="area", alerts=alerts, series=series, path=area_path)


def regions(situation: Situation, members: Places) -> Places | None:
    """The week's regions; None if it has none, or was stored before regions had results."""
    week = situation.week
    own = {
        name: table.filter(pl.col("area") != tables.WHOLE_WATCH)
        for name, table in week.aggregates.items()
    }
    if "alerts" not in own or own["alerts"].is_empty():
        return None
    alerts = _with_shown(rank_alerts(own["alerts"].with_columns(new_warning=False)))
    ids, of_area = alerts["area"].to_list(), week.alerts.sort("area")["region"].to_numpy()
    counts = np.stack([_sum(members.series.counts[of_area == region]) for region in ids])
    quantiles = own["quantiles"].filter((pl.col("horizon") <= 0) | situation.has_skill)
    series = Series(
        ids=ids,
        calendar=week.data.calendar,
        periods=week.data.periods,
        counts=counts,
        status=_status(own["status"], alerts),
        thresholds=own["thresholds"],
        quantiles=_shown_quantiles(quantiles.select(_QUANTILE_COLUMNS)),
        weather=members.series.weather.join(week.alerts.select("area", "region"), on="area")
        .drop("area", "place")
        .rename({"region": "area"})
        .group_by(_KEYS)
        .mean(),
    )
    return Places(kind="region", alerts=alerts, series=series, path=region_path)


def _with_shown(alerts: pl.DataFrame) -> pl.DataFrame:
    return alerts.with_columns(shown=states.shown()).sort("area")


def _status(status: pl.DataFrame, alerts: pl.DataFrame) -> pl.DataFrame:
    """The status table as `Series` describes it. Only the latest period knows of warnings."""
    defaults = {"reporting": pl.lit("normal"), "intensity": pl.lit(None, pl.String)}
    estimate, cases = pl.col("estimate"), pl.col("cases")
    corrects = (estimate.round() != cases).fill_null(estimate.is_not_null())
    return (
        status.with_columns(**{k: v for k, v in defaults.items() if k not in status.columns})
        .with_columns(warned=False)
        .with_columns(state=state_expr())
        .with_columns(
            shown=states.shown(),
            estimate=pl.when(corrects).then(estimate),
            unsettled=~corrects & (pl.col("incomplete") | (pl.col("reporting") != "normal")),
        )
        .update(alerts.select(*_KEYS, "shown"), on=_KEYS)
    )


def _shown_quantiles(quantiles: pl.DataFrame) -> pl.DataFrame:
    return quantiles.filter(pl.col("quantile").round(3).is_in(list(QUANTILES)))


def _sum(counts: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(counts).any(axis=0), np.nansum(counts, axis=0), np.nan)
