"""All of a watch's areas together. Quantiles do not add, so the total comes from joint draws."""

from dataclasses import replace

import numpy as np
import polars as pl

from arbowatch import quantiles
from arbowatch.arrays import forward_fill
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import correction
from arbowatch.surveillance.draws import independent_scores
from arbowatch.surveillance.thresholds import thresholds

_DRAWS = 1000
_STAND_IN_WEEKS = 13
_DEFAULT_CORRELATION = 0.5


def total_curve(
    data: Snapshot, nowcast: pl.DataFrame, rules: AlertRules, horizon: int
) -> pl.DataFrame:
    """The `Week.total` table. Thresholds are those of the summed series."""
    counts, population = data.matrix(), data.matrix("population")
    reported = np.isfinite(counts).any(axis=0)
    summed = pl.DataFrame(
        {
            "period_start": data.periods,
            "cases": np.where(reported, np.nansum(counts, axis=0), np.nan),
            "estimate": np.where(reported, np.nansum(_filled(data, nowcast), axis=0), np.nan),
            "population": population[np.isfinite(counts).any(axis=1)].sum(axis=0),
        },
        nan_to_null=True,
    ).with_columns(pl.col("cases").cast(pl.Int64), pl.col("estimate").round(1), area=pl.lit("all"))
    whole = replace(data, cases=summed, areas=summed.select("area").head(1))
    if rules.threshold == "fixed" and not whole.has("population"):
        rules = rules.model_copy(update={"threshold": "mem"})
    return (
        thresholds(whole, rules, horizon)
        .join(summed, on=["area", "period_start"], how="left", maintain_order="left")
        .select("period_start", "cases", "estimate", "threshold", "^channel_.*$")
    )


def total_quantiles(
    data: Snapshot, nowcast: pl.DataFrame, forecasts: pl.DataFrame | None
) -> pl.DataFrame:
    """The `Week.total_quantiles` table, from the nowcast and one model's forecasts.

    Areas are joined by a one-factor Gaussian copula, whose correlation is that of their past
    changes over the same horizon.
    """
    periods = correction.uncertain_periods(data, nowcast)
    parts = [nowcast.select("area", "period_start", "quantile", "value")]
    if forecasts is not None:
        periods += forecasts["period_start"].unique().sort().to_list()
        parts.append(forecasts.select(parts[0].columns))
    values = quantiles.to_array(pl.concat(parts), data.area_ids, periods)
    known = _filled(data, nowcast)
    own = np.random.default_rng(0).standard_normal((len(values), _DRAWS), dtype=np.float32)
    common = independent_scores(_DRAWS, 1)[:, 0]
    totals = np.empty((1, len(periods), len(quantiles.LEVELS)))
    horizons = [data.calendar.between(data.as_of, period) for period in periods]
    for index, horizon in enumerate(horizons):
        rho = _correlation(known, max(horizon, 1), data.calendar.per_year)
        drawn = np.isfinite(values[:, index]).all(axis=-1)
        scores = np.sqrt(rho) * common + np.sqrt(1 - rho) * own[drawn]
        # Nothing is known of the tails beyond the outer levels, and thousands of draws go there.
        draws = quantiles.at_scores(values[drawn, index], scores.clip(-2.6, 2.6))
        fixed = np.nansum(known[~drawn, min(horizon, 0) - 1])
        totals[0, index] = np.quantile(draws.sum(axis=0) + fixed, quantiles.LEVELS)
    return quantiles.to_table(["all"], periods, totals.round(1)).select(
        "period_start",
        pl.Series("horizon", horizons, dtype=pl.Int64).gather(
            np.arange(len(periods)).repeat(len(quantiles.LEVELS))
        ),
        "quantile",
        "value",
    )


def _filled(data: Snapshot, nowcast: pl.DataFrame) -> np.ndarray:
    """Estimates in which an area's last count stands in for missing ones: a gap is no fall."""
    limit = data.calendar.periods_in(_STAND_IN_WEEKS)
    return forward_fill(correction.estimates(data, nowcast), limit)


def _correlation(counts: np.ndarray, horizon: int, per_year: int) -> float:
    """The mean correlation between areas' changes in log(1 + cases), weighted by their cases."""
    recent = np.log1p(counts[:, -3 * per_year :])
    changes = np.nan_to_num(recent[:, horizon:] - recent[:, :-horizon])
    if changes.shape[1] < per_year / 2:
        return _DEFAULT_CORRELATION
    # Busy periods count most, because that is when the total matters.
    changes *= np.sqrt(np.nansum(counts[:, -changes.shape[1] :], axis=0))
    changes *= np.nansum(counts[:, -3 * per_year :], axis=1, keepdims=True)
    size = np.sqrt((changes**2).sum(axis=1))
    own, together = (size**2).sum(), (changes.sum(axis=0) ** 2).sum()
    if size.sum() ** 2 <= own * (1 + 1e-9):
        return _DEFAULT_CORRELATION
    return float(np.clip((together - own) / (size.sum() ** 2 - own), 0.05, 0.95))
