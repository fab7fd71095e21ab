"""The Episcanner pipeline: filter the seasons, fit each, and describe the epidemics."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from arbowatch import Snapshot
from arbowatch.arrays import spread_rows
from arbowatch_richards import curve
from arbowatch_richards.curve import GAMMA, GROWTH, PEAK, SIZE
from arbowatch_richards.engines import fit_curves
from arbowatch_richards.options import ScanOptions
from arbowatch_richards.projection import Calibration, peak_prior, project
from arbowatch_richards.seasons import (
    MAX_MISSING_WEEKS,
    Seasons,
    find_seasons,
    second_start_week,
    week_date,
)

_FILLING_ROUNDS = 5
_MAX_PAST_EPIDEMICS = 5000
_HINDCAST_SEASONS, _HINDCAST_AREAS, _HINDCASTS_A_SEASON = 5, 100, 20


def learn(data: Snapshot, options: ScanOptions) -> Calibration:
    """What `scan` needs to know of the finished epidemics to project the running ones."""
    seasons = find_seasons(data, options)
    past = seasons[seasons.complete & (seasons.missing == 0)]
    past = past[np.random.default_rng(0).permutation(len(past))[:_MAX_PAST_EPIDEMICS]]
    fits = fit_curves(past.counts.cumsum(axis=1), options.box, threads=options.threads)
    return Calibration.learn(past, fits[:, PEAK], options.box, options.threads)


@dataclass(frozen=True)
class Scan:
    """What the scanner found.

    Attributes:
        epidemics: The epidemics table. Of a year's two waves it has the running or the larger one.
        other_waves: The same columns for the waves that it leaves out.
        unfitted: The `area, season, weeks_missing` that had too few counts to fit.
        hindcasts: Earlier epidemics as they would have been projected in this week of their
            seasons, with the week `issued`.
    """

    epidemics: pl.DataFrame
    other_waves: pl.DataFrame
    unfitted: pl.DataFrame
    hindcasts: pl.DataFrame


def scan(data: Snapshot, options: ScanOptions, calibration: Calibration) -> Scan:
    """Fit the finished epidemics, and project the running ones."""
    seasons = find_seasons(data, options)
    running = seasons[seasons.usable & ~seasons.complete]
    finished = describe_finished(data, seasons, options)
    parts = [finished, _describe_running(data, running, options, calibration)]
    waves = pl.concat(parts, how="diagonal").sort(
        "area", "season", "complete", "observed_cases", descending=[False, False, False, True]
    )
    is_main = pl.struct("area", "season").is_first_distinct()
    # Hindcasts serve to weigh this week's projections, so there are none without those.
    past = seasons if len(running) and not second_start_week(data) else seasons[:0]
    return Scan(
        epidemics=waves.filter(is_main),
        other_waves=waves.filter(~is_main),
        unfitted=_keys(data, seasons[~seasons.usable]),
        hindcasts=_hindcasts(data, past, finished, options, calibration),
    )


def _hindcasts(
    data: Snapshot,
    seasons: Seasons,
    finished: pl.DataFrame,
    options: ScanOptions,
    calibration: Calibration,
) -> pl.DataFrame:
    """Project the latest seasons from this week, each with the usual peak of those before it."""
    calendar, now = data.calendar, data.calendar.season_of(data.as_of)
    seen = calendar.between(calendar.season_start(now), data.as_of) + 1
    chosen = seasons.complete & (seasons.missing == 0) & (seasons.detected <= seen)
    chosen &= np.isin(seasons.area, spread_rows(len(data.area_ids), _HINDCAST_AREAS))
    parts: list[pl.DataFrame] = []
    for season in range(now - _HINDCAST_SEASONS, now):
        then = seasons[chosen & (seasons.season == season)]
        then = then[np.random.default_rng(0).permutation(len(then))[:_HINDCASTS_A_SEASON]]
        counts = np.where(np.arange(curve.LONGEST_SEASON) < seen, then.counts, np.nan)
        then = replace(then, counts=counts, complete=np.zeros(len(then), dtype=bool))
        peaks = finished.filter(pl.col("season") < season)["peak_week"].to_numpy()
        known = replace(calibration, usual_peak=peak_prior(peaks, options.box))
        issued = calendar.shift(calendar.season_start(season), seen - 1)
        if len(then) or not parts:
            parts.append(_describe_running(data, then, options, known).with_columns(issued=issued))
    return pl.concat(parts)


def describe_finished(data: Snapshot, seasons: Seasons, options: ScanOptions) -> pl.DataFrame:
    """The rows of the epidemics table for the seasons that are over."""
    seasons = seasons[seasons.usable & seasons.complete]
    observed = _with_start(seasons, options).counts.cumsum(axis=1)
    parameters = fit_curves(observed, options.box, options.engine, options.threads)
    flags = curve.at_bound(parameters, options.box, np.nanmax(observed, axis=1))
    return _describe(data, seasons, parameters, observed, flags)


def _describe_running(
    data: Snapshot, seasons: Seasons, options: ScanOptions, calibration: Calibration
) -> pl.DataFrame:
    filled = _with_start(seasons, options)
    projection = project(filled, calibration, options.box, options.threads)
    size = projection.size
    flags = curve.at_bound(projection.parameters, options.box, projection.path_cases)
    described = _describe(data, seasons, projection.parameters, filled.counts.cumsum(axis=1), flags)
    return described.with_columns(
        total_cases=size[:, 1],
        peak_week_low=projection.peak[:, 0] + seasons.offset,
        peak_week_high=projection.peak[:, 1] + seasons.offset,
        total_cases_low=size[:, 0],
        total_cases_high=size[:, 2],
    ).with_columns(
        peak_low=week_date(data, pl.col("peak_week_low")),
        peak_high=week_date(data, pl.col("peak_week_high")),
    )


def _with_start(seasons: Seasons, options: ScanOptions) -> Seasons:
    """Fill the weeks before a season's first count from the curve, refitting until they agree."""
    unknown = np.isfinite(seasons.counts).cumsum(axis=1) == 0
    counts = np.where(unknown, 0, seasons.counts)
    (late,) = np.nonzero(unknown[:, 0])
    weeks = np.arange(curve.LONGEST_SEASON)
    for _ in range(_FILLING_ROUNDS):
        fits = fit_curves(counts[late].cumsum(axis=1), options.box, threads=options.threads)
        fitted = np.diff(curve.cumulative(fits, weeks), prepend=0)
        # A poor fit must not invent an early wave: no week may pass those that follow the gap.
        follows = ~unknown[late] & (weeks < MAX_MISSING_WEEKS + 1)
        ceiling = np.nanmean(np.where(follows, counts[late], np.nan), axis=1, keepdims=True)
        counts[late] = np.where(unknown[late], np.minimum(fitted, ceiling), counts[late])
    return replace(seasons, counts=counts)


def _describe(
    data: Snapshot,
    seasons: Seasons,
    parameters: np.ndarray,
    observed: np.ndarray,
    at_bound: np.ndarray,
) -> pl.DataFrame:
    beta = parameters[:, GROWTH] + parameters[:, GAMMA]
    onset, end = curve.onset_and_end(parameters)
    residuals = np.abs(curve.residuals(parameters, observed)).sum(axis=1)
    return (
        _keys(data, seasons)
        .with_columns(
            r0=beta / parameters[:, GAMMA],
            beta=beta,
            gamma=parameters[:, GAMMA],
            alpha=parameters[:, GROWTH] / beta,
            peak_week=parameters[:, PEAK] + seasons.offset,
            total_cases=parameters[:, SIZE],
            onset=onset + seasons.offset,
            peak=parameters[:, PEAK] + seasons.offset,
            end=end + seasons.offset,
            duration=end - onset,
            fit_error=residuals / np.nanmax(observed, axis=1),
            complete=seasons.complete,
            observed_cases=np.nansum(seasons.counts, axis=1),
            at_bound=at_bound | (parameters[:, PEAK] >= seasons.weeks - 1),
            onset_at_bound=onset == 1,
        )
        .with_columns(
            week_date(data, pl.col(name)).alias(name) for name in ("onset", "peak", "end")
        )
        .select(pl.exclude("weeks_missing"), "weeks_missing")
    )


def _keys(data: Snapshot, seasons: Seasons) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "area": data.areas["area"].gather(seasons.area),
            "season": seasons.season,
            "weeks_missing": seasons.missing,
        }
    )
