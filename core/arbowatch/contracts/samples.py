"""Simulated inputs for a plugin's tests."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from arbowatch.country import GENERIC, Country
from arbowatch.periods import Step
from arbowatch.resampling import by_period
from arbowatch.snapshot import Snapshot

_LAST_DAY = date(2024, 2, 29)
_IN_A_ROW = 4


def sample(
    country: Country = GENERIC,
    step: Step = "week",
    *,
    years: int = 10,
    areas: Sequence[str] = tuple("abcdefgh"),
) -> Snapshot:
    """Simulated counts to February 2024, with daily weather, ENSO, population and boundaries.

    An epidemic peaks half way through each of the country's seasons, and is larger in a warm
    year. The areas are squares in rows of four, each smaller in population than the last.
    """
    random, calendar = np.random.default_rng(0), country.calendar(step)
    first = calendar.floor(date(_LAST_DAY.year - years, 1, 15))
    days = pl.date_range(first, calendar.last_day(_LAST_DAY), eager=True).alias("date")
    # Years since the start of a season, so that whole numbers fall between epidemics.
    time = (days - calendar.season_start(first.year - 1)).dt.total_days().to_numpy() / 365.25
    season, summer = time.astype(int), -np.cos(2 * np.pi * time)
    nino = np.sin(2 * np.pi * time / 3.7)
    shape = (len(areas), len(days))
    warmth = 25 + 3 * summer + nino + random.normal(0, 1, shape)
    size = 0.8 * np.sin(2 * np.pi * (season + 0.3) / 3.7)
    size = size + random.normal(0, 0.4, (len(areas), season[-1] + 1))[:, season]
    population = np.round(500_000 / (1 + np.arange(len(areas))))
    rate = population[:, None] * 3e-6 * np.exp((summer + 1) * (1.2 + size / 2))
    daily = (
        pl.DataFrame({"area": list(areas)})
        .join(days.to_frame(), how="cross", maintain_order="left_right")
        .with_columns(
            pl.Series(name, values.ravel())
            for name, values in {
                "cases": random.poisson(rate),
                "temp_min": (warmth - random.uniform(3, 5, shape)).round(1),
                "temp_mean": warmth.round(1),
                "temp_max": (warmth + random.uniform(3, 6, shape)).round(1),
                "humidity_mean": (75 + 8 * summer + random.uniform(-8, 8, shape)).round(1),
                "precipitation": (random.gamma(0.4, 8 + 5 * summer, shape) - 1).clip(0).round(1),
            }.items()
        )
    )
    cases = daily.group_by("area", period_start=calendar.floor_expr(pl.col("date"))).agg(
        pl.col("cases").sum()
    )
    indices = pl.DataFrame({"area": "", "date": days, "nino34": nino, "mei": 0.9 * nino})
    return Snapshot.of(
        cases,
        country=replace(country, simulated=True),
        step=step,
        areas=_squares(areas, population),
        climate=daily.drop("cases"),
        enso=by_period(indices, country.calendar("month"))
        .drop("area")
        .drop_nulls()
        .sort("period_start"),
    )


def _squares(areas: Sequence[str], population: np.ndarray) -> pl.DataFrame:
    import shapely

    row, column = np.divmod(np.arange(len(areas)), _IN_A_ROW)
    west, south = column / 2, row / 2
    squares = shapely.box(west, south, west + 0.5, south + 0.5)
    return pl.DataFrame(
        {
            "area": list(areas),
            "name": [f"Simulated {area}" for area in areas],
            "region": [f"Simulated region {number + 1}" for number in row],
            "population": population,
            "latitude": south + 0.25,
            "longitude": west + 0.25,
            "geometry": pl.Series(shapely.to_wkb(squares).tolist(), dtype=pl.Binary),
        }
    )
