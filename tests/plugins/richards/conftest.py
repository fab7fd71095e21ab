from datetime import date

import numpy as np
import polars as pl
import pytest

from arbowatch import Country, Snapshot
from arbowatch_simulated import simulate


@pytest.fixture(scope="package")
def world():
    """Thirty simulated areas with their final counts, to the end of season 2023."""
    return simulate(30, until=date(2023, 10, 7)).snapshot(final=True)


@pytest.fixture(scope="package")
def watch():
    """Makes a snapshot of named series, from week 45 of 2021: the start of a 52-week season."""

    def make(series, first=date(2021, 11, 7), as_of=None, **columns):
        country = Country(name="test", season_start_week=45)
        parts = [
            pl.DataFrame(
                {
                    "period_start": [country.calendar().shift(first, n) for n in range(len(cases))],
                    "cases": pl.Series(np.round(cases).astype(float), nan_to_null=True),
                    **columns,
                }
            ).with_columns(area=pl.lit(area))
            for area, cases in series.items()
        ]
        return Snapshot.of(pl.concat(parts), country=country, as_of=as_of)

    return make
