"""The rows of the tables: regions, fitted epidemics and the annex."""

from typing import Any

import polars as pl

from arbowatch.seasonal import without_bound_fits
from arbowatch_reports.bulletin.links import NO_LINKS, Links
from arbowatch_reports.bulletin.ranking import STATES
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common.i18n import Translator

Row = dict[str, Any]


def areas(situation: Situation) -> pl.DataFrame:
    """The annex: `Situation.alerts` with the latest `rate` and an `alphabetical` key.

    `chance` is `p_exceed`, which says nothing of an area that is already red.
    """
    return situation.alerts.with_columns(
        estimate=pl.when(pl.col("state") != "no_data").then(pl.coalesce("estimate", "cases")),
        chance=pl.when(pl.col("level") != "red").then("p_exceed"),
        alphabetical=pl.col("name")
        .str.normalize("NFD")
        .str.replace_all(r"\p{M}", "")
        .str.to_lowercase(),
    ).with_columns(rate=1e5 * pl.col("estimate") / pl.col("population"))


def group_row(situation: Situation, name: str) -> Row:
    """Some areas summed up in one row."""
    cases = situation.against_last_year(situation.as_of, situation.year_before(situation.as_of))
    counted = situation.having(pl.col("cases").is_not_null())["population"]
    people = None if counted.has_nulls() else counted.sum()
    levels = dict(situation.alerts["state"].value_counts().rows())
    return {
        "name": name,
        "areas": situation.alerts.height,
        "levels": {level: levels.get(level, 0) for level in STATES},
        "warned": situation.alerts["warned"].sum(),
        "cases": cases,
        "rate": 1e5 * cases.now / float(people) if people and cases.now is not None else None,
        "behind": situation.delayed[-1],
        "trend": situation.trend.direction
        if situation.trend.until == situation.as_of
        else "unknown",
    }


def regions(situation: Situation, t: Translator, links: Links = NO_LINKS) -> list[Row]:
    """One row a region, worst first, with its `own` alert; none if the areas are not grouped."""
    if not 1 < situation.alerts["region"].drop_nulls().n_unique() < situation.alerts.height:
        return []
    groups = situation.alerts.group_by("region").agg("area").rows()
    rows = []
    for name, ids in groups:
        row = group_row(situation.within(ids), name or t("No region given"))
        rows.append(row | {"link": name and links.region(name), "own": situation.sums.get(name)})
    return worst_first(rows)


def worst_first(rows: list[Row]) -> list[Row]:
    """By the share of areas at orange or red, then by incidence."""

    def key(row: Row) -> tuple[float, float, str]:
        alerted = row["levels"]["red"] + row["levels"]["orange"]
        return -alerted / max(row["areas"], 1), -round(row["rate"] or 0, 6), row["name"]

    return sorted(rows, key=key)


def epidemics(situation: Situation) -> pl.DataFrame | None:
    """The scanner's epidemics of this season, those that go on first; None if it did not run."""
    if (found := situation.week.table("epidemics")) is None:
        return None
    optional: dict[str, type[pl.DataType]] = {"peak_low": pl.Date, "peak_high": pl.Date}
    optional |= dict.fromkeys(("total_cases_low", "total_cases_high", "observed_cases"), pl.Float64)
    return (
        without_bound_fits(found)
        .filter(season=situation.calendar.season_of(situation.as_of))
        .with_columns(pl.lit(None, kind).alias(c) for c, kind in optional.items() if c not in found)
        .with_columns(over=pl.col("complete") | (pl.col("end") <= situation.as_of).fill_null(False))
        .join(situation.alerts.select("area", "name"), on="area")
        .sort(
            "over",
            pl.coalesce("observed_cases", "total_cases"),
            "area",
            descending=[False, True, False],
        )
    )
