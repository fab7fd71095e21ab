"""How good the warnings were, against onsets of red and against passing the threshold."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from arbowatch.snapshot import Snapshot

QUIET_WEEKS = 8
LEAD_WEEKS = 4
NOTHING = pl.DataFrame(
    schema={"area": pl.String, "period_start": pl.Date}
    | dict.fromkeys(("p_exceed", "exceeded", "followed", "hit", "lead_time"), pl.Float64)
)


def judge(
    issued: pl.DataFrame,
    data: Snapshot,
    above: np.ndarray,
    red: np.ndarray,
    warning_weeks: int = LEAD_WEEKS,
) -> pl.DataFrame:
    """What became of each area's warning, or lack of one, at each origin.

    An onset is a red period after `QUIET_WEEKS` without red. It is a hit if a warning stood in
    the `LEAD_WEEKS` before it. A warning is judged only after such a quiet stretch, for during
    an epidemic it is no news, and is a false alarm unless red follows within `LEAD_WEEKS`.

    Args:
        issued: `area, period_start, p_exceed, warning`, as issued in each period.
        above: Areas × `data.periods`: 1 above the threshold, 0 not, NaN where it is not known.
        red: The same shape: 1 for red, 0 for another level, NaN where it is not known.
        warning_weeks: How far ahead `p_exceed` looked.

    Returns:
        One row for each period of an area with something to judge: `area, period_start`;
        `p_exceed` and `exceeded` where the outcome is known; `followed` for a judged warning;
        `hit` for an onset that had an origin in the weeks before it, with `lead_time` in periods.
    """
    lead = data.calendar.periods_in(LEAD_WEEKS)
    quiet = data.calendar.periods_in(QUIET_WEEKS)
    warning, p_exceed = (data.spread(issued, c, data.periods) for c in ("warning", "p_exceed"))
    is_red = red == 1
    calm = ~_window(is_red, 1 - quiet, quiet, False).any(axis=-1)

    # Both outcomes wait for the whole window: else recent successes would count before failures.
    exceeded = _window(above, 1, data.calendar.periods_in(warning_weeks), np.nan).max(axis=-1)
    known = ~np.isnan(exceeded + p_exceed)
    followed = _window(red, 1, lead, np.nan).max(axis=-1)

    onset = is_red & _window(np.asarray(calm), -1, 1, False)[..., 0]
    onset &= _window(~np.isnan(warning), -lead, lead, False).any(axis=-1)
    before = _window(warning == 1, -lead, lead, False)
    hit = before.any(axis=-1)
    columns = {
        "p_exceed": np.where(known, p_exceed, np.nan),
        "exceeded": np.where(known, exceeded, np.nan),
        "followed": np.where((warning == 1) & calm, followed, np.nan),
        "hit": np.where(onset, hit, np.nan),
        "lead_time": np.where(onset & hit, lead - before.argmax(axis=-1), np.nan),
    }
    judged = data.table(data.periods, **columns)
    return judged.filter(pl.any_horizontal(pl.col(list(columns)).is_not_null()))


def summarise(judged: pl.DataFrame, by: Sequence[str] = ()) -> pl.DataFrame:
    """Counts and rates of `judge`'s rows, by model and the columns `by`.

    `brier` is the mean of (p_exceed - exceeded)², and `brier_skill` its gain over always giving
    the frequency of the event. `early_hit_rate` counts only hits with two periods' notice or
    more: red takes two weeks above the threshold, so one week's notice comes easily.
    """
    brier = (pl.col("p_exceed") - pl.col("exceeded")).pow(2).mean()
    variance = pl.col("exceeded").var(ddof=0)
    return (
        judged.group_by("model", *by)
        .agg(
            brier=brier,
            brier_skill=pl.when(variance > 0).then(1 - brier / variance),
            onsets=pl.col("hit").count().cast(pl.Int64),
            hits=pl.col("hit").sum().cast(pl.Int64),
            hit_rate=pl.col("hit").mean(),
            warnings=pl.col("followed").count().cast(pl.Int64),
            false_alarms=(pl.col("followed") == 0).sum().cast(pl.Int64),
            precision=pl.col("followed").mean(),
            lead_time=pl.col("lead_time").mean(),
            early_hit_rate=(pl.col("hit") * (pl.col("lead_time").fill_null(0) >= 2)).mean(),
        )
        .with_columns(pl.col(pl.Float64).round(6))
        .sort("model", *by)
    )


def red_periods(status: pl.DataFrame, data: Snapshot) -> np.ndarray:
    """`judge`'s `red`, from a table of `area, period_start, level`."""
    level = pl.col("level").cast(pl.String)
    flags = status.with_columns(red=pl.when(level != "no_data").then(level == "red"))
    return data.spread(flags, "red", data.periods)


def _window(values: np.ndarray, offset: int, length: int, fill: float) -> np.ndarray:
    """A view whose last axis holds the `length` periods from `offset` after each period."""
    margin = abs(offset) + length
    padded = np.pad(values, ((0, 0), (margin, margin)), constant_values=fill)
    first = margin + offset
    return sliding_window_view(padded, length, axis=1)[:, first : first + values.shape[1]]
