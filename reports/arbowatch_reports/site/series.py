"""The time series of a set of places as arrays, so that all their pages are drawn at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from arbowatch.periods import Calendar
from arbowatch.quantiles import day_positions
from arbowatch_reports.site import states

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
LOW, LOWER_QUARTILE, MEDIAN, UPPER_QUARTILE, HIGH = range(len(QUANTILES))


@dataclass(kw_only=True)
class Series:
    """Areas or regions. Each table has `period_start`, and names the place in its column `area`.

    To each is added `place`, the index among `ids`, which is far quicker to look up.

    Attributes:
        counts: Places × `periods` of the reported cases, NaN where there is no count.
        status: The last three years: the columns of `Week.status`, `shown` (one of `states.CODES`)
            and `unsettled` (more reports may come). Its `estimate` is null unless it corrects the
            count.
        thresholds: `threshold`, to the last forecast.
        quantiles: `quantile, value` of the nowcast and the forecast, at `QUANTILES`.
        weather: The weather of the periods of `status`, if any is known.
    """

    ids: list[str]
    calendar: Calendar
    periods: list[date]
    counts: np.ndarray
    status: pl.DataFrame
    thresholds: pl.DataFrame
    quantiles: pl.DataFrame
    weather: pl.DataFrame

    def __post_init__(self) -> None:
        place = pl.col("area").cast(pl.Enum(self.ids), strict=False).to_physical()
        for name in ("status", "thresholds", "quantiles", "weather"):
            setattr(self, name, getattr(self, name).with_columns(place=place))

    @cached_property
    def recent(self) -> list[date]:
        """The past periods of the main chart: a year of weeks, or three of months."""
        return self.periods[-(52 if self.calendar.step == "week" else 36) :]

    @cached_property
    def ahead(self) -> list[date]:
        """The periods that have a forecast, up to a quarter of a year."""
        days = self.quantiles["period_start"].unique().sort()
        return days.filter(days > self.periods[-1]).head(self.calendar.per_year // 4).to_list()

    @cached_property
    def charted(self) -> list[date]:
        """The periods of the main chart, which are the columns of the arrays below."""
        return [*self.recent, *self.ahead]

    @cached_property
    def reported(self) -> np.ndarray:
        """The counts as reported."""
        return self.matrix(self.status, pl.col("cases"), self.charted)

    @cached_property
    def estimated(self) -> np.ndarray:
        """The nowcast's median, where it corrects the count."""
        return self.matrix(self.status, pl.col("estimate"), self.charted)

    @cached_property
    def unsettled(self) -> np.ndarray:
        """Whether more reports may come, and nothing says how many."""
        return self.matrix(self.status, pl.col("unsettled"), self.charted) == 1

    @cached_property
    def threshold(self) -> np.ndarray:
        """The epidemic threshold."""
        return self.matrix(self.thresholds, pl.col("threshold"), self.charted)

    @cached_property
    def intervals(self) -> np.ndarray:
        """`QUANTILES` × places × periods, of the corrected counts and of the forecast."""
        level, value = pl.col("quantile").round(3), pl.col("value")
        values = np.stack(
            [self.matrix(self.quantiles.filter(level == q), value, self.charted) for q in QUANTILES]
        )
        is_ahead = np.arange(len(self.charted)) >= len(self.recent)
        return np.where(np.isfinite(self.estimated) | is_ahead, values, np.nan)

    @cached_property
    def best_counts(self) -> np.ndarray:
        """`counts`, with the estimates in place of the recent counts that they correct."""
        counts, past = self.counts.copy(), len(self.recent)
        np.copyto(
            counts[:, -past:], self.estimated[:, :past], where=np.isfinite(self.estimated[:, :past])
        )
        return counts

    def states(self, periods: Sequence[date]) -> np.ndarray:
        """Places × `periods` of indices into `states.CODES`; NaN before the status table starts."""
        code = pl.col("shown").cast(pl.Enum(states.CODES)).to_physical()
        return self.matrix(self.status, code, periods)

    def matrix(self, table: pl.DataFrame, value: pl.Expr, periods: Sequence[date]) -> np.ndarray:
        """A value of one of the tables as places × consecutive `periods`; NaN without a row."""
        values = np.full((len(self.ids), len(periods)), np.nan)
        start = pl.col("period_start")
        cells = (
            table.lazy()
            .select("place", start, value.cast(pl.Float64).alias("value"))
            .filter(start.is_between(periods[0], periods[-1]))
            .drop_nulls()
            .collect()
        )
        place, day, known = cells
        values[place.to_numpy(), day_positions(day, periods)] = known.to_numpy()
        return values
