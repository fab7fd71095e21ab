"""The predictors of the `growth` model. Each reads only the periods up to its own origin."""

import numpy as np
import polars as pl

from arbowatch import Snapshot
from arbowatch.arrays import exponential_sums, forward_fill

_YEARS_BACK = 10


class Terms:
    """Predictors at pairs of an area and an origin, given as positions in the matrix of counts.

    Attributes:
        level: log(1 + cases), lightly smoothed. Changes are measured from it.
    """

    def __init__(self, data: Snapshot, rows: np.ndarray, origins: np.ndarray) -> None:
        self._rows, self._origins = rows, origins
        self._weekly = data.calendar.step == "week"
        reported = data.matrix()
        counts = np.nan_to_num(forward_fill(reported))
        self._logs = np.log1p(counts)
        # Square roots keep the largest city from dominating the watch's index.
        self._watch_index = 2 * _log_total(np.sqrt(reported))
        smooth = np.log1p(_ewma(counts, 0.7 if self._weekly else 0.3))
        self.level = self._at(smooth)
        # Trends mean little without cases, and more where the counts are large.
        self._active = -np.expm1(-self.level)
        self._large = 1 / (1 + 30 / np.maximum(np.expm1(self.level), 1e-9))

        trends = [
            self._bounded(self._at(self._logs) - self.level),
            self._bounded(self._at(self._logs, 1) - self.level),
            self._bounded(self.level - np.log1p(self._at(_ewma(counts, 2)))),
            self._bounded(self.level - self._at(smooth, 2)),
            self._bounded(self.level - self._at(smooth, 4)),
            self.level - self._at(_ewma(self._logs, 6)),
        ]
        shared = [
            self._bounded((index - _ewma(index, half_life))[origins])
            for index, half_life in (
                (self._watch_index, 1),
                (self._watch_index, 3),
                (_log_total(reported), 2),
            )
        ]
        seasonal = self._time_of_year(data)
        self._location = [
            np.ones(len(rows)),
            self._active,
            self._large,
            *trends,
            *(self._large * trend for trend in trends),
            *(self._active * term for term in (*shared, *seasonal)),
            *self._depletion(data, counts, trends[2]),
        ]
        bends = np.abs(np.diff(self._logs, n=2, prepend=self._logs[:, [0, 0]]))
        self._scale = [
            np.ones(len(rows)),
            *(np.log(0.05 + self._at(_ewma(bends, half_life))) for half_life in (3, 20)),
            np.abs(trends[2]),
            trends[2],
            *(self._active * term for term in seasonal[:2]),
        ]

    def location(self, horizon: int) -> np.ndarray:
        """Examples × terms of the change in log(1 + cases)."""
        own = self._usual_change(self._logs, self._rows, horizon)
        weeks, which = np.unique(self._origins, return_inverse=True)
        broad = self._usual_change(self._watch_index[None], weeks * 0, horizon, weeks)[which]
        return np.column_stack([*self._location, own, own * self._large, broad * self._active])

    def scale(self, centre: np.ndarray) -> np.ndarray:
        """Examples × terms of the log of the error's size, around the forecast `centre`."""
        centre = np.maximum(centre, 0)
        return np.column_stack([*self._scale, *(np.exp(-centre * rate) for rate in (0.25, 1, 4))])

    def _at(self, series: np.ndarray, lag: int = 0) -> np.ndarray:
        return series[self._rows, np.maximum(self._origins - lag, 0)]

    def _bounded(self, change: np.ndarray) -> np.ndarray:
        """A leap is more often a batch of reports than a trend, so it counts for less."""
        return np.tanh(change / (1 if self._weekly else 2))

    def _time_of_year(self, data: Snapshot) -> list[np.ndarray]:
        days = pl.DataFrame({"day": data.periods})
        number = days.select(data.calendar.number_expr(pl.col("day"))).to_numpy()[self._origins, 0]
        angle = 2 * np.pi * number / data.calendar.per_year
        waves = [wave(turns * angle) for turns in (1, 2) for wave in (np.sin, np.cos)]
        # Fewer cases are reported over the turn of the year, and the count then springs back.
        holidays = [np.isin(number, weeks) for weeks in ([48, 49], [50], [51], [52, 53], [1])]
        return waves + holidays if self._weekly else waves

    def _depletion(self, data: Snapshot, counts: np.ndarray, trend: np.ndarray) -> list[np.ndarray]:
        """An epidemic slows as it uses up the susceptible: recent incidence and past cases."""
        year = data.calendar.per_year
        recent, past = (self._at(_ewma(counts, years * year)) for years in (0.13, 2.5))
        unusual = np.log1p(recent) - np.log1p(past)
        per_100k = np.nan_to_num(1e5 * year / 52 / self._at(data.matrix("population")))
        incidence = np.log1p(recent * per_100k / 20)
        return [
            incidence,
            incidence * trend,
            self._active * np.log1p(past * per_100k / 10),
            self._active * np.tanh(unusual),
            self._active * np.tanh(unusual) * trend,
            self._active * np.maximum(unusual, 0),
        ]

    def _usual_change(
        self, logs: np.ndarray, rows: np.ndarray, horizon: int, origins: np.ndarray | None = None
    ) -> np.ndarray:
        """The mean change over `horizon` from this time in earlier years, shrunk towards none."""
        origins = self._origins if origins is None else origins
        year, reach = (365.25 / 7, 1) if self._weekly else (12, 0)
        then = origins[:, None] - np.round(year * np.arange(1, _YEARS_BACK + 1)).astype(int)
        known = then >= reach
        change = sum(
            logs[rows[:, None], (start + horizon) * known] - logs[rows[:, None], start * known]
            for start in (then + shift for shift in range(-reach, reach + 1))
        )
        return np.sum(change, axis=1) / (2 * reach + 1) / (known.sum(axis=1) + 1)


def _ewma(values: np.ndarray, half_life: float) -> np.ndarray:
    """The exponentially weighted mean so far; weights halve in every `half_life` periods."""
    decay = 0.5 ** (1 / half_life)
    weight = (1 - decay ** np.arange(1, values.shape[-1] + 1)) / (1 - decay)
    return exponential_sums(values, decay) / weight


def _log_total(values: np.ndarray) -> np.ndarray:
    """The log of the areas' sum, up to a constant. An area that falls silent does not move it."""
    shared = np.isfinite(values[:, 1:] + values[:, :-1])
    later, earlier = (part.sum(axis=0, where=shared) for part in (values[:, 1:], values[:, :-1]))
    return np.append(0.0, np.log((later + 2) / (earlier + 2)).cumsum())
