"""Keeps what each run said, and scores it against today's counts."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from arbowatch.model import Model
from arbowatch.quantiles import position
from arbowatch.registry import ENSEMBLE
from arbowatch.scoring import packed_forecasts, scores, warning_scores
from arbowatch.scoring.baseline import baseline_at
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance import correction

WEEKS = 52
"""How far back the record goes; older weeks need not be loaded."""

PANEL_AREAS = 400
SETTLED_SHARE = 0.8
# Small weeks are scored together for speed, and large ones apart for memory.
_BATCH_ROWS = 50_000

Issued = Mapping[str, pl.DataFrame]
"""One week's `forecasts` and `warnings`, as `issued` packs them."""

ISSUED = pl.Schema(
    {
        "area": pl.String(),
        "period_start": pl.Date(),
        "p_exceed": pl.Float64(),
        "warning": pl.Boolean(),
        "estimate": pl.Float64(),
        "threshold": pl.Float64(),
    }
)


@dataclass(frozen=True)
class Outcomes:
    """Areas × periods: the counts, NaN until they are settled, and which were corrected."""

    data: Snapshot
    observed: np.ndarray
    corrected: np.ndarray

    def observe(self, forecasts: pl.DataFrame) -> pl.DataFrame:
        """The cells whose outcome is known, with the columns `observed` and `corrected`."""
        placed = forecasts.with_columns(
            row=position(pl.col("area"), self.data.area_ids),
            column=position(pl.col("period_start"), self.data.periods),
        ).drop_nulls(["row", "column"])
        at = placed["row"].to_numpy(), placed["column"].to_numpy()
        return (
            placed.drop("row", "column")
            .with_columns(observed=self.observed[at], corrected=self.corrected[at])
            .filter(pl.col("observed").is_not_nan())
        )

    def judge(self, issued: pl.DataFrame, status: pl.DataFrame, weeks: int) -> pl.DataFrame:
        """`warning_scores.judge` against these counts, and `status`'s thresholds and levels."""
        data = self.data
        above, red = (
            np.where(np.isnan(self.observed), np.nan, periods(status, data))
            for periods in (warning_scores.above_periods, warning_scores.red_periods)
        )
        return warning_scores.judge(issued, data, above, red, weeks)


def issued(
    forecasts: pl.DataFrame,
    alerts: pl.DataFrame | None,
    data: Snapshot,
    models: Mapping[str, Model],
) -> dict[str, pl.DataFrame]:
    """The tables to store with a week, for `score` to read in later weeks.

    `forecasts` holds every model's rows and the ensemble's. The ensemble and its baseline are
    kept for all areas, the other models for a panel of at most `PANEL_AREAS`.
    """
    whole = [ENSEMBLE, baseline_at(models, 1, data.calendar.step) or ENSEMBLE]
    kept = forecasts.filter(pl.col("model").is_in(whole) | pl.col("area").is_in(panel(data)))
    return {
        "forecasts": packed_forecasts.pack(kept, data.as_of),
        "warnings": ISSUED.to_frame()
        if alerts is None
        else alerts.select(ISSUED.names()).cast(ISSUED),
    }


def record(
    earlier: Iterable[Issued], data: Snapshot, nowcast: pl.DataFrame | None = None
) -> pl.DataFrame:
    """What `ensemble.combine` learns from: the members' cells in the panel, with their outcomes.

    `earlier` is read once, and only its `forecasts`. Of two entries of one period the later counts.
    """
    teaching = (pl.col("model") != ENSEMBLE) & (pl.col("origin") >= _first_origin(data))
    large, sample = len(data.area_ids) > PANEL_AREAS, panel(data)
    kept = {}
    for week in earlier:
        if not (rows := week["forecasts"]).is_empty():
            rows = rows.select(packed_forecasts.SCHEMA.names())
            kept[rows["origin"][0]] = rows.filter(pl.col("area").is_in(sample)) if large else rows
    rows = pl.concat([packed_forecasts.SCHEMA.to_frame(), *kept.values()])
    return settled(data, nowcast).observe(rows.filter(teaching))


def score(
    earlier: Iterable[Issued],
    data: Snapshot,
    models: Mapping[str, Model],
    *,
    nowcast: pl.DataFrame | None = None,
    status: pl.DataFrame | None = None,
    warning_weeks: int = warning_scores.LEAD_WEEKS,
) -> dict[str, pl.DataFrame]:
    """Score earlier weeks' entries against `data`, whose counts are as reported.

    `earlier` is read once, so it may load one week at a time. Of two entries of one period the
    later counts. `status` gives today's thresholds and levels; without it no warning is judged.

    Returns:
        summary: `scores.summarise` by model, with `baseline`, the `first_origin`, `last_origin`
            and number of `origins`, and how many forecasts were scored on `corrected` counts.
            `hindcast_origins` of the origins were run afterwards, on revised counts.
        by_horizon, by_origin: `scores.summarise` by model and that column.
        recent: `area, period_start, horizon, observed, median, coverage_90` of the ensemble in
            the latest period that could be scored.
        warnings: One row of `warning_scores.summarise`, or none.
        warning_tradeoff: `warning_scores.tradeoff`: what each cutoff would have given.
        by_area, warnings_by_area: The ensemble's scores and those of its warnings, by area.
    """
    outcomes = settled(data, nowcast)
    baseline = baseline_at(models, 1, data.calendar.step)
    first = _first_origin(data)
    scored: dict[tuple[date, ...], pl.DataFrame] = {}
    warnings = [ISSUED.to_frame()]
    empty = outcomes.observe(_labelled(packed_forecasts.SCHEMA.to_frame()))
    for forecasts, issued_warnings in _batches(earlier):
        warnings += issued_warnings
        seen = outcomes.observe(forecasts.filter(pl.col("origin") >= first))
        cells = scores.with_baseline(scores.score_cells(seen), baseline)
        scored |= cells.partition_by("origin", as_dict=True)
    nothing = scores.with_baseline(scores.score_cells(empty), baseline)
    rows = pl.concat([nothing, *scored.values()])
    span = rows.group_by("model").agg(
        baseline=pl.lit(baseline, pl.String),
        first_origin=pl.col("origin").min(),
        last_origin=pl.col("origin").max(),
        origins=pl.col("origin").n_unique().cast(pl.Int64),
        hindcast_origins=pl.col("origin").filter("hindcast").n_unique().cast(pl.Int64),
        corrected=pl.col("corrected").sum().cast(pl.Int64),
    )
    ours = rows.filter(pl.col("model") == ENSEMBLE)
    # Weeks that an earlier release stored have no `estimate` and `threshold`.
    warned = pl.concat(warnings, how="diagonal_relaxed").filter(pl.col("period_start") >= first)
    warned = warned.unique(["area", "period_start"], keep="last", maintain_order=True)
    judged = warning_scores.NOTHING
    if status is not None:
        judged = outcomes.judge(warned, status, warning_weeks)
    judged = judged.with_columns(model=pl.lit(ENSEMBLE))
    return {
        "summary": scores.summarise(rows).join(span, on="model", maintain_order="left"),
        "by_horizon": scores.summarise(rows, ["horizon"]),
        "by_origin": scores.summarise(rows, ["origin", "hindcast"]),
        "recent": ours.filter(pl.col("period_start") == pl.col("period_start").max())
        .select("area", "period_start", "horizon", "observed", "median", "coverage_90")
        .sort("area", "horizon"),
        "warnings": warning_scores.summarise(judged),
        "warning_tradeoff": warning_scores.tradeoff(judged),
        "by_area": scores.summarise(ours, ["area"]),
        "warnings_by_area": warning_scores.summarise(judged, ["area"]),
    }


def settled(data: Snapshot, nowcast: pl.DataFrame | None) -> Outcomes:
    """The counts that are fit to score against.

    A period waits while it is marked incomplete or under `SETTLED_SHARE` of its cases are in.
    That share is taken over all areas together, so that an area's outcome cannot select it. What
    little is still missing after that comes from the nowcast's median.
    """
    reported = data.matrix()
    if nowcast is None or nowcast.is_empty():
        return Outcomes(data, reported, np.zeros(reported.shape, dtype=bool))
    observed = correction.estimates(data, nowcast).round()
    # The nowcast also fills masked counts, and an estimate alone is no outcome.
    observed[np.isnan(reported)] = np.nan
    waiting = np.nansum(reported, axis=0) < SETTLED_SHARE * np.nansum(observed, axis=0)
    observed[correction.incomplete(data, nowcast) | waiting] = np.nan
    return Outcomes(data, observed, np.abs(observed - reported) > 0)


def _batches(earlier: Iterable[Issued]) -> Iterator[tuple[pl.DataFrame, list[pl.DataFrame]]]:
    """The forecasts and warnings of several weeks at a time, with one entry for each origin."""
    nothing = _labelled(packed_forecasts.SCHEMA.to_frame())
    forecasts: dict[date, pl.DataFrame] = {}
    warnings, rows = [], 0
    for week in earlier:
        warnings.append(week["warnings"])
        if height := week["forecasts"].height:
            forecasts[week["forecasts"]["origin"][0]] = _labelled(week["forecasts"])
        if (rows := rows + height) >= _BATCH_ROWS:
            yield pl.concat([nothing, *forecasts.values()]), warnings
            forecasts, warnings, rows = {}, [], 0
    yield pl.concat([nothing, *forecasts.values()]), warnings


def _labelled(forecasts: pl.DataFrame) -> pl.DataFrame:
    return forecasts if "hindcast" in forecasts.columns else forecasts.with_columns(hindcast=False)


def _first_origin(data: Snapshot) -> date:
    return data.calendar.shift(data.as_of, -data.calendar.periods_in(WEEKS))


def panel(data: Snapshot) -> list[str]:
    """A sample of the areas that stays the same from week to week."""
    shuffled = sorted(data.area_ids, key=lambda area: hashlib.sha256(area.encode()).digest())
    return shuffled[:PANEL_AREAS]
