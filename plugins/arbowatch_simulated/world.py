"""Puts the simulation together. A later end only adds weeks: the past stays as it was."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from arbowatch import Calendar, InputError, Snapshot
from arbowatch_simulated import epidemics, geography, reporting, weather

FIRST_WEEK = date(2010, 1, 3)
DEMO_WEEK = date(2024, 2, 11)
SEASON_START_WEEK = 41


@dataclass(frozen=True, kw_only=True)
class World:
    """Simulated tables, in the forms that `Snapshot` takes.

    Attributes:
        cases: The counts as reported by the last week.
        vintages: How the counts of the last 40 weeks came in.
        truth: `area, period_start, cases, rt`: the final counts, and the true Rt.
        neighbours: `area, neighbour`: the pairs that share a border.
    """

    areas: pl.DataFrame
    cases: pl.DataFrame
    vintages: pl.DataFrame
    climate: pl.DataFrame
    enso: pl.DataFrame
    truth: pl.DataFrame
    neighbours: pl.DataFrame

    def snapshot(self, as_of: date | None = None, *, final: bool = False) -> Snapshot:
        """The inputs of a week; with `final`, as if no report had ever been late."""
        from arbowatch_simulated.country import SIMULATED

        return Snapshot.of(
            self.truth.drop("rt") if final else self.cases,
            country=SIMULATED,
            as_of=as_of,
            areas=self.areas,
            vintages=None if final else self.vintages,
            climate=self.climate,
            enso=self.enso,
            credits=(SIMULATED.sources[0].credit,),
        )


def simulate(size: int = 30, seed: int = 0, *, until: date = DEMO_WEEK) -> World:
    """A country of `size` areas, from 2010 to the week that holds `until`."""
    calendar = Calendar(season_start_week=SEASON_START_WEEK)
    if until < FIRST_WEEK:
        raise InputError(
            f"the simulated country starts on {FIRST_WEEK}", remedy="Choose a later week."
        )
    weeks = calendar.range(FIRST_WEEK, until)
    land = geography.draw(size, seed)
    days = pl.date_range(FIRST_WEEK, calendar.last_day(until), eager=True).alias("date")
    enso = weather.enso(days[-1], seed)
    daily = weather.daily(land, days, enso, seed)
    seasons = np.array([calendar.season_of(week) for week in weeks])
    final, rt = epidemics.run(land, daily, seasons, seed)
    so_far = reporting.cumulative(final, seed)
    ids, starts = land.table["area"], pl.Series("period_start", weeks)
    neighbours = land.adjacency.tocoo()
    truth = _long(ids, starts, {"cases": final, "rt": rt})
    reported = pl.Series("cases", reporting.reported(final, so_far).ravel())
    return World(
        areas=land.table,
        cases=truth.drop("rt").with_columns(reported),
        vintages=reporting.vintages(ids, starts, so_far),
        climate=_long(ids, days, daily),
        enso=enso,
        truth=truth,
        neighbours=pl.DataFrame({"area": ids[neighbours.row], "neighbour": ids[neighbours.col]}),
    )


def _long(ids: pl.Series, times: pl.Series, columns: dict[str, np.ndarray]) -> pl.DataFrame:
    keys = ids.to_frame().join(times.to_frame(), how="cross", maintain_order="left_right")
    return keys.with_columns(pl.Series(name, values.ravel()) for name, values in columns.items())
