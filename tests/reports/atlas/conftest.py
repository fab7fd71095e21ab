from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
import shapely

from arbowatch import Country, Snapshot
from arbowatch_reports.atlas import Atlas

NAMES = ["São João", "=1+1", '</script><img src=x onerror="document.title=1">, "b"', "Calm", "Mute"]


@pytest.fixture(scope="package")
def small():
    """Five squares. Three have epidemics in 2015 to 2020, of which the last is not over; the
    fourth has none, and the fifth no counts. Peaks come six weeks earlier after El Niño."""
    country = Country(name="test", season_start_week=45)
    calendar, generator, rows = country.calendar(), np.random.default_rng(0), []
    for season in range(2015, 2021):
        for index in range(3):
            r0, week = 1.5 + index / 2, 18 + 6 * (season % 2) + generator.uniform(-1, 1)
            peak = calendar.shift(calendar.season_start(season), round(week))
            rows.append(
                {
                    "area": f"0{index}",
                    "season": season,
                    "r0": r0,
                    "beta": 0.3 * r0,
                    "gamma": 0.3,
                    "alpha": 1 - 1 / r0,
                    "peak_week": round(week, 3),
                    "total_cases": 1000.0 * (3 - index),
                    "onset": peak - timedelta(weeks=10),
                    "peak": peak,
                    "end": peak + timedelta(weeks=10 - index),
                    "duration": 20 - index,
                    "fit_error": round(generator.uniform(), 3),
                    "complete": season < 2020,
                }
            )
    areas = pl.DataFrame(
        {
            "area": [f"0{index}" for index in range(5)],
            "name": NAMES,
            "region": ["West", "West", "East", "East", "East"],
            "population": [10_000] * 5,
            "geometry": [shapely.box(x, 0, x + 1, 3).wkb for x in range(5)],
        }
    )
    weeks = pl.DataFrame({"period_start": calendar.range(date(2014, 11, 2), date(2020, 2, 2))})
    cases = areas.head(4).select("area", cases=20).join(weeks, how="cross")
    months = pl.date_range(date(2014, 1, 1), date(2020, 1, 1), "1mo", eager=True)
    drivers = {"feature": "cases_month", "value": range(9), "contribution": np.linspace(2, -2, 9)}
    return Atlas(
        country=country,
        disease="dengue",
        epidemics=pl.DataFrame(rows).sort("area", "season"),
        areas=areas,
        enso=pl.DataFrame({"period_start": months, "mei": months.dt.year() % 2 - 0.5}),
        data=Snapshot.of(cases, country=country, areas=areas),
        drivers=pl.DataFrame(drivers).with_columns(region=pl.lit("West")),
        skill=pl.DataFrame({"score": 5.0, "reference": 4.0, "skill": -0.25, "n": 30}),
    )
