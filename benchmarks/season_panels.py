"""The long panels on which the season's forecasts are fitted and scored."""

from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import polars as pl

from arbowatch import Country, Snapshot
from arbowatch.reading.api import read_enso
from common import reference

# Areas with fewer cases than this in a mean year are forecast, but neither fitted nor scored.
_MIN_YEARLY_CASES = 20


@dataclass(frozen=True)
class Panel:
    """One file of counts.

    Attributes:
        season_start_week: The forecast "from June" is issued 20 weeks before it, as in Brazil.
        weight: The panel's share in the fit.
        split: The leading characters of an area's code that name its watch; 0 for one watch.
        until: The first period that is incomplete.
    """

    country: str
    file: str
    season_start_week: int
    weight: float
    split: int = 0
    until: date = date.max


PANELS = {
    "Brazil, states": Panel("Brazil", "brazil/states_weekly_dengue.csv.gz", 45, 1.5),
    "Brazil, municipalities": Panel(
        "Brazil", "panels/brazil_five_states_weekly.parquet", 45, 0.75, 2, date(2022, 7, 1)
    ),
    "Brazil, microregions": Panel("Brazil", "brazil/microregions_monthly.csv.gz", 45, 1.0, 1),
    "Peru, provinces": Panel("Peru", "panels/peru_provinces_weekly.csv.gz", 38, 0.75),
    "Peru, departments": Panel("Peru", "peru/departments_weekly.csv.gz", 38, 0.75),
    "Thailand": Panel("Thailand", "panels/thailand_provinces_monthly.csv.gz", 6, 1.5),
    "Colombia": Panel("Colombia", "panels/colombia_departments_weekly.csv.gz", 40, 1.2),
    "Laos": Panel("Laos", "panels/laos_provinces_monthly.csv.gz", 10, 0.7),
    "San Juan": Panel("Puerto Rico", "panels/san_juan_weekly.csv.gz", 15, 0.5),
    "Singapore": Panel("Singapore", "panels/singapore_weekly.csv.gz", 12, 0.25),
    "Taiwan": Panel("Taiwan", "panels/taiwan_counties_weekly.csv.gz", 12, 0.4),
}


def _read(name: str) -> pl.DataFrame:
    if name.endswith(".parquet"):
        return pl.read_parquet(reference(name))
    return pl.read_csv(
        reference(name),
        try_parse_dates=True,
        schema_overrides={"area": pl.String},
        infer_schema_length=None,
    )


@cache
def watches(name: str) -> list[Snapshot]:
    """A panel's counts and populations, with Niño 3.4."""
    panel = PANELS[name]
    cases = _read(panel.file).filter(pl.col("period_start") < panel.until).drop_nulls("cases")
    if name == "Brazil, states":
        cases = cases.join(_read("brazil/states.csv").select("area", "population"), on="area")
    cases = cases.select("area", "period_start", "cases", "^population$")
    return [
        Snapshot.of(
            part,
            country=Country(name="panel", season_start_week=panel.season_start_week),
            step="month" if "monthly" in panel.file else "week",
            enso=read_enso(reference("enso/nino34.data")),
        )
        for _, part in cases.sort("area").group_by(
            pl.col("area").str.head(panel.split).alias("watch"), maintain_order=True
        )
    ]


def active(data: Snapshot) -> np.ndarray:
    """Whether each area has enough cases to be scored."""
    return np.nanmean(data.matrix(), axis=1) * data.calendar.per_year >= _MIN_YEARLY_CASES
