"""The data that the page's scripts draw, packed small enough for 5,570 areas."""

import base64
import gzip
import json
from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from arbowatch.quantiles import position
from arbowatch_reports.atlas.contents import Atlas
from arbowatch_reports.atlas.episcanner import to_api
from arbowatch_reports.common import maps

_TOP_FEATURES = 10
_MORE = ("peak_week_low", "peak_week_high", "total_cases_low", "total_cases_high", "weeks_missing")


def pack(data: dict[str, Any]) -> str:
    """JSON, gzipped, in base64: nothing in it can close the script element that holds it."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False, default=str)
    return base64.b64encode(gzip.compress(text.encode(), 5, mtime=0)).decode()


def epidemics(atlas: Atlas) -> dict[str, Any]:
    """The epidemics as columns: the API's fields, and what the charts need besides."""
    rows = atlas.rows
    api = to_api(rows, atlas.disease, atlas.country.calendar())
    more = rows.select(
        position(pl.col("area"), atlas.places["area"].to_list()),
        "complete",
        "onset",
        "peak",
        "end",
        cs.by_name(_MORE, require_all=False),
    )
    table = api.hstack(more).with_columns(cs.float().round(6))
    return {"fields": api.columns, "columns": table.to_dict(as_series=False)}


def areas(atlas: Atlas) -> dict[str, Any]:
    """The areas as columns, with their outlines on a canvas fine enough to zoom into."""
    places = atlas.places
    size = int(np.clip(32 * np.sqrt(places.height), 800, 2400))
    outline = maps.outline(places, size, size) if places.height else None
    columns = places.select("area", "name", "region").to_dict(as_series=False)
    if outline is None:
        return {"columns": columns, "canvas": None}
    columns["path"] = [outline.paths.get(area) for area in columns["area"]]
    return {"columns": columns, "canvas": [outline.width, outline.height]}


def counts(atlas: Atlas) -> dict[str, Any] | None:
    """Each area's weekly cases as one text, which the page splits only when the area is picked."""
    data = atlas.data
    if data is None:
        return None
    cases = pl.col("cases").cast(pl.Float64)
    if data.has("cases_estimated"):
        cases = pl.coalesce("cases_estimated", cases)
    text = cases.round().cast(pl.Int64).cast(pl.String).fill_null("")
    series = data.cases.group_by("area").agg(series=text.str.join(","))
    season = data.calendar.season_expr(pl.col("period_start"))
    counted = data.cases.group_by("area", season=season).agg(pl.count("cases"))
    unknown = counted.filter(pl.col("cases") == 0).select("area", "season")
    for unusable in (atlas.unfitted, atlas.at_bound):
        if unusable is not None:
            unknown = pl.concat(
                [unknown, unusable.select("area", "season")], how="vertical_relaxed"
            )
    listed = atlas.places.select("area")
    for table in (series, unknown.group_by("area").agg(unknown=pl.col("season").sort())):
        listed = listed.join(table, on="area", how="left", maintain_order="left")
    return {"first": data.periods[0], **listed.drop("area").to_dict(as_series=False)}


def drivers(table: pl.DataFrame) -> list[dict[str, Any]]:
    """Each model's most important features, with every epidemic's SHAP value and rank of value."""
    value, group = pl.col("value"), ("region", "feature")
    features = (
        table.with_columns(rank=((value.rank() - 0.5) / value.count()).over(group).round(2))
        .group_by(group)
        .agg("rank", pl.col("contribution").round(2), weight=pl.col("contribution").abs().mean())
        .with_columns(pl.col("weight").round(4))
        .filter(pl.col("weight") > 0)
        .sort("region", "weight", "feature", descending=[False, True, False], nulls_last=True)
    )
    return [
        {"region": part["region"][0], "features": part.head(_TOP_FEATURES).to_dicts()}
        for part in features.partition_by("region", maintain_order=True)
    ]
