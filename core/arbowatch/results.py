"""One watch's finished week: all that a bulletin or an export is made from."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import polars as pl

from arbowatch.messages import Message
from arbowatch.model import Prediction
from arbowatch.snapshot import Snapshot

_NO_REPORTING = pl.DataFrame(
    schema={
        "area": pl.String,
        "period_start": pl.Date,
        "reporting": pl.String,
        "behind_since": pl.Date,
    }
)


@dataclass(frozen=True, kw_only=True)
class ModelRun:
    """What came of running one model. `reason` says why, unless the status is ``ran``."""

    model: str
    status: Literal["ran", "skipped", "failed"]
    reason: Message | None = None
    prediction: Prediction = field(default_factory=Prediction)

    def left_out(self) -> list[Message]:
        """Why the model gave nothing, if it did not."""
        if self.reason is None:
            return []
        return [Message("{model}: {reason}", model=self.model, reason=str(self.reason))]


@dataclass(frozen=True, kw_only=True)
class Week:
    """The results of one weekly run.

    Attributes:
        watch: The watch's id, safe as a file name.
        title: The watch's name for readers.
        label: The week of the run, such as ``2024-W06``, also where the data is monthly.
        extracted: When the counts were read or downloaded.
        data: The inputs, with counts as reported.
        nowcast: Quantiles for the latest periods, with the `method` of each row: ``delays``,
            ``source``, ``prior``, ``incomplete`` or ``safe``.
        reporting: `area, period_start, reporting, behind_since` for every area in the as-of
            period, and for each earlier period that is not ``normal``. See `tables.REPORTING`.
        watch_reporting: The same for all areas together, without `area`. Both are empty in a
            week that was stored before reporting was judged.
        status: Each area in the last three years: `area, period_start, cases, estimate,
            incomplete, incidence, rt, rt_low, rt_high, p_rt1, preseason_threshold, threshold,
            channel_low, channel_median, channel_high, level, reason_code`. Earlier levels are
            recomputed from today's counts; thresholds and the channel are in cases a period.
        thresholds: `area, period_start`, the thresholds and the channel, to the last forecast.
        alerts: The alerts table, with the as-of columns of `status` and `name, region,
            population, previous_level, trend, new_warning`. `trend` is ``rising``, ``stable``,
            ``falling`` or ``unknown``. `reason` is the English of
            ``arbowatch.surveillance.reasons.REASONS[reason_code]`` filled from the row.
        total: All areas together: `period_start, cases, estimate, threshold, channel_low,
            channel_median, channel_high`, to the last forecast.
        total_quantiles: `period_start, horizon, quantile, value` of that total, from joint
            draws; horizons up to 0 are the nowcast.
        aggregates: `alerts`, `status` and `thresholds` like the areas', and `quantiles` like
            `total_quantiles`, for each region and for `tables.WHOLE_WATCH`, which are their `area`.
            Weeks that release 0.1.0 stored have none.
        season: The combined `season_totals` and `season_peaks`, with the extra `weights`; None if
            no seasonal model gave any, and in weeks that release 0.1.0 stored.
        runs: Every model and the ensemble, by name.
        track_record: Scores of earlier runs' forecasts and warnings, as tables by name.
        warning_probability: The `p_exceed` from which an area gets a warning.
        warning_periods: How many periods ahead `p_exceed` looks.
        fallback: Whether the source was down, so that the counts are an earlier download.
        notes: Findings on data quality.
    """

    watch: str
    title: str
    label: str
    extracted: datetime
    data: Snapshot
    nowcast: pl.DataFrame
    status: pl.DataFrame
    thresholds: pl.DataFrame
    alerts: pl.DataFrame
    total: pl.DataFrame
    total_quantiles: pl.DataFrame
    runs: dict[str, ModelRun]
    track_record: dict[str, pl.DataFrame]
    warning_probability: float
    warning_periods: int = 4
    reporting: pl.DataFrame = field(default_factory=_NO_REPORTING.clone)
    watch_reporting: pl.DataFrame = field(default_factory=_NO_REPORTING.drop("area").clone)
    fallback: bool = False
    aggregates: dict[str, pl.DataFrame] = field(default_factory=dict)
    season: Prediction | None = None
    notes: tuple[Message, ...] = ()

    def table(self, output: str) -> pl.DataFrame | None:
        """One output, such as ``forecasts``, or one extra table of all the models that ran.

        A column to which two models give incompatible types becomes text.
        """
        parts = [
            table.with_columns(model=pl.lit(name))
            for name, run in self.runs.items()
            if (table := run.prediction.tables().get(output)) is not None
        ]
        if not parts:
            return None
        try:
            return pl.concat(parts, how="diagonal_relaxed")
        except pl.exceptions.PolarsError:
            types = {(name, dtype) for part in parts for name, dtype in part.schema.items()}
            disputed = {a for a, one in types for b, other in types if a == b and one != other}
            as_text = pl.selectors.by_name(disputed, require_all=False).cast(pl.String)
            return pl.concat([part.with_columns(as_text) for part in parts], how="diagonal")
