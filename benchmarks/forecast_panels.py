"""The panels on which forecasts are compared, and the sample of areas and origins.

This module needs only Polars, so that rivals can import it in environments of their own.
"""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from common import reference

HORIZON = 4


@dataclass(frozen=True)
class ScoredPanel:
    """A file of the reference data. Its last three whole calendar years are scored.

    Attributes:
        country: The country plugin that gives its calendar.
        every_area: Keep one area in so many, in the order of their codes.
    """

    file: str
    first_year: int
    country: str = "generic"
    step: Literal["week", "month"] = "week"
    every_area: int = 1

    def cases(self) -> pl.DataFrame:
        """The cases table, with whatever population and weather the file has."""
        cases = read_cases(f"panels/{self.file}").drop("name", strict=False)
        kept = sorted(cases["area"].unique())[:: self.every_area]
        return cases.filter(pl.col("area").is_in(kept)).sort("area", "period_start")

    def origins(self) -> list[date]:
        """Every second week, or every month, of the scored years up to the last November."""
        days = self.cases()["period_start"].unique().sort()
        scored = days.is_between(date(self.first_year, 1, 1), date(self.first_year + 2, 11, 30))
        return days.filter(scored).to_list()[:: 2 if self.step == "week" else 1]


WEEKLY = {
    "brazil": ScoredPanel("brazil_five_states_weekly.parquet", 2019, "brazil", every_area=8),
    "colombia": ScoredPanel("colombia_departments_weekly.csv.gz", 2020),
    "peru": ScoredPanel("peru_provinces_weekly.csv.gz", 2020, "peru"),
    "puerto_rico": ScoredPanel("san_juan_weekly.csv.gz", 2010),
    "singapore": ScoredPanel("singapore_weekly.csv.gz", 2020),
    "taiwan": ScoredPanel("taiwan_counties_weekly.csv.gz", 2021),
}
MONTHLY = {
    "laos": ScoredPanel("laos_provinces_monthly.csv.gz", 2008, step="month"),
    "thailand": ScoredPanel("thailand_provinces_monthly.csv.gz", 2020, step="month"),
}
PANELS = WEEKLY | MONTHLY


def read_cases(name: str) -> pl.DataFrame:
    """A table of the reference data, with `area` as text."""
    if name.endswith(".parquet"):
        return pl.read_parquet(reference(name))
    types = {"area": pl.String, "period_start": pl.Date}
    return pl.read_csv(reference(name), schema_overrides=types, infer_schema_length=None)
