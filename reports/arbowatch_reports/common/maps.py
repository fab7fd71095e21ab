"""Boundaries made ready for a page: projected, repaired, simplified and scaled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
import shapely

from arbowatch_reports.common.map_raster import Raster, raster

_MARGIN = 8
_TOLERANCE = 0.5
# About a metre, in radii of the Earth.
_LEAST_EXTENT = 1.6e-7


@dataclass(frozen=True)
class Outline:
    """Areas on a canvas whose y runs downward. An area with a point and no boundary is a dot."""

    width: int
    height: int
    shapes: dict[str, shapely.Geometry]

    @cached_property
    def rings(self) -> dict[str, list[np.ndarray]]:
        """Each area's closed rings; holes run against the rings around them."""
        parts, owners = shapely.get_parts(list(self.shapes.values()), return_index=True)
        rings, of_part = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        corners = np.cumsum(shapely.get_num_coordinates(rings))[:-1]
        areas = list(self.shapes)
        found: dict[str, list[np.ndarray]] = {area: [] for area in areas}
        split = np.split(shapely.get_coordinates(rings), corners)
        for owner, ring in zip(owners[of_part], split, strict=True):
            found[areas[owner]].append(ring)
        return found

    @cached_property
    def paths(self) -> dict[str, str]:
        """Each area as the ``d`` of an SVG path."""
        return {area: "".join(map(_path, rings)) for area, rings in self.rings.items()}

    @cached_property
    def raster(self) -> Raster:
        """The areas as pixels."""
        return raster(self.shapes, self.width, self.height)

    @cached_property
    def points(self) -> dict[str, tuple[float, float]]:
        """A point inside the largest part of each area."""
        parts, owners = shapely.get_parts(list(self.shapes.values()), return_index=True)
        largest = np.empty(len(self.shapes), dtype=object)
        by_size = np.argsort(shapely.area(parts), kind="stable")
        largest[owners[by_size]] = parts[by_size]
        inside = shapely.point_on_surface(largest)
        points = shapely.get_coordinates(inside).round(1).tolist()
        return {area: (x, y) for area, (x, y) in zip(self.shapes, points, strict=True)}


def outline(areas: pl.DataFrame, width: int = 600, height: int = 440) -> Outline | None:
    """Fit the areas table's shapes into a canvas of at most that size; None if it has none."""
    ids, shapes = geometries(areas)
    if not len(ids):
        return None
    shapes = _projected(shapes)
    finite = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    dots = (shapely.get_dimensions(shapes) < 2)[finite]
    if not finite.any() or (dots.all() and len(dots) == 1):
        return None
    shapes = _without_specks(shapes[finite], width)
    left, bottom, right, top = shapely.total_bounds(shapes)
    extent = np.maximum([right - left, top - bottom], _LEAST_EXTENT)
    scale = min((np.array([width, height]) - 2 * _MARGIN) / extent)
    shapes = shapely.transform(shapes, lambda xy: (xy - [left, top]) * [scale, -scale] + _MARGIN)
    shapes = shapely.simplify(shapes, _TOLERANCE)
    radius = np.clip(0.22 * width / np.sqrt(len(shapes)), 1.5, _MARGIN - 1)
    shapes[dots] = shapely.buffer(shapely.centroid(shapes[dots]), radius, quad_segs=4)
    size = np.ceil(extent * scale).astype(int) + 2 * _MARGIN
    return Outline(int(size[0]), int(size[1]), dict(zip(ids[finite], shapes, strict=True)))


def geometries(areas: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The ids, and each one's valid boundary or else its point; areas with neither are left out."""
    shapes = np.full(areas.height, None, dtype=object)
    if "geometry" in areas.columns:
        shapes = shapely.from_wkb(areas["geometry"].to_list(), on_invalid="ignore")
        broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
        shapes[broken] = shapely.make_valid(
            shapes[broken], method="structure", keep_collapsed=False
        )
        shapes[shapely.is_empty(shapes)] = None
    if {"latitude", "longitude"} <= set(areas.columns):
        seats = areas.select(pl.col("longitude", "latitude").cast(pl.Float64)).to_numpy()
        seated = shapely.is_missing(shapes) & np.isfinite(seats).all(axis=1)
        shapes[seated] = shapely.points(seats[seated])
    known = ~shapely.is_missing(shapes)
    return areas["area"].to_numpy()[known], shapes[known]


def _projected(shapes: np.ndarray) -> np.ndarray:
    """Lambert's azimuthal equal-area projection of the unit sphere, about the shapes' centre."""
    corners = np.radians(shapely.bounds(shapes).reshape(-1, 2))
    corners = corners[np.isfinite(corners).all(axis=1)]
    # A circular mean, for countries on both sides of the antimeridian.
    east, north = np.angle(np.exp(1j * corners[:, 0]).mean()), corners[:, 1].mean()

    def project(degrees: np.ndarray) -> np.ndarray:
        longitude, latitude = (np.radians(degrees) - (east, 0)).T
        up, across = np.sin(latitude), np.cos(latitude)
        along = across * np.cos(longitude)
        with np.errstate(divide="ignore", invalid="ignore"):
            k = np.sqrt(2 / (1 + np.sin(north) * up + np.cos(north) * along))
            x, y = across * np.sin(longitude), np.cos(north) * up - np.sin(north) * along
            return np.column_stack([k * x, k * y])

    return shapely.transform(shapes, project)


def _without_specks(shapes: np.ndarray, width: int) -> np.ndarray:
    """Drop islets too small to see, which may lie far out and shrink the whole map."""
    left, _, right, _ = shapely.total_bounds(shapes)
    parts, owners = shapely.get_parts(shapes, return_index=True)
    sizes = shapely.area(parts)
    largest = np.zeros(len(shapes))
    np.maximum.at(largest, owners, sizes)
    visible = np.minimum(largest[owners], ((right - left) / width) ** 2)
    kept = (sizes >= visible) & (shapely.get_dimensions(parts) == 2) & (sizes > 0)
    if not kept.any():
        return shapes
    return shapely.multipolygons(parts[kept], indices=owners[kept], out=shapes.copy())


def _path(ring: np.ndarray) -> str:
    tenths = np.rint(ring[:-1] * 10)
    steps = (np.diff(tenths, axis=0, prepend=0) / 10).ravel().tolist()
    start, rest = steps[:2], " ".join(f"{step:g}" for step in steps[2:])
    return f"M{start[0]:g} {start[1]:g}l{rest.replace(' -', '-')}z"
