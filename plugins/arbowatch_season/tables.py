"""The season's total and peak as tables, and the record of such forecasts in earlier years."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from arbowatch import Calendar, Prediction, Skip, Snapshot
from arbowatch.arrays import forward_fill, known_mean, nan_quantiles, spread_rows
from arbowatch.quantiles import LEVELS
from arbowatch.scoring.scores import skill_table, wis
from arbowatch.tables import QUANTILE_LEVELS, WHOLE_WATCH
from arbowatch_season import paths
from arbowatch_season.course import Course, forecast
from arbowatch_season.history import History
from arbowatch_season.options import SeasonOptions
from arbowatch_season.regression import Coefficients

ALL_AREAS = "all"
# This many weeks after its usual peak, a season gives way to the next in the summary.
_WEEKS_PAST_PEAK = 8
_HINDCAST_AREAS, _HINDCAST_DRAWS, _YEARS_BEFORE_HINDCASTS = 100, 200, 4
_INTERVAL = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Span:
    """A season whose periods have the indices `start` to `stop` − 1; 0 is the first forecast."""

    season: int
    periods: list[date]
    start: int

    @property
    def stop(self) -> int:
        """The horizon of the season's last period."""
        return self.start + len(self.periods)

    @property
    def ahead(self) -> slice:
        """The part that is still to come."""
        return slice(max(self.start, 0), self.stop)


def spans_of(data: Snapshot, history: History, horizon: int) -> tuple[list[Span], int]:
    """The seasons to describe, and the index of the one that planners are waiting for.

    They run from the unfinished season to that one, or to the last that `horizon` half covers.
    """
    calendar = data.calendar

    def span(season: int) -> Span:
        periods = calendar.range(calendar.season_start(season), calendar.season_end(season))
        return Span(season, periods, calendar.between(data.as_of, periods[0]) - 1)

    spans = [span(calendar.season_of(calendar.shift(data.as_of, 1)))]
    # Square roots keep one epidemic from deciding.
    usual = known_mean(np.sqrt(known_mean(history.counts, axis=0)), axis=0)
    peak = spans[0].start + (int(np.nanargmax(usual)) - spans[0].start) % history.per_year
    awaited = int(peak + calendar.periods_in(_WEEKS_PAST_PEAK) < 0)
    while len(spans) <= awaited or spans[-1].stop + history.per_year // 2 <= horizon:
        spans.append(span(spans[-1].season + 1))
    return spans, awaited


def describe(
    areas: list[str],
    history: History,
    course: Course,
    spans: list[Span],
    awaited: int,
    calendar: Calendar,
    options: SeasonOptions,
    fit: Coefficients,
) -> Prediction:
    """The seasonal tables and the extras. `areas` names the rows of `history` and `course`."""
    seasons = [(_so_far(history, span), span.ahead) for span in spans]
    summaries = paths.summarise(course.until(spans[-1].stop), seasons, options.draws, options.seed)
    names = pl.DataFrame({"area": [*areas, WHOLE_WATCH]})
    parts = [_tables(names, *pair) for pair in zip(spans, summaries, strict=True)]
    totals, peaks = (
        pl.concat(part).sort("area", maintain_order=True) for part in zip(*parts, strict=True)
    )
    past = _hindcasts(areas, history, spans[awaited], calendar, options, fit)
    is_area = pl.col("area") != WHOLE_WATCH
    extras = {
        "season_totals": totals.filter(is_area),
        "season_peaks": peaks.filter(is_area),
        "season_forecast": _summary_table(areas, history, spans[awaited], summaries[awaited]),
        **past.extras,
    }
    return replace(past, season_totals=totals, season_peaks=peaks, extras=extras)


def _tables(
    names: pl.DataFrame, span: Span, summary: paths.Summary
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The totals and the peaks of one season, for the first rows of `summary`."""
    keys, rows = names.with_columns(season=pl.lit(span.season, pl.Int64)), slice(names.height)
    levels = _cross(keys, "quantile", list(QUANTILE_LEVELS))
    periods = _cross(keys, "period_start", span.periods)
    return (
        levels.with_columns(value=summary.totals[rows].ravel().round(1)),
        periods.with_columns(probability=summary.peaks[rows].ravel()),
    )


def _cross(keys: pl.DataFrame, name: str, values: list[float] | list[date]) -> pl.DataFrame:
    return keys.join(pl.DataFrame({name: values}), how="cross", maintain_order="left_right")


def _so_far(history: History, span: Span) -> np.ndarray:
    """The season's counts to date. A short gap repeats the last count; a long one is usual."""
    counts = forward_fill(history.counts[:, 0], limit=2)
    usual = np.nan_to_num(np.expm1(known_mean(np.log1p(history.counts), axis=1)))
    return np.where(np.isnan(counts), usual, counts)[:, history.per_year + min(span.start, 0) :]


def _summary_table(
    areas: list[str], history: History, span: Span, summary: paths.Summary
) -> pl.DataFrame:
    """One row an area, and one for all: medians and 90% intervals, beside the usual total."""
    low, median, high = summary.totals[:, np.searchsorted(LEVELS, _INTERVAL)].round().T
    reached = summary.peaks.cumsum(axis=1)
    dates = {
        name: pl.Series(span.periods).gather((reached >= level * reached[:, -1:]).argmax(axis=1))
        for name, level in zip(("peak_low", "peak", "peak_high"), _INTERVAL, strict=True)
    }
    earlier = _earlier_totals(history, slice(span.start, span.stop))
    typical = np.nan_to_num(nan_quantiles(earlier, [0.5]))
    together = np.where(np.isnan(earlier), typical, earlier).sum(axis=0)
    earlier = np.vstack([earlier, np.where(np.isnan(earlier).mean(axis=0) < 0.5, together, np.nan)])
    table = pl.DataFrame(
        {
            "area": [*areas, ALL_AREAS],
            "season": pl.Series([span.season] * len(low)),
            "season_start": span.periods[0],
            "low": low,
            "median": median,
            "high": high,
            "usual": pl.Series(nan_quantiles(earlier, [0.5])[:, 0].round(), nan_to_null=True),
            **dates,
        }
    )
    # An area that never had a case, or will probably have none, has no peak.
    ever = np.append(np.nansum(history.counts, axis=(1, 2)) > 0, True)
    peaked = pl.Series(ever & (reached[:, -1] >= 0.5))
    return table.with_columns(pl.when(peaked).then(pl.col(list(dates))))


def _earlier_totals(history: History, part: slice) -> np.ndarray:
    """Areas × earlier years, the newest first: the cases in the same part of each year."""
    years, per_year = history.counts.shape[1:]
    series = history.counts[:, ::-1].reshape(len(history.counts), -1)
    starts = (years - np.arange(1, years + 1)[:, None]) * per_year
    columns = starts + np.arange(part.start, part.stop)
    inside = (columns >= 0) & (columns < series.shape[1])
    counts = np.where(inside, series[:, np.where(inside, columns, 0)], np.nan)
    whole = np.isfinite(counts).mean(axis=2) >= 0.9
    return np.where(whole, known_mean(counts, axis=2) * counts.shape[2], np.nan)


def _hindcasts(
    areas: list[str],
    history: History,
    span: Span,
    calendar: Calendar,
    options: SeasonOptions,
    fit: Coefficients,
) -> Prediction:
    """The forecasts of the season that would have been made at this date in earlier years.

    The extra `season_skill` has the WIS of log(1 + cases still to come), against the same part of
    the years before each.
    """
    sample = spread_rows(len(history.counts), _HINDCAST_AREAS)
    history, names = history.take(sample), pl.DataFrame({"area": areas})[sample]
    totals, peaks = [], []
    outcomes, scores = np.log1p(_earlier_totals(history, span.ahead)), []
    ended = np.flatnonzero(np.isfinite(outcomes).any(axis=0)) + 1
    for back in ended[ended < history.counts.shape[1] - _YEARS_BEFORE_HINDCASTS][
        : options.hindcasts
    ]:
        then = history.earlier(back)
        try:
            course = forecast(then, span.stop, fit)
        except Skip:
            break
        usual = nan_quantiles(np.log1p(_earlier_totals(then, span.ahead)), LEVELS)
        rows = np.flatnonzero(course.known & np.isfinite(usual[:, 0] + outcomes[:, back - 1]))
        so_far = _so_far(then.take(rows), span)
        season = so_far, span.ahead
        (summary,) = paths.summarise(course.take(rows), [season], _HINDCAST_DRAWS, options.seed)
        to_come = summary.totals[:-1] - so_far.sum(axis=1, keepdims=True)
        rivals = np.stack([np.log1p(to_come.clip(0)), usual[rows]])
        scores.append(wis(outcomes[rows, back - 1], rivals).T)
        # A season of 53 weeks may stand for one of 52, whose last week is then cut off.
        first = calendar.season_start(span.season - int(back))
        periods = [calendar.shift(first, index) for index in range(len(span.periods))]
        past = Span(span.season - int(back), periods, span.start)
        issued = pl.lit(calendar.shift(first, -span.start - 1)).alias("issued")
        past_totals, past_peaks = _tables(names[rows], past, summary)
        in_season = pl.col("period_start") <= calendar.season_end(past.season)
        if span.start + calendar.between(first, calendar.season_end(past.season)) >= 0:
            totals.append(past_totals.with_columns(issued))
            peaks.append(
                past_peaks.filter(in_season, pl.col("probability") > 0).with_columns(issued)
            )
    if not sum(part[:, 1].sum() for part in scores):
        return Prediction()
    return Prediction(
        past_totals=pl.concat(totals) if totals else None,
        past_peaks=pl.concat(peaks) if peaks else None,
        extras={"season_skill": skill_table("wis_of_log_total", np.concatenate(scores))},
    )
