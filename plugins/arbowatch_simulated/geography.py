"""A tropical island in an empty part of the South Atlantic, cut into areas."""

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CENTRE = np.array([-20.0, -17.0])
_DEGREES = 3.0
_SYLLABLES = "ba ca da gua ita ja lo ma mi no pa pi ra ri so ta tu va xa".split()  # noqa: SIM905
_ENDINGS = ("ra", "nga", "tiba", "ema", "rim", "ndá", "çu", "lândia")
_PREFIXES = ("", "", "", "", "", "Porto ", "Vila ", "Nova ", "Alto ", "Serra de ")


@dataclass(frozen=True)
class Land:
    """The areas table, each area's region as an index, and who borders whom."""

    table: pl.DataFrame
    region: np.ndarray
    adjacency: "csr_array"


def draw(size: int, seed: int) -> Land:
    """Voronoi cells of evened-out random seats, within a coast of summed waves."""
    import shapely
    from scipy.sparse import csr_array

    rng = np.random.default_rng([seed, 0])
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    waves = np.arange(2, 40)
    ripple = np.cos(np.outer(angles, waves) + rng.uniform(0, 2 * np.pi, len(waves)))
    radius = 1 + ripple @ (0.32 / waves**1.25)
    coast = shapely.Polygon(np.c_[1.25 * radius * np.cos(angles), radius * np.sin(angles)])

    candidates = rng.uniform(-2, 2, (size * 12 + 100, 2))
    seats = candidates[shapely.contains_xy(coast, *candidates.T)][:size]
    for _ in range(3):
        plane = shapely.voronoi_polygons(shapely.MultiPoint(seats), extend_to=coast, ordered=True)
        cells = shapely.get_parts(plane) if size > 1 else np.array([coast])
        cells = shapely.intersection(cells, coast)
        seats = shapely.get_coordinates(shapely.point_on_surface(cells))
    left, right = shapely.STRtree(cells).query(cells, predicate="dwithin", distance=1e-9)
    apart = left != right
    adjacency = csr_array((np.ones(apart.sum()), (left[apart], right[apart])), shape=(size, size))

    capitals = seats[: int(np.clip(round(size**0.45), 1, 27))]
    region = np.linalg.norm(seats[:, None] - capitals, axis=-1).argmin(axis=1)
    inland = shapely.distance(shapely.points(seats), coast.boundary)
    population = np.exp(rng.normal(10.5 - 0.7 * inland, 0.85))
    population[: len(capitals)] *= 7
    shapes = shapely.transform(shapely.segmentize(cells, 0.25 / np.sqrt(size)), _on_the_globe)
    place = _on_the_globe(seats)
    names = _names(size, rng)
    table = pl.DataFrame(
        {
            "area": [f"S{number:05}" for number in range(1, size + 1)],
            "name": names,
            "region": names[region],
            "population": population.round().astype(np.int64) + 2000,
            "latitude": place[:, 1],
            "longitude": place[:, 0],
            "altitude": (1100 * inland * rng.uniform(0.3, 1.1, size)).round(),
            "geometry": shapely.to_wkb(shapely.make_valid(shapes, method="structure")).tolist(),
        }
    )
    return Land(table, region, adjacency)


def _on_the_globe(points: np.ndarray) -> np.ndarray:
    """Bend the straight borders. The bend depends on the place alone, so neighbours still meet."""
    bend = 0.018 * np.sin(11 * points[:, ::-1] + 1) + 0.007 * np.sin(37 * points[:, ::-1])
    return (_CENTRE + _DEGREES * (points + bend)).round(5)


def _names(size: int, rng: np.random.Generator) -> pl.Series:
    syllables = 2 if size <= 2000 else 3
    stems = sorted({"".join(parts) for parts in product(*[_SYLLABLES] * syllables, _ENDINGS)})
    chosen = pl.Series(stems)[rng.choice(len(stems), size, replace=False)]
    return pl.Series(rng.choice(_PREFIXES, size)) + chosen.str.to_titlecase()
