"""The weekly panels on which the onset model is fitted and scored."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import polars as pl

from arbowatch import Snapshot
from arbowatch.arrays import lagged
from arbowatch.registry import installed
from arbowatch.settings.alerts import AlertRules
from arbowatch.surveillance import exceedance
from arbowatch.surveillance.onset.features import OnsetInputs, neighbourhoods
from arbowatch.surveillance.thresholds import thresholds
from common import reference

STATES = {"MT": 51, "PB": 25, "PE": 26, "RJ": 33, "SC": 42, "TO": 17}
COUNTRIES = {
    "Colombia": "colombia_departments",
    "Peru": "peru_provinces",
    "Taiwan": "taiwan_counties",
    "Singapore": "singapore",
    "San Juan": "san_juan",
}
_INCOMPLETE_WEEKS = 10
_WEEKS = exceedance.MONTH_WEEKS


@cache
def snapshot(name: str) -> Snapshot:
    """One of `STATES` or `COUNTRIES`, without its last incomplete weeks."""
    if name in COUNTRIES:
        table = pl.read_csv(
            reference(f"panels/{COUNTRIES[name]}_weekly.csv.gz"), try_parse_dates=True
        ).select(pl.col("area").cast(pl.String), "period_start", "cases")
        areas = table.select("area").unique()
        if name == "Peru":  # a province's code starts with its department's
            areas = areas.with_columns(region=pl.col("area").str.head(-2))
        return Snapshot.of(table, areas=areas)
    brazil = installed().country("brazil")
    if name == "RJ":
        table = pl.read_parquet(reference("infodengue/RJ_dengue.parquet"))
        starts = {week: brazil.calendar().start_of(*divmod(week, 100)) for week in set(table["SE"])}
        table = table.select(
            area=pl.col("municipio_geocodigo").cast(pl.String),
            period_start=pl.col("SE").replace_strict(starts),
            cases="casos",
            population="pop",
        )
    else:
        table = pl.read_parquet(reference("panels/brazil_five_states_weekly.parquet"))
        table = table.filter(pl.col("area").str.starts_with(str(STATES[name])))
    last = pl.col("period_start").max() - pl.duration(weeks=_INCOMPLETE_WEEKS)
    areas = (
        pl.read_csv(reference("brazil/municipalities.csv"))
        .select(pl.col("area").cast(pl.String), "latitude", "longitude", region="health_region")
        .join(table, on="area", how="semi")
    )
    return Snapshot.of(table.filter(pl.col("period_start") <= last), country=brazil, areas=areas)


@dataclass(frozen=True)
class Panel:
    """A snapshot under some rules. Arrays are areas × weeks."""

    data: Snapshot
    rules: AlertRules

    @classmethod
    def of(cls, name: str, *, without: tuple[str, ...] = (), **keys: object) -> "Panel":
        """The panel under its country's defaults and `keys`, less the columns `without`."""
        data = snapshot(name)
        data = replace(
            data,
            cases=data.cases.drop(without, strict=False),
            areas=data.areas.drop(without, strict=False),
        )
        return cls(data, AlertRules(**{**data.country.alerts, **keys}))

    def by_region(self) -> "Panel":
        """The same counts, summed by region."""
        data = self.data
        summed = (
            data.cases.join(data.areas.select("area", "region"), on="area")
            .group_by("region", "period_start")
            .agg(pl.col("^(cases|population)$").sum())
        )
        return Panel(
            Snapshot.of(summed.rename({"region": "area"}), country=data.country), self.rules
        )

    @cached_property
    def thresholds(self) -> pl.DataFrame:
        """The thresholds of every week, each from the seasons before it."""
        return thresholds(self.data, self.rules, 0, since=self.data.periods[0])

    @cached_property
    def limit(self) -> np.ndarray:
        """The count that a week must pass."""
        weekly = self.data.spread(self.thresholds, "threshold", self.data.periods)
        return exceedance.period_limit(weekly, self.rules.min_cases)

    @cached_property
    def month_threshold(self) -> np.ndarray:
        """The total that four weeks must pass."""
        return self.data.spread(self.thresholds, "month_threshold", self.data.periods)

    @cached_property
    def above(self) -> np.ndarray:
        """1 where the final counts are above the threshold, 0 where not, NaN where unknown."""
        counts = self.data.matrix()
        month = exceedance.month_totals(counts, _WEEKS)
        share = exceedance.threshold_share(counts, self.limit, month, self.month_threshold)
        return np.where(np.isnan(share), np.nan, share > 1)

    def inputs(self) -> OnsetInputs:
        """Every week as an origin."""
        counts = self.data.matrix()
        return OnsetInputs(
            counts=counts,
            origins=np.arange(counts.shape[1]),
            recent=np.stack([lagged(counts, lag) for lag in range(_WEEKS)], axis=-1),
            limit=self.limit,
            month_threshold=self.month_threshold,
            neighbours=neighbourhoods(self.data),
        )
