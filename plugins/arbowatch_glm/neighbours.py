"""The areas' adjacency graph, and the intrinsic CAR prior on that graph."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

# Degrees, about 100 m: simplified boundaries leave slivers between neighbours.
_BOUNDARY_TOLERANCE = 0.001


def borders(areas: pl.DataFrame) -> np.ndarray:
    """The pairs of area ids whose boundaries meet; an area without a shape has none."""
    if "geometry" not in areas:
        return np.empty((0, 2), dtype=str)
    shapes = shapely.from_wkb(np.array(areas["geometry"].to_list(), dtype=object), "ignore")
    shapes = shapely.make_valid(shapes)
    pairs = (
        shapely.STRtree(shapes).query(shapes, predicate="dwithin", distance=_BOUNDARY_TOLERANCE).T
    )
    pairs = np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0)
    return areas["area"].to_numpy().astype(str)[pairs]


@dataclass(frozen=True)
class Graph:
    """The CAR prior of Besag et al. (1995), as Freni-Sterrantino et al. extend it to components.

    Effects sum to zero within each connected component. An island has an independent effect.
    """

    size: int
    edges: np.ndarray

    @classmethod
    def of(cls, areas: np.ndarray, pairs: np.ndarray) -> "Graph":
        """The graph among `areas`, which are sorted, from `borders`."""
        pairs = pairs[np.isin(pairs, areas).all(axis=1)]
        return cls(len(areas), np.searchsorted(areas, pairs))

    @cached_property
    def islands(self) -> np.ndarray:
        """Whether each area has no neighbour."""
        return np.bincount(self.edges.ravel(), minlength=self.size) == 0

    @cached_property
    def root(self) -> sparse.csr_array:
        """A matrix with a row for each edge and island, whose square is `precision`."""
        identity = sparse.eye_array(self.size, format="csr")
        differences = identity[self.edges[:, 0]] - identity[self.edges[:, 1]]
        return sparse.vstack([differences, identity[np.flatnonzero(self.islands)]], format="csr")

    @cached_property
    def precision(self) -> sparse.csc_array:
        """The prior's precision at unit variance."""
        return (self.root.T @ self.root).tocsc()

    @cached_property
    def components(self) -> sparse.csr_array:
        """A row for each component of two or more areas, with ones at its areas."""
        _, labels = connected_components(self.precision, directed=False)
        members = sparse.csr_array((np.ones(self.size), (labels, np.arange(self.size))))
        return members[np.flatnonzero(np.bincount(labels) > 1)]

    @property
    def rank(self) -> int:
        """The number of free effects."""
        return self.size - self.components.shape[0]
