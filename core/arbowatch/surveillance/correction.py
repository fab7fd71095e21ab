"""Applies a nowcast: corrected counts, and their uncertainty in draws and in forecasts."""

from datetime import date

import numpy as np
import polars as pl

from arbowatch import quantiles
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.draws import nowcast_scores


def estimates(data: Snapshot, nowcast: pl.DataFrame) -> np.ndarray:
    """Areas × periods: the nowcast's median where there is one, and the count elsewhere.

    A masked count has a median too, as far back as the nowcast reaches.
    """
    medians = data.spread(nowcast.filter(pl.col("quantile") == 0.5), "value", data.periods)
    return np.where(np.isnan(medians), data.matrix(), medians)


def incomplete(data: Snapshot, nowcast: pl.DataFrame) -> np.ndarray:
    """Areas × periods: where more reports are due and nothing tells us how many."""
    marked = nowcast.filter(pl.col("quantile") == 0.5, pl.col("method") == "incomplete")
    return np.isfinite(data.spread(marked, "value", data.periods))


def uncertain_periods(data: Snapshot, nowcast: pl.DataFrame) -> list[date]:
    """The periods from the first whose nowcast has any spread to the as-of period."""
    first = (
        nowcast.group_by("area", "period_start")
        .agg(spread=pl.col("value").max() - pl.col("value").min())
        .filter(pl.col("spread") > 0)["period_start"]
        .min()
    )
    return data.calendar.range(first, data.as_of) if isinstance(first, date) else []


def count_draws(
    data: Snapshot, nowcast: pl.DataFrame, periods: list[date], draws: int
) -> np.ndarray:
    """Areas × draws × `periods` of final counts; NaN where the nowcast has none."""
    values = quantiles.to_array(nowcast, data.area_ids, periods)
    scores = nowcast_scores(draws, len(periods)).T
    return quantiles.at_scores(values, scores).transpose(0, 2, 1)


def widen(data: Snapshot, nowcast: pl.DataFrame, forecasts: pl.DataFrame) -> pl.DataFrame:
    """Propagate the uncertainty of the newest count to forecasts made from its median.

    On the scale of log(1 + cases), each quantile's distance from the median becomes
    √(forecast's² + nowcast's²), as for independent errors.
    """
    logs = pl.col("value").log1p()
    median = logs.filter(pl.col("quantile") == 0.5).first()
    uncertainty = (
        nowcast.filter(pl.col("period_start") == data.as_of)
        .select("area", "quantile", _nowcast=logs - median.over("area"))
        .filter(pl.col("_nowcast") != 0)
    )
    if uncertainty.is_empty():
        return forecasts
    centre = median.over("area", "period_start")
    distance = ((logs - centre) ** 2 + pl.col("_nowcast") ** 2).sqrt()
    wider = (centre + (pl.col("quantile") - 0.5).sign() * distance).exp() - 1
    return (
        forecasts.join(uncertainty, on=["area", "quantile"], how="left", maintain_order="left")
        .with_columns(value=pl.coalesce(wider.clip(0), "value"))
        .drop("_nowcast")
    )
