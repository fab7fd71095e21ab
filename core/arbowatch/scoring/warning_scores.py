"""Scores of warnings, against first crossings of the threshold and against onsets of red.

Red takes two weeks above the threshold, so a warning in the first of them needs no model. The
scores named ``crossing`` avoid that: they judge only warnings given while the area was still
below its threshold, and they come with the best rule that needs no model beside them.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from arbowatch.snapshot import Snapshot

QUIET_WEEKS = 8
LEAD_WEEKS = 4
EARLY_PERIODS = 2
PROBABILITIES = tuple(round(0.05 * step, 2) for step in range(2, 19))
SHARES = tuple(round(0.05 * step, 2) for step in range(2, 25))

_SIGNALS = ("p_exceed", "share")
NOTHING = pl.DataFrame(
    schema={"area": pl.String, "period_start": pl.Date}
    | dict.fromkeys(
        (
            *("p_exceed", "exceeded", "followed", "hit", "lead_time"),
            *("years", "share", "crossed", "crossing_followed"),
            *("crossing_hit", "crossing_lead_time"),
            *(f"{kind}_{signal}" for signal in _SIGNALS for kind in ("highest", "highest_early")),
        ),
        pl.Float64,
    )
)


def judge(
    issued: pl.DataFrame,
    data: Snapshot,
    above: np.ndarray,
    red: np.ndarray,
    warning_weeks: int = LEAD_WEEKS,
) -> pl.DataFrame:
    """The outcome of each area's warning, or lack of one, at each origin.

    A crossing is a period above the threshold after `QUIET_WEEKS` that were not, and an onset is
    the same for red. Either is a hit if a warning stood in the `warning_weeks` before it. A warning
    is judged only after such a quiet stretch, for during an epidemic it is no news. It is a false
    alarm unless the event follows within `warning_weeks`.

    Args:
        issued: `area, period_start, p_exceed, warning`, as issued in each period. The `estimate`
            and `threshold` of the time, if given, are for the share-of-threshold rule.
        above: Areas × `data.periods`: 1 above the threshold, 0 not, NaN where it is not known.
        red: The same shape: 1 for red, 0 for another level, NaN where it is not known.
        warning_weeks: How far ahead the warnings looked.

    Returns:
        One row for each area and period with something to judge, with null where a column does
        not apply.

        - At an origin whose outcome is known: `p_exceed`, `exceeded`, and `years`, the length of
          the period. If the area was still below its threshold, also `crossed`, and `share`, its
          estimate over its threshold.
        - For a judged warning: `followed` by red, and `crossing_followed`.
        - At an onset: `hit`, and `lead_time` in periods.
        - At a crossing: `crossing_hit` and `crossing_lead_time`; the `highest_p_exceed` and
          `highest_share` before it; and as `highest_early_…` those from `EARLY_PERIODS` before.
    """
    calendar = data.calendar
    lead, quiet = calendar.periods_in(warning_weeks), calendar.periods_in(QUIET_WEEKS)
    has_share = {"estimate", "threshold"} <= set(issued.columns)
    issued = issued.with_columns(
        share=pl.col("estimate") / pl.col("threshold").clip(0.5) if has_share else None
    )
    # A track record is one year of many, and nothing before its first quiet spell bears on it.
    known = data.periods
    first = bisect_left(known, issued["period_start"].min() or known[-1])
    first = max(first - quiet, 0)
    periods, above, red = known[first:], above[:, first:], red[:, first:]
    warning, p_exceed, share = (
        data.spread(issued, name, periods) for name in ("warning", *_SIGNALS)
    )

    def follows(event: np.ndarray) -> np.ndarray:
        # NaN until the whole window is known, or recent successes would count before failures.
        return _window(event, 1, lead, np.nan).max(axis=-1)

    def is_quiet(event: np.ndarray) -> np.ndarray:
        return np.asarray(~_window(event == 1, 1 - quiet, quiet, False).any(axis=-1))

    def starts(event: np.ndarray) -> np.ndarray:
        had_origin = _window(~np.isnan(warning), -lead, lead, False).any(axis=-1)
        return (event == 1) & _window(is_quiet(event), -1, 1, False)[..., 0] & had_origin

    def hits(start: np.ndarray, warned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        before = _window(warned, -lead, lead, False)
        hit, lead_time = before.any(axis=-1), lead - before.argmax(axis=-1)
        return np.where(start, hit, np.nan), np.where(start & hit, lead_time, np.nan)

    exceeded, below, crossing = follows(above), is_quiet(above) & (above == 0), starts(above)
    scored, has_probability = ~np.isnan(exceeded + warning), ~np.isnan(exceeded + p_exceed)
    columns = {
        "p_exceed": np.where(has_probability, p_exceed, np.nan),
        "exceeded": np.where(has_probability, exceeded, np.nan),
        "followed": np.where((warning == 1) & is_quiet(red), follows(red), np.nan),
        "years": np.where(scored, 1 / calendar.per_year, np.nan),
        "share": np.where(scored & below, share, np.nan),
        "crossed": np.where(scored & below, exceeded, np.nan),
        "crossing_followed": np.where((warning == 1) & below, exceeded, np.nan),
    }
    columns["hit"], columns["lead_time"] = hits(starts(red), warning == 1)
    columns["crossing_hit"], columns["crossing_lead_time"] = hits(crossing, (warning == 1) & below)
    for name, signal in zip(_SIGNALS, (p_exceed, share), strict=True):
        before = _window(np.where(below, np.nan_to_num(signal), 0), -lead, lead, 0)[crossing]
        for kind, last in (("highest", 1), ("highest_early", EARLY_PERIODS)):
            highest = columns[f"{kind}_{name}"] = np.full(crossing.shape, np.nan)
            highest[crossing] = before[:, : lead + 1 - last].max(axis=-1, initial=0)

    # Only the periods with something to judge become rows.
    used = np.flatnonzero(np.any([np.isfinite(v).any(axis=0) for v in columns.values()], axis=0))
    judged = data.table([periods[i] for i in used], **{k: v[:, used] for k, v in columns.items()})
    return judged.filter(pl.any_horizontal(pl.col(list(columns)).is_not_null())).select(
        NOTHING.columns
    )


def summarise(judged: pl.DataFrame, by: Sequence[str] = ()) -> pl.DataFrame:
    """Counts and rates of `judge`'s rows, by model and the columns `by`; see docs/backtest.md.

    `brier` is the mean of (p_exceed - exceeded)², and `brier_skill` its gain over always giving
    the frequency of the event. `share_rule` is the best rule of the form "warn from this share of
    the threshold": the one that warns earliest among those at least as precise as the warnings,
    or else the most precise. It is chosen with hindsight, which favours it.
    """
    keys = ["model", *by]
    crossing_hit, crossing_followed = pl.col("crossing_hit"), pl.col("crossing_followed")
    early = crossing_hit * (pl.col("crossing_lead_time").fill_null(0) >= EARLY_PERIODS)
    false_alarms = (crossing_followed == 0).sum()
    table = judged.group_by(keys).agg(
        brier=_brier("exceeded"),
        brier_skill=_brier_skill("exceeded"),
        onsets=pl.col("hit").count().cast(pl.Int64),
        hits=pl.col("hit").sum().cast(pl.Int64),
        hit_rate=pl.col("hit").mean(),
        warnings=pl.col("followed").count().cast(pl.Int64),
        false_alarms=(pl.col("followed") == 0).sum().cast(pl.Int64),
        precision=pl.col("followed").mean(),
        lead_time=pl.col("lead_time").mean(),
        early_hit_rate=(pl.col("hit") * (pl.col("lead_time").fill_null(0) >= EARLY_PERIODS)).mean(),
        crossings=crossing_hit.count().cast(pl.Int64),
        crossings_warned=crossing_hit.sum().cast(pl.Int64),
        crossings_warned_early=early.sum().cast(pl.Int64),
        crossing_hit_rate=crossing_hit.mean(),
        crossing_early_rate=early.mean(),
        crossing_lead_time=pl.col("crossing_lead_time").mean(),
        crossing_warnings=crossing_followed.count().cast(pl.Int64),
        crossing_false_alarms=false_alarms.cast(pl.Int64),
        crossing_precision=crossing_followed.mean(),
        false_alarms_per_area_year=_per(false_alarms, pl.col("years").sum()),
        crossing_brier_skill=_brier_skill("crossed"),
    )
    is_as_precise = (pl.col("precision") >= pl.col("crossing_precision")).fill_null(False)
    best_rule = (
        by_cutoff(judged, "share", SHARES, keys)
        .drop_nulls(["precision", "hit_rate"])
        .join(table.select(*keys, "crossing_precision"), on=keys)
        .sort(
            pl.when(is_as_precise).then(1 + pl.col("early_rate")).otherwise("precision"),
            is_as_precise,
            "hit_rate",
            "precision",
            "cutoff",
        )
        .group_by(keys)
        .agg(
            pl.col("cutoff").last().alias("share_rule"),
            pl.col("hit_rate", "early_rate", "precision").last().name.prefix("share_rule_"),
        )
    )
    return (
        table.join(best_rule, on=keys, how="left")
        .with_columns(pl.col(pl.Float64).round(6))
        .sort(keys)
    )


def tradeoff(judged: pl.DataFrame) -> pl.DataFrame:
    """What each `warning_probability` would have given, by model, with `by_cutoff`'s columns."""
    table = by_cutoff(judged, "p_exceed", PROBABILITIES).rename({"cutoff": "warning_probability"})
    return table.with_columns(pl.col(pl.Float64).round(6))


def by_cutoff(
    judged: pl.DataFrame, signal: str, cutoffs: Sequence[float], keys: Sequence[str] = ("model",)
) -> pl.DataFrame:
    """Scores against first crossings, had a warning stood wherever `signal` reached a cutoff.

    `signal` is ``p_exceed`` or ``share``. The columns are `keys` and `cutoff, years, crossings,
    hit_rate, early_rate, warnings, false_alarms, precision, false_alarms_per_area_year`, where
    `years` is the length of the record.
    """
    cutoff, crossed = pl.col("cutoff"), pl.col("crossed")
    warned = (pl.col(signal) >= cutoff) & crossed.is_not_null()
    highest, highest_early = pl.col(f"highest_{signal}"), pl.col(f"highest_early_{signal}")
    grid = pl.DataFrame({"cutoff": cutoffs}, schema={"cutoff": pl.Float64})
    counted = (
        judged.filter(((pl.col(signal) >= min(cutoffs)) & crossed.is_not_null()) | (highest >= 0))
        .select(*keys, signal, crossed, highest, highest_early)
        .join(grid, how="cross")
        .group_by(*keys, "cutoff")
        .agg(
            crossings=highest.count().cast(pl.Int64),
            hit_rate=(highest >= cutoff).mean(),
            early_rate=(highest_early >= cutoff).mean(),
            warnings=warned.sum().cast(pl.Int64),
            false_alarms=(warned & (crossed == 0)).sum().cast(pl.Int64),
        )
    )
    years = pl.col("years")
    return (
        judged.group_by(keys)
        .agg(
            area_years=years.sum(),
            years=pl.col("period_start").filter(years.is_not_null()).n_unique() * years.max(),
        )
        .join(grid, how="cross")
        .join(counted, on=[*keys, "cutoff"], how="left")
        .with_columns(pl.col("crossings", "warnings", "false_alarms").fill_null(0))
        .with_columns(
            precision=1 - _per(pl.col("false_alarms"), pl.col("warnings")),
            false_alarms_per_area_year=_per(pl.col("false_alarms"), pl.col("area_years")),
        )
        .drop("area_years")
        .sort(*keys, "cutoff")
    )


def red_periods(status: pl.DataFrame, data: Snapshot) -> np.ndarray:
    """`judge`'s `red`, from a table of `area, period_start, level`."""
    level = pl.col("level").cast(pl.String)
    flags = status.with_columns(red=pl.when(level != "no_data").then(level == "red"))
    return data.spread(flags, "red", data.periods)


def above_periods(status: pl.DataFrame, data: Snapshot) -> np.ndarray:
    """`judge`'s `above`, from the status table."""
    share = pl.col("threshold_share")
    if "threshold_share" not in status.columns:  # a week stored by an earlier release
        share = pl.col("estimate") / pl.col("threshold")
    return data.spread(status.with_columns(above=share > 1), "above", data.periods)


def _brier(outcome: str) -> pl.Expr:
    return (pl.col("p_exceed") - pl.col(outcome)).pow(2).mean()


def _brier_skill(outcome: str) -> pl.Expr:
    variance = pl.col(outcome).filter(pl.col("p_exceed").is_not_null()).var(ddof=0)
    return 1 - _per(_brier(outcome), variance)


def _per(count: pl.Expr, total: pl.Expr) -> pl.Expr:
    return pl.when(total > 0).then(count / total)


def _window(values: np.ndarray, offset: int, length: int, fill: float) -> np.ndarray:
    """A view whose last axis holds the `length` periods from `offset` after each period."""
    margin = abs(offset) + length
    padded = np.pad(values, ((0, 0), (margin, margin)), constant_values=fill)
    first = margin + offset
    return sliding_window_view(padded, length, axis=1)[:, first : first + values.shape[1]]
