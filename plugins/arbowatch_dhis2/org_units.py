"""Organisation units as the areas table."""

import json
import logging
from typing import Any

import polars as pl

from arbowatch import InputError
from arbowatch.fetching import Fetcher
from arbowatch_dhis2.options import Dhis2Options

log = logging.getLogger(__name__)

UID = "dhis2_uid"
_PAGE_SIZE = 5000
_COLUMNS = dict.fromkeys((UID, "code", "name", "parent"), pl.String)


def hierarchy(client: Fetcher, options: Dhis2Options) -> dict[int, pl.DataFrame]:
    """The units of each level, down to the watched one."""
    return {level: _units(client, options.url, level) for level in range(1, options.level + 1)}


def watched(
    levels: dict[int, pl.DataFrame], options: Dhis2Options, region: str | None
) -> tuple[pl.DataFrame, list[str]]:
    """The areas table without shapes, and the UIDs of the roots that hold its units."""
    roots, root_level = _roots(levels, region)
    units = levels[options.level].with_columns(ancestor=UID, region=pl.lit(None, pl.String))
    region_level = options.region_level or options.level - 1
    for level in range(options.level, 0, -1):
        uids, ancestor = levels[level][UID], pl.col("ancestor")
        if level == root_level:
            units = units.filter(ancestor.is_in(roots))
        # The country is no region of itself.
        if level == region_level > 1:
            names = ancestor.replace_strict(uids, levels[level]["name"], default=None)
            units = units.with_columns(region=names)
        units = units.with_columns(
            ancestor.replace_strict(uids, levels[level]["parent"], default=None)
        )
    if units.is_empty():
        raise InputError(
            f"there is no organisation unit at level {options.level}",
            place="sources.dhis2.level",
            remedy="Check the level, the watch's region, and the units that the token's user sees.",
        )
    ids = units[UID if options.area_id == "uid" else "code"]
    if (bad := ids.is_null() | ids.is_duplicated()).any():
        raise InputError(
            f"{units['name'].filter(bad)[0]} has no code of its own",
            place="sources.dhis2.area_id",
            remedy='Give each unit a code in DHIS2, or set area_id = "uid".',
        )
    columns = ["name", *["region"] * bool(units["region"].count()), UID]
    return units.select(ids.alias("area"), *columns), roots


def with_shapes(
    areas: pl.DataFrame, client: Fetcher, options: Dhis2Options, roots: list[str]
) -> pl.DataFrame:
    """Add boundaries and positions. DHIS2 leaves out the units that have none, and we keep them."""
    shapes = client.get(
        f"{options.url}/api/organisationUnits.geojson",
        _shapes,
        {"level": options.level, "parent": roots},
    )
    areas = areas.join(shapes.unique(UID), on=UID, how="left", maintain_order="left")
    if without := areas["geometry"].null_count():
        log.info("DHIS2 has no boundary for %d of %d units", without, areas.height)
    return areas.select(column for column in areas if column.count())


def _units(client: Fetcher, url: str, level: int) -> pl.DataFrame:
    frames, page, pages = [], 1, 1
    # A page beyond the last is answered with the last, so only the count of pages ends the loop.
    while page <= pages:
        query = {"level": level, "fields": "id,code,name,parent[id]", "order": "id:asc"}
        frame, pages = client.get(
            f"{url}/api/organisationUnits", _page, query | {"page": page, "pageSize": _PAGE_SIZE}
        )
        frames.append(frame)
        page += 1
    return pl.concat(frames).unique(UID, maintain_order=True)


def _page(body: bytes) -> tuple[pl.DataFrame, int]:
    reply = json.loads(body)
    rows = [
        (unit["id"], unit.get("code"), unit.get("name"), (unit.get("parent") or {}).get("id"))
        for unit in reply["organisationUnits"]
    ]
    pages = int(reply.get("pager", {}).get("pageCount", 1))
    return pl.DataFrame(rows, _COLUMNS, orient="row"), pages


def _roots(levels: dict[int, pl.DataFrame], region: str | None) -> tuple[list[str], int]:
    if region is None:
        return levels[1][UID].to_list(), 1
    is_named = pl.any_horizontal(pl.col(UID, "code", "name").str.to_lowercase() == region.lower())
    # A capital may share its region's name, and the coarser of the two is meant.
    for level, units in levels.items():
        found = units.filter(is_named)[UID].to_list()
        if len(found) == 1:
            return found, level
        if found:
            raise InputError(
                f"{len(found)} organisation units are called {region!r}",
                remedy=f"Give the region as one of their UIDs: {', '.join(found[:8])}.",
            )
    raise InputError(
        f"DHIS2 has no organisation unit {region!r} at or above the watched level",
        remedy="Give the region as a unit's UID, code or name.",
    )


def _shapes(body: bytes) -> pl.DataFrame:
    rows = [
        (feature["id"], *place)
        for feature in json.loads(body)["features"]
        if (place := _place(feature.get("geometry")))
    ]
    schema = {UID: pl.String, "latitude": pl.Float64, "longitude": pl.Float64}
    return pl.DataFrame(rows, {**schema, "geometry": pl.Binary}, orient="row")


def _place(geometry: Any) -> tuple[float, float, bytes | None] | None:
    """A geometry's centre, and its polygons if it has any. A broken one is no place."""
    import shapely

    shape = shapely.from_geojson(json.dumps(geometry), on_invalid="ignore") if geometry else None
    if shape is None or shape.is_empty:
        return None
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shape)))
    polygons = [part for part in parts if part.geom_type == "Polygon"]
    boundary = shapely.union_all(polygons) if polygons else None
    centre = (boundary or shape).centroid
    if abs(centre.y) > 90 or abs(centre.x) > 180:
        return None
    return centre.y, centre.x, boundary.wkb if boundary else None
