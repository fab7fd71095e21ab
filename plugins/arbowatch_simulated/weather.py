"""ENSO, and daily weather that follows the season, the place and ENSO."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import polars as pl

from arbowatch.tables import WEATHER
from arbowatch_simulated.geography import Land

_FIRST_MONTH = date(2009, 1, 1)
_ENSO_LAG_MONTHS = 2
_AREAS_AT_ONCE = 128
_THREADS = 2


def enso(until: date, seed: int) -> pl.DataFrame:
    """A damped oscillator with a period of about four years, driven by noise."""
    from scipy.signal import lfilter

    months = pl.date_range(_FIRST_MONTH, until, "1mo", eager=True)
    noise = np.random.default_rng([seed, 1]).standard_normal(len(months) + 60)
    index = lfilter([0.085], [1, -2 * 0.9 * np.cos(2 * np.pi / 44), 0.81], noise)[60:]
    return pl.DataFrame({"period_start": months, "nino34": index.round(2)})


def daily(land: Land, days: pl.Series, enso: pl.DataFrame, seed: int) -> dict[str, np.ndarray]:
    """Each weather column as areas × days."""
    years = days.dt.year().to_numpy()
    month = (years - _FIRST_MONTH.year) * 12 + days.dt.month().to_numpy() - 1
    nino = enso["nino34"].to_numpy()[month - _ENSO_LAG_MONTHS]
    day_of_year = days.dt.ordinal_day().to_numpy() - 1
    columns = {name: np.empty((len(land.region), len(days)), np.float32) for name in WEATHER}

    # One year at a time, each with its own seed: little memory, and a past that does not change.
    def fill(year: int) -> None:
        here = slice(*np.searchsorted(years, [year, year + 1]))
        rng = np.random.default_rng([seed, 2, year])
        for areas, block in _year(land, day_of_year[here], nino[here], rng):
            for name, values in block.items():
                columns[name][areas, here] = values.round(1)

    with ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(fill, np.unique(years)))
    return columns


def _year(
    land: Land, day: np.ndarray, nino: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
    """A year's weather, for as many areas at a time as stay in the processor's cache."""
    from scipy.signal import lfilter

    size, regions = len(land.region), land.region.max() + 1
    these = slice(day[0], day[-1] + 1)
    fronts = lfilter([0.55], [1, -0.83], rng.standard_normal((2, regions + 1, 366)))[..., these]
    heat, damp = 0.7 * fronts[:, :-1] + 0.7 * fronts[:, -1:]
    heat, damp = 1.1 * heat, 0.8 * damp
    local, amount = rng.standard_normal((2, size, 366), dtype=np.float32)[..., these]
    summer = np.cos(2 * np.pi * (day - 25) / 365.25)
    south = -17 - land.table["latitude"].to_numpy()[:, None]
    usual = 24.8 - 0.3 * south - 0.004 * land.table["altitude"].to_numpy()[:, None]
    for first in range(0, size, _AREAS_AT_ONCE):
        areas = slice(first, first + _AREAS_AT_ONCE)
        region = land.region[areas]
        mean = usual[areas] + 2.8 * summer + 0.5 * nino + heat[region] + 0.3 * local[areas]
        wetness = damp[region] - 0.6 * local[areas] + 0.65 * summer + 0.15 * nino
        spread = 4.3 - 0.7 * np.tanh(wetness)
        block = {
            "temp_min": mean - spread,
            "temp_mean": mean,
            "temp_max": mean + spread,
            "humidity_mean": 75 + 14 * np.tanh(0.5 * wetness),
            "precipitation": np.maximum(wetness - 0.3, 0) * np.exp(2.2 + 0.5 * amount[areas]),
        }
        yield areas, block
