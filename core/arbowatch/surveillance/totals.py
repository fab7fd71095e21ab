"""Adds areas up into regions and the whole watch.

Counts and estimates add. Quantiles do not, so those of a sum come from joint draws of its areas.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from arbowatch import quantiles, tables
from arbowatch.arrays import forward_fill
from arbowatch.settings import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import correction
from arbowatch.surveillance.draws import independent_scores
from arbowatch.surveillance.thresholds import thresholds

Groups = Mapping[str, np.ndarray]
"""For each sum, the rows of its areas in the snapshot."""

_DRAWS = 1000
_CARRY_WEEKS = 13
_DEFAULT_CORRELATION = 0.5
# A sum is unknown once the areas that are missing from it usually have this share of its cases.
_MAX_MISSING_SHARE = 0.5
# Nothing is known of the tails beyond the outer quantiles, and thousands of draws would go there.
_MAX_SCORE = 2.6


def regions(data: Snapshot) -> Groups:
    """The watch's regions by name, sorted; none unless there are at least two."""
    if "region" not in data.areas.columns:
        return {}
    rows = (
        data.areas.select(pl.col("region").cast(pl.String), row=pl.int_range(pl.len()))
        .drop_nulls()
        .group_by("region")
        .agg("row")
        .sort("region")
    )
    return {name: np.array(areas) for name, areas in rows.iter_rows()} if rows.height > 1 else {}


def whole_watch(data: Snapshot) -> Groups:
    """The one group that holds every area."""
    return {tables.WHOLE_WATCH: np.arange(len(data.area_ids))}


def carried_forward(data: Snapshot, nowcast: pl.DataFrame) -> np.ndarray:
    """Estimates in which an area's last one stands in for missing ones, since a gap is no fall."""
    return forward_fill(correction.estimates(data, nowcast), data.calendar.periods_in(_CARRY_WEEKS))


def usual_shares(counts: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each area's share of its group's cases in an average period."""
    means = np.nansum(counts[rows], axis=1) / np.isfinite(counts[rows]).sum(axis=1).clip(1)
    return means / means.sum() if means.any() else np.full(len(rows), 1 / len(rows))


def add_up(counts: np.ndarray, groups: Groups, *, complete: bool = False) -> np.ndarray:
    """Groups × periods, NaN where no area has a count.

    With `complete`, it is also NaN where the group's main areas have stopped reporting.
    """
    sums = np.full((len(groups), counts.shape[1]), np.nan)
    for total, rows in zip(sums, groups.values(), strict=True):
        known = np.isfinite(counts[rows])
        usable = known.any(axis=0)
        if complete:
            stopped = np.logical_or.accumulate(known, axis=1) & ~known
            usable &= usual_shares(counts, rows) @ stopped < _MAX_MISSING_SHARE
        total[usable] = np.nansum(counts[rows], axis=0)[usable]
    return sums


def summed_snapshot(data: Snapshot, groups: Groups, counts: np.ndarray) -> Snapshot:
    """A snapshot whose areas are the groups, with these `counts` and their areas' mean weather."""
    reporting = np.isfinite(data.matrix()).any(axis=1)
    population = np.where(reporting[:, None], data.matrix("population"), 0.0)
    columns = {
        "cases": counts.round(),
        "population": np.stack([population[rows].sum(axis=0) for rows in groups.values()]),
    }
    columns["population"][columns["population"] == 0] = np.nan
    for name in filter(data.has, tables.WEATHER):
        weather = data.matrix(name)
        columns[name] = add_up(weather, groups) / add_up(np.isfinite(weather), groups).clip(1)
    summed = replace(
        data,
        areas=pl.DataFrame({"area": list(groups)}),
        listed=frozenset(groups),
        vintages=None,
        climate=None,
        climate_forecast=None,
    )
    cases = summed.table(data.periods, **columns).with_columns(pl.col("cases").cast(pl.Int64))
    return replace(summed, cases=cases)


def threshold_rules(rules: AlertRules, summed: Snapshot) -> AlertRules:
    """The rules for a sum, which has no population if one of its areas lacks it."""
    if rules.threshold == "fixed" and not summed.has("population"):
        return rules.model_copy(update={"threshold": AlertRules().threshold})
    return rules


def total_curve(
    data: Snapshot, estimates: np.ndarray, rules: AlertRules, horizon: int
) -> pl.DataFrame:
    """The `Week.total` table, from `carried_forward`. Thresholds are those of the summed series."""
    everywhere = whole_watch(data)
    estimate = add_up(estimates, everywhere, complete=True)
    summed = summed_snapshot(data, everywhere, estimate)
    curve = summed.table(
        data.periods, cases=add_up(data.matrix(), everywhere), estimate=estimate.round(1)
    )
    return (
        thresholds(summed, threshold_rules(rules, summed), horizon)
        .join(curve, on=["area", "period_start"], how="left", maintain_order="left")
        .select(
            "period_start", pl.col("cases").cast(pl.Int64), "estimate", "threshold", "^channel_.*$"
        )
    )


def distributions(
    data: Snapshot, estimates: np.ndarray, nowcast: pl.DataFrame, forecasts: pl.DataFrame | None
) -> pl.DataFrame:
    """`area, period_start, horizon, quantile, value` for each region and for the whole watch.

    Horizons up to 0 are the nowcast.
    """
    periods = correction.uncertain_periods(data, nowcast)
    parts = [nowcast.select("area", "period_start", "quantile", "value")]
    if forecasts is not None:
        periods += forecasts["period_start"].unique().sort().to_list()
        parts.append(forecasts.select(parts[0].columns))
    values = quantiles.to_array(pl.concat(parts), data.area_ids, periods)
    sums = summed_quantiles(data, estimates, values, periods)
    index = data.calendar.index_expr
    horizon = (index(pl.col("period_start")) - index(pl.lit(data.as_of))).cast(pl.Int64)
    return quantiles.to_table(list(sums), periods, np.stack([*sums.values()]).round(1)).select(
        "area", "period_start", horizon.alias("horizon"), "quantile", "value"
    )


def total_quantiles(summed: pl.DataFrame) -> pl.DataFrame:
    """The `Week.total_quantiles` table, from `distributions`."""
    return summed.filter(area=tables.WHOLE_WATCH).drop("area")


def summed_quantiles(
    data: Snapshot, estimates: np.ndarray, values: np.ndarray, periods: Sequence[date]
) -> dict[str, np.ndarray]:
    """The quantiles (periods × levels) of each region and of the whole watch.

    Args:
        estimates: Areas × `data.periods`. An area without `values` adds its latest one.
        values: Areas × `periods` × levels: the nowcast and the forecasts.

    Areas are joined by a Gaussian copula with one factor for the watch and one for each region:
    z = √ρ·W + √(ρᵣ − ρ)·R + √(1 − ρᵣ)·ε. The correlations ρ and ρᵣ are those of the areas' past
    changes over the same horizon. All sums use the same draws, so in each draw the regions add up
    to the watch.
    """
    by_region, per_year = regions(data), data.calendar.per_year
    groups = {**by_region, **whole_watch(data)}
    noise = np.random.default_rng(0).standard_normal((len(values), _DRAWS), dtype=np.float32)
    watch_factor, *region_factors = independent_scores(_DRAWS, 1 + len(by_region)).T
    sums = {name: np.empty((len(periods), len(quantiles.LEVELS))) for name in groups}
    for index, period in enumerate(periods):
        horizon = data.calendar.between(data.as_of, period)
        shared, *regional = _correlations(estimates, by_region, max(horizon, 1), per_year)
        scores = np.sqrt(1 - shared) * noise
        for rows, within, factor in zip(by_region.values(), regional, region_factors, strict=True):
            scores[rows] = np.sqrt(within - shared) * factor + np.sqrt(1 - within) * noise[rows]
        scores = (scores + np.sqrt(shared) * watch_factor).clip(-_MAX_SCORE, _MAX_SCORE)
        is_drawn = np.isfinite(values[:, index]).all(axis=-1)
        draws = np.nan_to_num(estimates[:, min(horizon, 0) - 1, None]).repeat(_DRAWS, axis=1)
        draws[is_drawn] = quantiles.at_scores(values[is_drawn, index], scores[is_drawn])
        for name, rows in groups.items():
            sums[name][index] = np.quantile(draws[rows].sum(axis=0), quantiles.LEVELS)
    return sums


def _correlations(counts: np.ndarray, groups: Groups, horizon: int, per_year: int) -> np.ndarray:
    """The mean correlation of changes in log(1 + cases): between the groups, then within each.

    Pairs of areas are weighted by their cases. No group's is below that between groups.
    """
    recent = np.log1p(counts[:, -3 * per_year :])
    changes = np.nan_to_num(recent[:, horizon:] - recent[:, :-horizon])
    if changes.shape[1] < per_year / 2:
        return np.full(1 + len(groups), _DEFAULT_CORRELATION)
    # Busy periods count most, because that is when the total matters.
    changes *= np.sqrt(np.nansum(counts[:, -changes.shape[1] :], axis=0))
    changes *= np.nansum(counts[:, -3 * per_year :], axis=1, keepdims=True)
    pairs = np.array([_pair_sums(changes), *(_pair_sums(changes[r]) for r in groups.values())])
    pairs[0] -= pairs[1:].sum(axis=0)
    is_known = pairs[:, 1] > 1e-9 * (changes**2).sum()
    found = np.where(
        is_known, pairs[:, 0] / np.where(is_known, pairs[:, 1], 1), _DEFAULT_CORRELATION
    )
    return np.maximum(found, found[0]).clip(0.05, 0.95)


def _pair_sums(changes: np.ndarray) -> tuple[float, float]:
    """Sums over all pairs of rows: of their inner products, and of their norms' products."""
    norms = np.linalg.norm(changes, axis=1)
    own = (norms**2).sum()
    return (changes.sum(axis=0) ** 2).sum() - own, norms.sum() ** 2 - own
