"""A watch's data as arrays of areas × months. A month is an integer: 12 × year + month − 1."""

from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import Self

import numpy as np
import polars as pl

from arbowatch import Calendar, InputError, Skip, Snapshot
from arbowatch.arrays import forward_fill, known_mean, spread_rows
from arbowatch.resampling import by_month, month_of, periods_by_month
from arbowatch.tables import ENSO, WEATHER
from arbowatch_glm.options import LONGEST_LAG, GlmOptions

MONTHS = Calendar("month")
_TRAITS = ("altitude", "urban_percent")
_MAX_ZONES = 30


def first_day(month: int) -> date:
    """The inverse of `month_of`."""
    return date(int(month) // 12, int(month) % 12 + 1, 1)


@dataclass(frozen=True, kw_only=True)
class Panel:
    """Counts, climate and traits by month.

    Attributes:
        first: The first month; it lies before the first count, to leave room for lags.
        cases: The cases counted so far in each month; NaN where there is no count.
        counted: The share of each month that `cases` covers.
        running: Whether part of the last month is still to come.
        zone: Each area's index into `zones`.
        peak: The peak months (0 is January) in season order.
    """

    calendar: Calendar
    areas: np.ndarray
    first: int
    cases: np.ndarray
    counted: np.ndarray
    running: bool
    population: np.ndarray
    climate: dict[str, np.ndarray]
    traits: dict[str, np.ndarray]
    zone: np.ndarray
    zones: list[str]
    peak: tuple[int, ...]

    @classmethod
    def of(cls, data: Snapshot, options: GlmOptions) -> Self:
        """The areas of a snapshot that have a count."""
        wanted = [name for name in data.covariates if name in WEATHER or name in options.lags]
        kept = ["area", "period_start", "cases", *wanted]
        table = by_month(
            data.cases.select(*kept, *["population"] * data.has("population")), data.calendar
        )

        def matrix(name: str) -> np.ndarray:
            column = table[name].cast(pl.Float64).to_numpy() if name in table else np.nan
            values = np.broadcast_to(column, table.height).reshape(data.areas.height, -1)
            values = np.where(np.isfinite(values), values, np.nan)
            return np.pad(values, ((0, 0), (LONGEST_LAG, 0)), constant_values=np.nan)

        cases = matrix("cases")
        if not np.nansum(cases):
            raise Skip("There are no cases to learn from.")
        first = month_of(table["period_start"][0]) - LONGEST_LAG
        climate = {name: matrix(name) for name in wanted}
        for name in ENSO:
            if data.enso is not None and name in data.enso:
                known = dict(data.enso.select("period_start", name).iter_rows())
                index = [known.get(first_day(first + t)) for t in range(cases.shape[1])]
                climate[name] = np.broadcast_to(np.array(index, dtype=float), cases.shape)
        zones, zone = _zones(data.areas, options.zone)
        peak = dict.fromkeys(m - 1 for m in options.peak_months or data.country.peak_months)
        whole = cls(
            calendar=data.calendar,
            areas=np.array(data.area_ids),
            first=first,
            cases=cases,
            counted=np.nan_to_num(matrix("counted")),
            running=months_of([data.calendar.shift(data.as_of, 1)], data.calendar)[0]
            < first + cases.shape[1],
            population=matrix("population"),
            climate=climate,
            traits=_traits(data, options.traits),
            zone=zone,
            zones=zones,
            peak=_in_season_order(list(peak)) if peak else _busiest_months(cases, first),
        )
        return whole.take(np.flatnonzero(whole.counted.any(axis=1)))

    @property
    def last(self) -> int:
        """The month of the as-of period."""
        return self.first + self.cases.shape[1] - 1

    @property
    def months(self) -> np.ndarray:
        """The months of the columns."""
        return np.arange(self.first, self.last + 1)

    def take(self, rows: np.ndarray) -> Self:
        """Some of the areas."""
        return replace(
            self,
            areas=self.areas[rows],
            cases=self.cases[rows],
            counted=self.counted[rows],
            population=self.population[rows],
            climate={name: values[rows] for name, values in self.climate.items()},
            traits={name: values[rows] for name, values in self.traits.items()},
            zone=self.zone[rows],
        )

    def sample(self, size: int) -> Self:
        """At most `size` areas."""
        return self.take(spread_rows(len(self.areas), size))

    def until(self, month: int) -> Self:
        """The panel as it stood at the end of an earlier month."""
        end = month - self.first + 1
        return replace(
            self,
            cases=self.cases[:, :end],
            counted=self.counted[:, :end],
            running=False,
            population=self.population[:, :end],
            climate={name: values[:, :end] for name, values in self.climate.items()},
        )

    def window(self, values: np.ndarray, months: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """The columns of `values` for any months, with `fill` outside the panel."""
        inside = (months >= self.first) & (months <= self.last)
        return np.where(inside, values[:, np.where(inside, months - self.first, 0)], fill)

    def lengths(self, months: np.ndarray) -> np.ndarray:
        """Each month's length in average months: weekly data makes months of 4 or 5 weeks."""
        first, last = int(min(months.min(), self.first)), int(max(months.max(), self.last))
        return _periods(first, last, self.calendar)[months - first] * 12 / self.calendar.per_year

    def expected(self) -> np.ndarray:
        """The offset: population × the overall rate, or the area's mean without a population."""
        exposure = self.counted * self.lengths(self.months)
        cases = np.nan_to_num(self.cases)
        own = (cases.sum(axis=1) + 0.5) / np.maximum(exposure.sum(axis=1), 1.0)
        # The running month may be too short to have a population of its own.
        people_by_month = forward_fill(forward_fill(self.population)[:, ::-1])[:, ::-1]
        at_risk = np.nansum(people_by_month * exposure)
        rate = cases[np.isfinite(people_by_month)].sum() / at_risk if at_risk else np.nan
        expected = people_by_month * rate
        return np.where(expected > 0, expected, own[:, None])

    def peak_season(self) -> np.ndarray:
        """The months of the running peak season, or else of the next."""
        offsets = (np.array(self.peak) - self.peak[0]) % 12
        upcoming = self.last + (not self.running)
        end = upcoming + (self.peak[-1] - upcoming) % 12
        return end - offsets[-1] + offsets


def months_of(periods: list[date], calendar: Calendar) -> list[int]:
    """The month to which each period belongs."""
    middle = calendar.middle_expr(pl.lit(pl.Series(periods, dtype=pl.Date)))
    return pl.select(MONTHS.index_expr(middle)).to_series().to_list()


@lru_cache(maxsize=32)
def _periods(first: int, last: int, calendar: Calendar) -> np.ndarray:
    return np.array(periods_by_month(first_day(first), first_day(last), calendar))


def _in_season_order(months: list[int]) -> tuple[int, ...]:
    """Start after the longest gap, so that 1, 2, 12 is December to February."""
    ordered = np.sort(months)
    gaps = (ordered - np.roll(ordered, 1)) % 12
    return tuple(np.roll(ordered, -int(gaps.argmax())).tolist())


def _busiest_months(cases: np.ndarray, first: int) -> tuple[int, ...]:
    """The three months in a row with most cases; roots keep one epidemic from deciding."""
    level = np.sqrt(known_mean(cases, axis=0))
    month = (first + np.arange(len(level))) % 12
    usual = np.nan_to_num([known_mean(level[month == m], axis=0) for m in range(12)])
    start = int((usual + np.roll(usual, -1) + np.roll(usual, -2)).argmax())
    return tuple((start + step) % 12 for step in range(3))


def _traits(data: Snapshot, named: tuple[str, ...] | None) -> dict[str, np.ndarray]:
    traits = {}
    for name in _TRAITS if named is None else named:
        if name in data.areas and data.areas[name].dtype.is_numeric():
            traits[name] = data.areas[name].cast(pl.Float64).to_numpy()
        elif name in data.covariates:
            traits[name] = known_mean(data.matrix(name), axis=1)
        elif named is not None:
            raise InputError(
                f"the areas have no numeric column {name!r}",
                place="option traits",
                remedy="Add it to an --areas file, or leave it out of the option.",
            )
    return traits


def _zones(areas: pl.DataFrame, named: str | None) -> tuple[list[str], np.ndarray]:
    usable = [name for name in areas.columns if areas[name].n_unique() <= _MAX_ZONES]
    if named and named not in usable:
        raise InputError(
            f"the areas have no column {named!r} with at most {_MAX_ZONES} values",
            place="option zone",
            remedy="Name a column of an --areas file that groups areas of like climate.",
        )
    choices = [
        name for name in (("zone", "region") if named is None else (named,)) if name in usable
    ]
    if not choices:
        return ["all"], np.zeros(areas.height, dtype=int)
    labels = areas[choices[0]].cast(pl.String).fill_null("other").to_numpy().astype(str)
    names, index = np.unique(labels, return_inverse=True)
    return names.tolist(), index
