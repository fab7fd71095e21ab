"""The alerts on their areas' shapes, as GeoJSON (RFC 7946)."""

import numpy as np
import polars as pl
import shapely

from arbowatch.results import Week
from arbowatch_reports.exports.common import Files, Job, as_json, flat


def shapes(week: Week) -> np.ndarray:
    """For each alert its area's boundary, or else its seat, or else None."""
    areas = week.alerts.select("area").join(
        week.data.areas, on="area", how="left", maintain_order="left"
    )
    found = np.full(areas.height, None)
    if "geometry" in areas.columns:
        found = shapely.from_wkb(np.array(areas["geometry"].to_list(), object), on_invalid="ignore")
        broken = ~shapely.is_missing(found) & ~shapely.is_valid(found)
        found[broken] = shapely.make_valid(found[broken], method="structure", keep_collapsed=False)
        found[shapely.is_empty(found)] = None
    if {"longitude", "latitude"} <= set(areas.columns):
        seats = areas.select(pl.col("longitude", "latitude").cast(pl.Float64)).to_numpy()
        seated = shapely.is_missing(found) & np.isfinite(seats).all(axis=1)
        found[seated] = shapely.points(seats[seated])
    return shapely.orient_polygons(found)


def geojson(job: Job) -> Files:
    """``alerts.geojson``. An area without a shape is there too, with a null geometry."""
    week = job.week
    alerts = flat(week.alerts)
    if week.data.country.simulated:
        alerts = alerts.with_columns(simulated=True)
    # Six decimals are about ten centimetres.
    texts = shapely.to_geojson(shapely.transform(shapes(week), lambda points: points.round(6)))
    # Spliced as text: a country's boundaries are slow to parse only to write them again.
    features = ",\n".join(
        _with({"type": "Feature", "id": row["area"], "properties": row}, "geometry", text or "null")
        for row, text in zip(alerts.iter_rows(named=True), texts, strict=True)
    )
    about = {"watch": week.watch, "disease": week.data.disease, "week": week.label}
    collection = _with({"type": "FeatureCollection", **about}, "features", f"[\n{features}\n]")
    return job.large("alerts.geojson", collection + "\n")


def _with(members: dict[str, object], name: str, json: str) -> str:
    """Append a member whose value is already serialised to a JSON object."""
    return f'{as_json(members).rstrip().removesuffix("}")}, "{name}": {json}}}'
