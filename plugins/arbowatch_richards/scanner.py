"""The Episcanner pipeline: filter the seasons, fit each, and describe the epidemics."""

from dataclasses import replace

import numpy as np
import polars as pl

from arbowatch import Snapshot
from arbowatch_richards import curve
from arbowatch_richards.curve import GAMMA, GROWTH, PEAK, SIZE
from arbowatch_richards.engines import fit_curves
from arbowatch_richards.options import ScanOptions
from arbowatch_richards.projection import Calibration, project
from arbowatch_richards.seasons import MAX_MISSING_WEEKS, Seasons, find_seasons, week_date

_FILLING_ROUNDS = 5
_MAX_PAST_EPIDEMICS = 5000


def learn(data: Snapshot, options: ScanOptions) -> Calibration:
    """What `scan` needs to know of the finished epidemics to project the running ones."""
    seasons = find_seasons(data, options)
    past = seasons[seasons.complete & (seasons.missing == 0)]
    past = past[np.random.default_rng(0).permutation(len(past))[:_MAX_PAST_EPIDEMICS]]
    fits = fit_curves(past.counts.cumsum(axis=1), options.box, threads=options.threads)
    return Calibration.learn(past, fits[:, PEAK], options.box, options.threads)


def scan(
    data: Snapshot, options: ScanOptions, calibration: Calibration
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The epidemics table, and the `area, season, weeks_missing` that had too few counts to fit."""
    seasons = find_seasons(data, options)
    parts = [
        describe_finished(data, seasons, options),
        _describe_running(data, seasons[seasons.usable & ~seasons.complete], options, calibration),
    ]
    epidemics = pl.concat(parts, how="diagonal").with_columns(
        peak_low=week_date(data, pl.col("peak_week_low")),
        peak_high=week_date(data, pl.col("peak_week_high")),
    )
    return epidemics.sort("area", "season"), _keys(data, seasons[~seasons.usable])


def describe_finished(data: Snapshot, seasons: Seasons, options: ScanOptions) -> pl.DataFrame:
    """The rows of the epidemics table for the seasons that are over."""
    seasons = seasons[seasons.usable & seasons.complete]
    observed = _with_start(seasons, options).counts.cumsum(axis=1)
    parameters = fit_curves(observed, options.box, options.engine, options.threads)
    return _describe(data, seasons, parameters, observed)


def _describe_running(
    data: Snapshot, seasons: Seasons, options: ScanOptions, calibration: Calibration
) -> pl.DataFrame:
    filled = _with_start(seasons, options)
    projection = project(filled, calibration, options.box, options.threads)
    described = _describe(data, seasons, projection.parameters, filled.counts.cumsum(axis=1))
    size = projection.size
    return described.with_columns(
        total_cases=size[:, 1],
        peak_week_low=projection.peak[:, 0],
        peak_week_high=projection.peak[:, 1],
        total_cases_low=size[:, 0],
        total_cases_high=size[:, 2],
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
    data: Snapshot, seasons: Seasons, parameters: np.ndarray, observed: np.ndarray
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
            peak_week=parameters[:, PEAK],
            total_cases=parameters[:, SIZE],
            onset=onset,
            peak=parameters[:, PEAK],
            end=end,
            duration=end - onset,
            fit_error=residuals / np.nanmax(observed, axis=1),
            complete=seasons.complete,
            observed_cases=np.nansum(seasons.counts, axis=1),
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
