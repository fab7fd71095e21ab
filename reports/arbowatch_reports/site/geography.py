"""The map's shapes and each area's neighbours, kept between weeks because they seldom change."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import polars as pl
import shapely

from arbowatch.files import write_atomic
from arbowatch.storage.fingerprints import fingerprint
from arbowatch_reports.common import maps

_NEAREST = 5
_COLUMNS = ("area", "geometry", "latitude", "longitude")
# Raise it when the contents of the cache change.
_CACHE_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Geography:
    """Empty where the areas have neither boundaries nor coordinates.

    Attributes:
        paths: Each area as the ``d`` of an SVG path, on a canvas of `width` × `height`.
        boxes: The left, top, right and bottom of each path.
        neighbours: The areas that each one borders on or, if there are none, the nearest.
    """

    width: int
    height: int
    paths: dict[str, str]
    boxes: dict[str, list[float]]
    neighbours: dict[str, list[str]]


def geography(areas: pl.DataFrame, cache: Path) -> Geography:
    """The geography of an areas table, from the file `cache` if that was made for the same one."""
    areas = areas.select(name for name in _COLUMNS if name in areas.columns)
    key = fingerprint({"areas": areas, "version": _CACHE_VERSION})
    try:
        kept = json.loads(cache.read_bytes())
        if kept.pop("key") == key:
            return Geography(**kept)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    # The more areas, the finer the canvas must be for a region's map to show their shapes.
    scale = int(np.clip(np.sqrt(areas.height / 300), 1, 3))
    outline = maps.outline(areas, 600 * scale, 520 * scale)
    shapes = outline.shapes if outline else {}
    bounds = shapely.bounds(list(shapes.values())).round(1).tolist() if shapes else []
    made = Geography(
        width=outline.width if outline else 0,
        height=outline.height if outline else 0,
        paths=outline.paths if outline else {},
        boxes=dict(zip(shapes, bounds, strict=True)),
        neighbours=_neighbours(areas),
    )
    write_atomic(cache, json.dumps({"key": key, **asdict(made)}))
    return made


def _neighbours(areas: pl.DataFrame) -> dict[str, list[str]]:
    ids, shapes = maps.geometries(areas)
    if len(ids) < 2:
        return {}
    first, second = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    found: dict[str, list[str]] = {area: [] for area in ids}
    for area, other in zip(ids[first[first != second]], ids[second[first != second]], strict=True):
        found[area].append(other)
    longitude, latitude = np.radians(shapely.get_coordinates(shapely.centroid(shapes))).T
    on_sphere = np.column_stack(
        [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
    )
    for index in np.flatnonzero([not found[area] for area in ids]):
        closeness = on_sphere @ on_sphere[index]
        closeness[index] = -np.inf
        found[ids[index]] = ids[np.argsort(-closeness)[: min(_NEAREST, len(ids) - 1)]].tolist()
    return found
