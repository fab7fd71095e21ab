"""A watch's inputs as they stood in one period, and the cut that hides everything later."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.country import GENERIC, Country
from arbowatch.errors import InputError
from arbowatch.messages import Message
from arbowatch.periods import Calendar, Step
from arbowatch.quantiles import day_positions, position
from arbowatch.resampling import by_period
from arbowatch.seasonality import Seasonality, learn

# Optional counts of the cases that died or were severe. They are never covariates.
OUTCOME_COLUMNS = ("deaths", "severe_cases")
_KEYS = ("area", "period_start", "date")
_LATE_WEEKS = 4


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """Everything known up to the end of the period `as_of`. Make one with `Snapshot.of`.

    Attributes:
        as_of: The first day of the last period.
        cases: One row for each area in each period up to `as_of`, sorted by both. It also holds
            the weather of `climate` by period, and `population` where that is known.
        areas: One row for each area, sorted. Areas that never had a count are here too.
        vintages: Earlier states of the counts, if any are known.
        climate: Weather by `area` and either `date` (daily) or `period_start`.
        climate_forecast: `area, issued, member, date` and weather: a seasonal ensemble.
        enso: Monthly indices, for the months that have ended.
        notes: What the reader of a bulletin should know about this data.
        credits: Where the data came from.
        seasonality: What the counts up to `as_of` say of the season; None if the country states its
            start. `country` and `calendar` carry the week that was learnt.
        later_periods: For how many periods after `as_of` these counts went on collecting late
            reports. It is 0 for the newest counts, and for those that `vintages` put back.
    """

    country: Country
    disease: str
    calendar: Calendar
    as_of: date
    cases: pl.DataFrame
    areas: pl.DataFrame
    vintages: pl.DataFrame | None = None
    climate: pl.DataFrame | None = None
    climate_forecast: pl.DataFrame | None = None
    enso: pl.DataFrame | None = None
    notes: tuple[Message, ...] = ()
    credits: tuple[str, ...] = ()
    later_periods: int = 0
    seasonality: Seasonality | None = None
    # The rows of `areas` that the user listed, as against those that only the counts name.
    listed: frozenset[str] = field(default=frozenset(), repr=False)

    @classmethod
    def of(
        cls,
        cases: pl.DataFrame,
        *,
        country: Country = GENERIC,
        disease: str = "dengue",
        step: Step = "week",
        as_of: date | None = None,
        areas: pl.DataFrame | None = None,
        **others: Any,
    ) -> Self:
        """Check the tables and cut them at `as_of`, by default the last period with a count.

        `others` are the optional attributes. A `reported_as_of` column in `cases` is taken as
        its `vintages`. Without `as_of` the newest download is used, however late it was made.
        """
        calendar = country.calendar(step)
        if "reported_as_of" in cases.columns:
            others["vintages"] = tables.conform(cases, tables.Vintages)
            cases = latest(others["vintages"])
        cases = tables.conform(cases, tables.Cases)
        starts = cases["period_start"].unique().to_frame()
        if not starts.equals(starts.select(period_start=calendar.floor_expr(pl.first()))):
            raise InputError(
                f"some values of period_start are not the first day of a {step}",
                remedy="Check the country's week convention and the time step.",
            )
        counted = cases.drop_nulls("cases")["period_start"]
        if counted.is_empty():
            raise InputError("the cases table holds no counts", remedy="Check the file.")
        areas = tables.empty(tables.Areas) if areas is None else tables.conform(areas, tables.Areas)
        others.setdefault("listed", frozenset(areas["area"]))
        if as_of is None:
            as_of = counted.sort()[-1]
            overrun = _overrun(others.get("vintages"), as_of, calendar)
            others["later_periods"] = max(others.get("later_periods", 0), overrun)
            others["vintages"] = _dated_by(others.get("vintages"), as_of)
        if not country.states_season:
            others.setdefault("seasonality", Seasonality())
        uncut = cls(
            country=country,
            disease=disease,
            calendar=calendar,
            as_of=date.max,
            cases=cases,
            areas=areas,
            **others,
        )
        return uncut.cut(as_of)._with_covariates()

    def cut(self, day: date) -> Self:
        """The snapshot as it stood at the end of the period that holds `day`.

        Counts go back to their state at the time where `vintages` reach that far; otherwise they
        stay as revised since. See `is_replayed`.
        """
        as_of = self.calendar.floor(min(day, self.as_of))
        end = self.calendar.last_day(as_of)
        cases = self.cases.filter(pl.col("period_start") <= as_of)
        vintages = _until(self.vintages, "reported_as_of", end)
        put_back = False
        if self.vintages is not None and vintages is not None:
            put_back = (
                vintages.height < self.vintages.height
                or self._periods_after(as_of) > self.later_periods
            )
            vintages = vintages.filter(pl.col("period_start") <= as_of)
            cases = _as_reported(cases, self.vintages, vintages)
        counted = cases.filter(pl.col("cases").is_not_null())
        if counted.is_empty():
            raise InputError(
                f"there are no counts up to {self.calendar.label(as_of)}",
                remedy="Choose a later week or date.",
            )
        ids = pl.DataFrame({"area": sorted(self.listed | set(counted["area"].unique()))})
        periods = self.calendar.range(counted["period_start"].min(), as_of)  # type: ignore[arg-type]
        if not _is_grid(cases, ids.height, periods) or cases["area"].n_unique() != ids.height:
            grid = ids.join(pl.DataFrame({"period_start": periods}), how="cross")
            cases = grid.join(cases, on=["area", "period_start"], how="left")
            cases = cases.sort("area", "period_start")
        climate = self.climate
        if climate is not None:
            climate = _until(climate, "date" if "date" in climate.columns else "period_start", end)
        last_whole_month = Calendar("month").shift(self.calendar.shift(as_of, 1), -1)
        return replace(
            self,
            as_of=as_of,
            later_periods=0 if put_back else self._periods_after(as_of),
            cases=cases,
            areas=ids.join(self.areas, on="area", how="left", maintain_order="left"),
            vintages=vintages,
            climate=climate,
            climate_forecast=_until(self.climate_forecast, "issued", end),
            enso=_until(self.enso, "period_start", last_whole_month),
        )._with_learnt_season()

    def select(self, areas: Sequence[str]) -> Self:
        """The snapshot of some of its areas."""
        kept = {
            name: table.filter(pl.col("area").is_in(areas))
            for name in ("cases", "areas", "vintages", "climate", "climate_forecast")
            if (table := getattr(self, name)) is not None
        }
        return replace(self, listed=frozenset(areas), **kept)

    @property
    def is_replayed(self) -> bool:
        """Whether the counts are known to be those that had been reported by `as_of`."""
        return self.vintages is not None

    @property
    def is_final(self) -> bool:
        """Whether the late reports are in, because the data ran on well beyond `as_of`.

        One later period is never enough: it may be the one that is still running.
        """
        return self.later_periods >= max(self.calendar.periods_in(_LATE_WEEKS), 2)

    @cached_property
    def area_ids(self) -> list[str]:
        """The areas, in the order of `matrix`'s rows."""
        return self.areas["area"].to_list()

    @cached_property
    def periods(self) -> list[date]:
        """The periods, in the order of `matrix`'s columns."""
        return self.cases["period_start"].head(self.cases.height // self.areas.height).to_list()

    @cached_property
    def covariates(self) -> list[str]:
        """The numeric columns of `cases` that have values and are no count or population."""
        return [
            column.name
            for column in self.cases
            if column.dtype.is_numeric()
            and column.null_count() < len(column)
            and column.name not in (*tables.SOURCE_COLUMNS, *OUTCOME_COLUMNS)
            and not column.name.startswith(("cases", "population"))
        ]

    def has(self, column: str) -> bool:
        """Whether `cases` has at least one value in `column`."""
        return column in self.cases.columns and self.cases[column].null_count() < self.cases.height

    def matrix(self, column: str = "cases") -> np.ndarray:
        """A column of `cases` as a new array of areas × periods, NaN where it is missing."""
        shape = (self.areas.height, len(self.periods))
        if column not in self.cases.columns:
            return np.full(shape, np.nan)
        return self.cases[column].cast(pl.Float64).to_numpy(writable=True).reshape(shape)

    def table(self, periods: Sequence[date], **columns: np.ndarray) -> pl.DataFrame:
        """The inverse of `matrix`: arrays of areas × `periods` as columns, NaN as null."""
        keys = self.areas.select("area").join(
            pl.DataFrame({"period_start": periods}, schema={"period_start": pl.Date}),
            how="cross",
            maintain_order="left_right",
        )
        return keys.with_columns(
            pl.Series(name, values.ravel(), nan_to_null=True) for name, values in columns.items()
        )

    def spread(self, table: pl.DataFrame, column: str, periods: Sequence[date]) -> np.ndarray:
        """A column of any table by `area` and `period_start`, as areas × `periods`."""
        values = np.full((self.areas.height, len(periods)), np.nan)
        if not periods:
            return values
        table = table.select(dict.fromkeys(("area", "period_start", column)).keys())
        table = table.filter(pl.col("period_start").is_between(min(periods), max(periods)))
        if table.is_empty():
            return values
        # Tables are mostly sorted by area, so each run of rows needs one look-up of its name.
        lengths, areas = table["area"].rle().struct.unnest()
        rows = areas.to_frame().select(position(pl.first(), self.area_ids).fill_null(-1))
        area = rows.to_series().to_numpy().repeat(lengths.to_numpy())
        period = day_positions(table["period_start"], periods)
        value = table[column].cast(pl.Float64)
        kept = (area >= 0) & (period >= 0) & value.is_not_null().to_numpy()
        values[area[kept], period[kept]] = value.to_numpy()[kept]
        return values

    def _periods_after(self, as_of: date) -> int:
        last = self.cases.select(pl.col("period_start").filter(pl.col("cases").is_not_null()).max())
        return self.later_periods + max(self.calendar.between(as_of, last.item()), 0)

    def _with_learnt_season(self) -> Self:
        if self.seasonality is None:
            return self
        found = learn(self.matrix(), self.periods, self.calendar)
        notes = [note for note in self.notes if note != self.seasonality.note]
        return replace(
            self,
            seasonality=found,
            country=replace(self.country, season_start_week=found.start_week),
            calendar=replace(self.calendar, season_start_week=found.start_week),
            notes=(*notes, found.note) if found.note else tuple(notes),
        )

    def _with_covariates(self) -> Self:
        cases = self.cases
        if self.climate is not None:
            weather = by_period(self.climate, self.calendar)
            shared = [c for c in weather.columns if c in cases.columns and c not in _KEYS]
            key = ["area", "period_start"]
            if not weather.select(key).equals(cases.select(key)):
                weather = cases.select(key).join(weather, on=key, how="left", maintain_order="left")
            cases = cases.with_columns(
                pl.coalesce(column, column.name) if column.name in shared else column.rechunk()
                for column in weather.drop(key)
            )
        known = []
        if "population" in cases.columns:
            positive = pl.when(pl.col("population") > 0).then("population").cast(pl.Float64)
            known.append(positive.forward_fill().backward_fill().over("area"))
        if "population" in self.areas.columns:
            listed = self.areas.select(pl.when(pl.col("population") > 0).then("population"))
            rows = np.arange(self.areas.height).repeat(len(self.periods))
            known.append(pl.lit(listed.to_series().cast(pl.Float64).gather(rows)))
        if known:
            cases = cases.with_columns(population=pl.coalesce(known))
        return replace(self, cases=cases)


def latest(vintages: pl.DataFrame) -> pl.DataFrame:
    """The newest row of each area and period."""
    return (
        vintages.sort("area", "period_start", "reported_as_of")
        .unique(["area", "period_start"], keep="last", maintain_order=True)
        .drop("reported_as_of")
    )


def _until(table: pl.DataFrame | None, column: str, last: date) -> pl.DataFrame | None:
    if table is None:
        return None
    table = table.filter(pl.col(column) <= last)
    return None if table.is_empty() else table


def _overrun(vintages: pl.DataFrame | None, last: date, calendar: Calendar) -> int:
    """For how many periods the downloads went on after the one that first showed the `last`.

    Downloads that are always dated a period after their newest count do not overrun.
    """
    if vintages is None or vintages.is_empty():
        return 0
    reported = calendar.index_expr(pl.col("reported_as_of"))
    lag = (reported - calendar.index_expr(pl.col("period_start"))).min().clip(0)
    return max(vintages.select(reported.max() - lag - calendar.index_expr(pl.lit(last))).item(), 0)


def _dated_by(vintages: pl.DataFrame | None, last: date) -> pl.DataFrame | None:
    """Count the downloads made after the `last` period as made in it."""
    if vintages is None or not (vintages["reported_as_of"] > last).any():
        return vintages
    key = ["area", "period_start", "reported_as_of"]
    return (
        vintages.sort(key)
        .with_columns(pl.col("reported_as_of").clip(upper_bound=last))
        .unique(key, keep="last", maintain_order=True)
    )


def _as_reported(cases: pl.DataFrame, every: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
    """Put back the counts of the time, and the source's estimates that went with them.

    A cell that no vintage covers is taken to be settled, and stays.
    """
    if every.height == known.height:
        return cases
    key = ["area", "period_start"]
    counts = [c for c in cases.columns if c.startswith(("cases", "source_"))]
    revised = [c for c in cases.columns if c in known.columns and c not in key]
    covered = every.select(key).unique().with_columns(_covered=True)
    then = latest(known).select(*key, pl.col(revised).name.suffix("_then"))
    return (
        cases.join(covered, on=key, how="left", maintain_order="left")
        .join(then, on=key, how="left", maintain_order="left")
        .with_columns(
            pl.when("_covered")
            .then(pl.col(f"{name}_then") if name in revised else None)
            .otherwise(name)
            .alias(name)
            for name in {*counts, *revised}
        )
        .select(cases.columns)
    )


def _is_grid(cases: pl.DataFrame, areas: int, periods: list[date]) -> bool:
    return cases.height == areas * len(periods) and cases["period_start"].min() == periods[0]
