"""A snapshot as arrays of areas × periods, with what features are computed from."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from scipy import sparse

from arbowatch import Snapshot

NEIGHBOURS = 6
_NOT_TRAITS = ("population", "cases", "area", "region")


@dataclass(frozen=True, kw_only=True)
class Panel:
    """The inputs of both forms. NaN marks what is missing.

    Attributes:
        phase: The middle of each period as a fraction of its year.
        covariates: Series by name, areas × periods.
        traits: Numbers that describe an area, such as its altitude, by name.
        enso: The latest index that was known at the end of each period.
        neighbours: Row i has a one for each neighbour of area i.
    """

    per_year: int
    counts: np.ndarray
    population: np.ndarray
    phase: np.ndarray
    covariates: dict[str, np.ndarray]
    traits: dict[str, np.ndarray]
    enso: np.ndarray
    neighbours: sparse.csr_array

    @classmethod
    def of(cls, data: Snapshot, target: str, covariates: list[str], enso: str | None) -> Self:
        """The panel of the count column `target`; a covariate that `data` lacks is all NaN."""
        starts = pl.DataFrame({"period_start": data.periods})
        middle = starts.select(data.calendar.middle_expr(pl.first()).dt.ordinal_day()).to_series()
        counts = data.matrix(target)
        if target != "cases" and data.has("cases_reported"):
            # Core corrects only the total for late reports; an age group is taken to be as late.
            reported = data.matrix("cases_reported")
            with np.errstate(invalid="ignore", divide="ignore"):
                counts *= np.where(reported > 0, data.matrix("cases") / reported, 1.0)
        own = target.replace("cases", "population", 1)
        population = data.matrix(own if data.has(own) else "population")
        return cls(
            per_year=data.calendar.per_year,
            counts=np.where(counts >= 0, _finite(counts), np.nan),
            population=np.where(population > 0, population, np.nan),
            phase=middle.to_numpy() / 365.25,
            covariates={name: _finite(data.matrix(name)) for name in covariates},
            traits={name: _finite(data.areas[name].to_numpy()) for name in trait_names(data)},
            enso=_enso(data, starts, enso),
            neighbours=_neighbours(data.areas),
        )


class Running:
    """Means over trailing spans of an array of series × periods, ignoring NaN."""

    def __init__(self, values: np.ndarray) -> None:
        known = ~np.isnan(values)
        self._sums = np.zeros((values.shape[0], values.shape[1] + 1))
        self._counts = np.zeros(self._sums.shape, dtype=np.int32)
        np.cumsum(np.where(known, values, 0.0), axis=1, out=self._sums[:, 1:])
        np.cumsum(known, axis=1, out=self._counts[:, 1:])

    def mean(self, series: np.ndarray | int, last: np.ndarray, span: int = 1) -> np.ndarray:
        """The mean of the `span` periods up to `last`; NaN if none of them has a value."""
        end = np.clip(last + 1, 0, self._sums.shape[1] - 1)
        start = np.clip(last + 1 - span, 0, end)
        count = self._counts[series, end] - self._counts[series, start]
        total = self._sums[series, end] - self._sums[series, start]
        return total / np.where(count > 0, count, np.nan)


def chained(values: np.ndarray, groups: sparse.csr_array) -> np.ndarray:
    """The log of each group's sum, up to a constant, chained from period to period.

    Each link counts only the areas known at both its ends, so that an area that joins or falls
    silent does not read as a rise or a fall.
    """
    both = ~np.isnan(values[:, 1:] + values[:, :-1])
    now, before = (groups @ np.where(both, v, 0.0) for v in (values[:, 1:], values[:, :-1]))
    index = np.pad(np.cumsum(np.log((now + 1) / (before + 1)), axis=1), ((0, 0), (1, 0)))
    return np.where(groups.sum(axis=1)[:, None] > 0, index, np.nan)


def trait_names(data: Snapshot) -> list[str]:
    """The numeric columns of the areas table that may serve as predictors."""
    return [
        column.name
        for column in data.areas
        if column.dtype.is_numeric() and not column.name.startswith(_NOT_TRAITS)
    ]


def _finite(values: np.ndarray) -> np.ndarray:
    values = np.asarray(values, dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _enso(data: Snapshot, starts: pl.DataFrame, name: str | None) -> np.ndarray:
    if data.enso is None or name is None or name not in data.enso.columns:
        return np.full(starts.height, np.nan)
    # A month's index is published in the course of the next, so it is used from the one after.
    published = data.enso.select(pl.col("period_start").dt.offset_by("2mo"), name).drop_nulls()
    joined = starts.join_asof(published.sort("period_start"), on="period_start", tolerance="120d")
    return _finite(joined[name].to_numpy())


def _neighbours(areas: pl.DataFrame) -> sparse.csr_array:
    """The nearest areas by seat or boundary; without either, the rest of the area's region."""
    from scipy.spatial import KDTree

    shape = (areas.height, areas.height)
    longitude, latitude = np.radians(_places(areas)).T
    placed = np.flatnonzero(np.isfinite(longitude + latitude))
    if len(placed) > 1:
        flat = np.cos(latitude)
        globe = np.c_[flat * np.cos(longitude), flat * np.sin(longitude), np.sin(latitude)][placed]
        nearest = KDTree(globe).query(globe, min(NEIGHBOURS + 1, len(placed)))[1]
        rows, columns = placed.repeat(nearest.shape[1]), placed[nearest.ravel()]
    elif "region" in areas.columns:
        regions = areas.select("region").with_row_index()
        pairs = regions.join(regions, on="region", maintain_order="left_right")
        rows, columns = pairs["index"].to_numpy(), pairs["index_right"].to_numpy()
    else:
        return sparse.csr_array(shape)
    other = rows != columns
    return sparse.csr_array((np.ones(other.sum()), (rows[other], columns[other])), shape=shape)


def _places(areas: pl.DataFrame) -> np.ndarray:
    places = np.full((areas.height, 2), np.nan)
    if {"longitude", "latitude"} <= set(areas.columns):
        seats = pl.col("longitude", "latitude").cast(pl.Float64, strict=False)
        places = areas.select(seats).to_numpy(writable=True)
    unplaced = np.isnan(places).any(axis=1)
    if "geometry" in areas.columns and unplaced.any():
        import shapely

        shapes = shapely.from_wkb(areas["geometry"].filter(unplaced).to_list(), on_invalid="ignore")
        places[unplaced] = shapely.bounds(shapes).reshape(-1, 2, 2).mean(axis=1)
    return places
