"""The point and the altitude that stand for each area: those of its town, where one is found."""

import json
import logging
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

import polars as pl

from arbowatch import Message, Request, SourceError
from arbowatch.fetching import Fetcher, HttpOptions, Parts, Quota

log = logging.getLogger(__name__)

Altitudes = Callable[[pl.DataFrame], list[float | None]]
"""Gives the terrain's height, in metres, at each `latitude` and `longitude` of a table."""

_POINT = ["latitude", "longitude"]
_TOWN = {"town_latitude": pl.Float64, "town_longitude": pl.Float64, "town_altitude": pl.Float64}
# GeoNames' codes for capitals and seats of government; other places must have this many people.
_SEATS, _MIN_POPULATION = ("PPLA", "PPLC"), 1000
_GEOCODING_LIMITS, _GEOCODING_PATIENCE = {60.0: 600.0, 3600.0: 5000.0}, 900
_POINTS_PER_REQUEST = 50


class PlaceOptions(HttpOptions):
    """The options that every source of weather has.

    Attributes:
        find_towns: Whether each area's town is looked up by name in Open-Meteo's GeoNames service.
    """

    variables: ClassVar[Mapping[str, str]] = {"geocoding_url": "ARBOWATCH_GEOCODING_URL"}

    find_towns: bool = True
    geocoding_url: str = "https://geocoding-api.open-meteo.com/v1/search"

    @property
    def uses_geocoding(self) -> bool:
        """Whoever replaced `url` with a mirror does not expect calls to a public service."""
        given = self.model_fields_set
        return self.find_towns and ("url" not in given or "geocoding_url" in given)


def locate(request: Request, options: PlaceOptions, altitudes: Altitudes | None) -> pl.DataFrame:
    """`area, latitude, longitude, altitude` for the areas that have a position.

    An `altitude` in the areas table is used with that table's position. Otherwise the place is the
    largest town of the area's name inside its boundary, or else the area's own position with the
    terrain's height there. The altitude is null where none of these is known.
    """
    places = _positioned(request.areas)
    parts = Parts(request.cache, "places")
    if options.uses_geocoding:
        unknown = places.filter(pl.col("altitude").is_null()).drop_nulls(["name", "geometry"])
        towns = _cached(parts, "towns", ["name", *_POINT], _TOWN, unknown, partial(_towns, options))
        found = unknown.join(towns, on=["name", *_POINT]).select(
            "area", **{name.removeprefix("town_"): name for name in _TOWN}
        )
        places = places.update(found, on="area")
    if altitudes is not None:
        unknown = places.filter(pl.col("altitude").is_null())
        look_up = partial(_terrain, altitudes)
        terrain = _cached(parts, "terrain", _POINT, {"altitude": pl.Float64}, unknown, look_up)
        found = unknown.select("area", *_POINT).join(terrain, on=_POINT)
        places = places.update(found, on="area")
    return places.select("area", *_POINT, "altitude")


def missing_positions(request: Request, places: pl.DataFrame) -> tuple[Message, ...]:
    """The note on areas that have no position."""
    count = 0 if request.areas is None else request.areas.height - places.height
    note = Message(
        "No position is known for {count} of the areas, so they have no weather.", count=count
    )
    return (note,) if count else ()


def _positioned(areas: pl.DataFrame | None) -> pl.DataFrame:
    if areas is not None and set(_POINT) <= set(areas.columns):
        optional = {"name": pl.String, "geometry": pl.Binary, "altitude": pl.Float64}
        places = areas.select(
            "area",
            pl.col(_POINT).cast(pl.Float64),
            **{
                name: (pl.col(name) if name in areas.columns else pl.lit(None)).cast(
                    dtype, strict=False
                )
                for name, dtype in optional.items()
            },
        ).filter(pl.col("latitude").abs() <= 90, pl.col("longitude").abs() <= 180)
        if not places.is_empty():
            return places.with_columns(pl.col("altitude").fill_nan(None))
    raise SourceError(
        "no area has a position to ask the weather for",
        remedy="Give an areas file with boundaries, or with latitude and longitude.",
    )


def _cached(
    parts: Parts,
    name: str,
    key: list[str],
    values: Mapping[str, Any],
    wanted: pl.DataFrame,
    look_up: Callable[[pl.DataFrame], Iterator[tuple[Any, ...]]],
) -> pl.DataFrame:
    """The `values` for each `key`, looked up once. After a failure the next run does the rest."""
    schema = {**wanted.select(key).schema, **values}
    known = parts.read(name)
    known = pl.DataFrame(schema=schema) if known is None else known
    missing, rows = wanted.join(known, on=key, how="anti").unique(key, maintain_order=True), []
    try:
        for own, found in zip(missing.select(key).iter_rows(), look_up(missing), strict=False):
            rows.append((*own, *found))
    except SourceError as error:
        log.warning(
            "The altitudes of %d areas are not known yet. %s", missing.height - len(rows), error
        )
    if rows:
        known = pl.concat([known, pl.DataFrame(rows, schema, orient="row")])
        parts.write(name, known)
    return known


def _terrain(altitudes: Altitudes, places: pl.DataFrame) -> Iterator[tuple[float | None]]:
    for batch in places.iter_slices(_POINTS_PER_REQUEST):
        yield from zip(altitudes(batch))


def _towns(options: PlaceOptions, places: pl.DataFrame) -> Iterator[tuple[float | None, ...]]:
    quota = Quota(_GEOCODING_LIMITS, _GEOCODING_PATIENCE)
    with Fetcher("Open-Meteo's geocoding", options, quota=quota) as client:
        for name, boundary in places.select("name", "geometry").iter_rows():
            query = {"name": name, "count": 100}
            yield client.get(options.geocoding_url, partial(_largest_town, boundary), query)


def _largest_town(boundary: bytes, body: bytes) -> tuple[float | None, ...]:
    import shapely

    shape = shapely.from_wkb(boundary)
    # A generalised boundary can leave a town on the coast or on a border just outside.
    towns = [
        (place.get("population", 0), place["latitude"], place["longitude"], place.get("elevation"))
        for place in json.loads(body).get("results", ())
        if _is_town(place)
        and shapely.dwithin(shape, shapely.Point(place["longitude"], place["latitude"]), 0.02)
    ]
    if not towns:
        return None, None, None
    _, latitude, longitude, altitude = max(towns, key=lambda town: town[0])
    # GeoNames marks an unknown height with 9999 or -9999.
    return latitude, longitude, altitude if altitude is not None and abs(altitude) < 9000 else None


def _is_town(place: Mapping[str, Any]) -> bool:
    code = place.get("feature_code", "")
    is_large = place.get("population", 0) >= _MIN_POPULATION
    return code.startswith(_SEATS) or (code.startswith("PPL") and is_large)
