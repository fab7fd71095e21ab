"""A small monthly country whose effects are known."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
import shapely

from arbowatch import Calendar, Country, Snapshot

COUNTRY = Country(name="known", season_start_week=36, peak_months=(2, 3, 4))


def draw(areas=12, years=8, seed=0, surprise=0.4, theta=8.0):
    """log μ = level + cycle + 0.2 temp(−1) + 0.004 rain(−2) − 0.3 Niño(−6) + a quarter's surprise.

    The areas are unit squares, four to a row. The last month is a November.
    """
    rng, size = np.random.default_rng(seed), 12 * years + 11
    months = Calendar("month").range(date(2019 - years, 1, 1), date(2019, 11, 1))
    wave = np.cos(2 * np.pi * (np.arange(size) - 2) / 12)
    temp = 25 + wave + rng.normal(0, 1.2, (areas, size))
    rain = rng.gamma(4, 25, (areas, size))
    nino = rng.normal(0, 1, size)
    people = rng.integers(50_000, 300_000, (areas, 1))
    shocks = rng.normal(0, surprise, (areas, size)) + rng.normal(0, surprise / 2, size)
    eta = (
        np.log(people * 2e-4)
        + rng.normal(0, surprise, (areas, 1))
        + wave
        + 0.2 * (np.roll(temp, 1, axis=1) - 25)
        + 0.004 * (np.roll(rain, 2, axis=1) - 100)
        - 0.3 * np.roll(nino, 6)
        + shocks[:, (np.arange(size) + 2) // 3]
    )
    ids = [f"a{number:03}" for number in range(areas)]
    cases = pl.DataFrame(
        {
            "area": np.repeat(ids, size),
            "period_start": months * areas,
            "cases": rng.poisson(np.exp(eta) * rng.gamma(theta, 1 / theta, eta.shape)).ravel(),
            "temp_mean": temp.ravel(),
            "precipitation": rain.ravel(),
        }
    )
    table = pl.DataFrame(
        {
            "area": ids,
            "population": people[:, 0],
            "urban_percent": rng.uniform(30, 95, areas),
            "zone": ["north" if number < areas / 2 else "south" for number in range(areas)],
            "geometry": [
                shapely.box(n % 4, n // 4, n % 4 + 1, n // 4 + 1).wkb for n in range(areas)
            ],
        }
    )
    enso = pl.DataFrame({"period_start": months, "nino34": nino})
    return Snapshot.of(cases, country=COUNTRY, step="month", areas=table, enso=enso)


@pytest.fixture(scope="session")
def country():
    return draw


@pytest.fixture(scope="session")
def known():
    return draw()


@pytest.fixture(scope="session")
def edited():
    return lambda data, **columns: replace(data, cases=data.cases.with_columns(**columns))
