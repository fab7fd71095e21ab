"""The tables from which an atlas is rendered."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from arbowatch import Country, Message, Snapshot, seasonal, tables

MAX_REGIONS = 12
_OPTIONAL = {"name": pl.String, "region": pl.String, "state": pl.String, "population": pl.Float64}


@dataclass(frozen=True, kw_only=True)
class Atlas:
    """Epidemics, and whatever else is known; the page says what an absent table would add.

    Attributes:
        epidemics: The epidemics table. A `name` column names areas that `areas` does not.
        from_file: Whether they were read and not scanned, so that an area or a season without one
            may simply not have been looked at.
        data: The counts behind the epidemics, drawn under the fitted curves.
        unfitted: The `area, season` whose counts had too many gaps to fit.
        drivers: SHAP values of the peak-week model: `region, feature, value, contribution`.
        skill: That model's forward record: `score, reference, skill, n`.
        why_no_drivers: Why that model gave nothing.
    """

    country: Country
    disease: str
    epidemics: pl.DataFrame
    from_file: bool = False
    areas: pl.DataFrame | None = None
    enso: pl.DataFrame | None = None
    data: Snapshot | None = None
    unfitted: pl.DataFrame | None = None
    drivers: pl.DataFrame | None = None
    skill: pl.DataFrame | None = None
    why_no_drivers: Message | None = None
    notes: tuple[Message, ...] = ()
    credits: tuple[str, ...] = ()

    @cached_property
    def places(self) -> pl.DataFrame:
        """Every area, sorted, with `name, region, state, population` and its other columns."""
        listed = tables.empty(tables.Areas) if self.areas is None else self.areas
        named = _with_optional(self.epidemics).group_by("area").agg(known_as=pl.first("name"))
        places = _with_optional(listed).join(named, on="area", how="full", coalesce=True)
        parents = {
            level: parent(pl.col("area")).cast(pl.String)
            for level, parent in self.country.parent_area.items()
        }
        regions = places["region"].drop_nulls().n_unique()
        use_own = 0 < regions <= MAX_REGIONS or "region" not in parents
        return (
            places.with_columns(
                name=pl.coalesce("name", "known_as", "area"),
                region=pl.col("region") if use_own else parents["region"],
                state=pl.coalesce(parents.get("state", pl.col("state")), "state"),
            )
            .drop("known_as")
            .sort("area")
        )

    @cached_property
    def at_bound(self) -> pl.DataFrame:
        """The `area, season` of the epidemics whose curve lies at a limit of the fit."""
        flagged = seasonal.without_bound_fits(self.epidemics).filter("at_bound")
        return flagged.select("area", "season")

    @cached_property
    def rows(self) -> pl.DataFrame:
        """The other epidemics, with `name, region, state` and the season's `population`."""
        places = self.places.select("area", *_OPTIONAL)
        fitted = seasonal.without_bound_fits(self.epidemics).filter(
            pl.col("at_bound").ne_missing(True)
        )
        rows = fitted.drop(_OPTIONAL, strict=False).join(places, on="area", how="left")
        if self.data is not None and self.data.has("population"):
            season = self.data.calendar.season_expr(pl.col("period_start"))
            people = self.data.cases.group_by("area", season=season).agg(pl.mean("population"))
            rows = rows.update(people, on=["area", "season"])
        return rows.sort("area", "season")

    @cached_property
    def seasons(self) -> list[int]:
        """Every season from the first to the last, with or without epidemics."""
        ends = self.epidemics["season"].to_list()
        if self.data is not None:
            ends += map(self.data.calendar.season_of, (self.data.periods[0], self.data.as_of))
        return list(range(min(ends), max(ends) + 1)) if ends else []


def _with_optional(table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(
        (pl.col(name) if name in table.columns else pl.lit(None))
        .cast(kind, strict=False)
        .alias(name)
        for name, kind in _OPTIONAL.items()
    )
