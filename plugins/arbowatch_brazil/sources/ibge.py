"""Municipalities' names and boundaries, from IBGE."""

import json
import logging
from collections.abc import Callable
from datetime import timedelta
from functools import partial

import polars as pl

from arbowatch import InputError, Message, Request, SourceError, tables
from arbowatch.fetching import Fetcher, HttpOptions, Parts
from arbowatch_brazil.codes import STATES
from arbowatch_brazil.sources import regions

log = logging.getLogger(__name__)

URL = "https://servicodados.ibge.gov.br/api"
_FRESH = timedelta(90)
_MESH = {"intrarregiao": "municipio", "formato": "application/vnd.geo+json"}


def areas(
    request: Request, url: str, options: HttpOptions
) -> tuple[pl.DataFrame, tuple[Message, ...]]:
    """The region's municipalities. If IBGE is down, its last answers serve, however old.

    Without any list of names, the codes come from the region itself or from the boundaries.
    """
    inside = pl.col("area").str.contains(regions.pattern(request.region))
    parts, url = Parts(request.cache, "ibge"), url.rstrip("/")
    before = request.previous.areas if request.previous else None
    prefixes, notes = regions.prefixes(request.region), list[Message]()
    states = sorted({STATES[prefix[:2]] for prefix in prefixes})
    with Fetcher("IBGE", options) as client:
        try:
            download = partial(client.get, f"{url}/v1/localidades/municipios", _names)
            names = _cached(parts, "names", download).filter(inside)
        except SourceError as error:
            if before is not None and not before.filter(inside).is_empty():
                return before.filter(inside), ()
            meshes = _meshes(request, client, url, parts, states)
            names = _codes_alone(prefixes, meshes, error).filter(inside)
            notes.append(Message("IBGE could not be reached, so areas go by their codes."))
        else:
            if names.is_empty():
                raise InputError(
                    f"IBGE lists no municipality in {request.region}",
                    place="region",
                    remedy="Check the code.",
                )
            states = [STATES[code] for code in names["area"].str.head(2).unique().sort()]
            meshes = _meshes(request, client, url, parts, states)
    if len(states) > 1:
        names = names.with_columns(region=pl.col("area").str.head(2).replace_strict(STATES))
    shapes, complete = list(meshes.values()), len(meshes) == len(states)
    if not complete and before is not None and "geometry" in before.columns:
        shapes.append(before.select("area", "geometry", "latitude", "longitude"))
    if shapes:
        names = names.join(pl.concat(shapes).unique("area", keep="first"), on="area", how="left")
    if not complete and (not shapes or names["geometry"].has_nulls()):
        notes.append(Message("Some boundaries could not be downloaded, so the map is incomplete."))
    return tables.conform(names, tables.Areas), tuple(notes)


def _meshes(
    request: Request, client: Fetcher, url: str, parts: Parts, states: list[str]
) -> dict[str, pl.DataFrame]:
    """The boundaries of each state that can be had. After two failures only the cache is read."""
    meshes, failures = {}, 0
    for done, state in enumerate(states):
        request.progress("IBGE", done, len(states))
        download = partial(client.get, f"{url}/v3/malhas/estados/{state}", _shapes, _MESH)
        try:
            mesh = _cached(parts, state, download) if failures < 2 else parts.read(state)
        except SourceError as error:
            log.warning("%s", error)
            mesh, failures = None, failures + 1
        if mesh is not None:
            meshes[state] = mesh
    request.progress("IBGE", len(states), len(states))
    return meshes


def _codes_alone(
    prefixes: list[str], meshes: dict[str, pl.DataFrame], error: SourceError
) -> pl.DataFrame:
    if any(STATES[prefix] not in meshes for prefix in prefixes if prefix in STATES):
        raise SourceError(
            error.cause,
            place=error.place,
            remedy="Try again later, or give the watch an areas file with the municipalities' "
            "seven-digit codes: IBGE is then not needed.",
        )
    named = pl.DataFrame({"area": [p for p in prefixes if p not in STATES]}, {"area": pl.String})
    return pl.concat([named, *(mesh.select("area") for mesh in meshes.values())]).unique()


def check(url: str, options: HttpOptions) -> None:
    """Ask for the smallest of the boundaries."""
    with Fetcher("IBGE", options.impatient()) as client:
        client.get(f"{url.rstrip('/')}/v3/malhas/estados/DF", _features, _MESH)


def _cached(parts: Parts, name: str, download: Callable[[], pl.DataFrame]) -> pl.DataFrame:
    try:
        return parts.get(name, _FRESH, download)
    except SourceError:
        if (old := parts.read(name)) is None:
            raise
        return old


def _names(body: bytes) -> pl.DataFrame:
    places = json.loads(body)
    if not places:
        raise ValueError("no municipalities")
    return pl.DataFrame(
        [(str(p["id"]), p["nome"], (p.get("microrregiao") or {}).get("nome")) for p in places],
        schema={"area": pl.String, "name": pl.String, "region": pl.String},
        orient="row",
    ).unique("area", keep="first", maintain_order=True)


def _features(body: bytes) -> list[dict]:
    return [feature for feature in json.loads(body)["features"] if feature["geometry"]]


def _shapes(body: bytes) -> pl.DataFrame:
    import shapely

    features = _features(body)
    if not features:
        raise ValueError("no boundaries")
    texts = [json.dumps(feature["geometry"]) for feature in features]
    shapes = shapely.from_geojson(texts, on_invalid="ignore")
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    shapes[shapely.is_empty(shapes)] = None
    centres = shapely.centroid(shapes)
    return pl.DataFrame(
        {
            "area": [str(feature["properties"]["codarea"]) for feature in features],
            "geometry": pl.Series(shapely.to_wkb(shapes).tolist(), dtype=pl.Binary),
            "latitude": pl.Series(shapely.get_y(centres), nan_to_null=True),
            "longitude": pl.Series(shapely.get_x(centres), nan_to_null=True),
        }
    )
