"""Boundaries in any projection, as a table with valid shapes in WGS 84."""

import io
import json
import re
import warnings
from typing import Any

import numpy as np
import polars as pl

from arbowatch.errors import InputError
from arbowatch.reading.formats import readers
from arbowatch.reading.formats.decoding import Decoder
from arbowatch.reading.formats.grid import as_text
from arbowatch.reading.formats.unpack import Blob, damaged, members_of
from arbowatch.reading.report import ReadReport, counted
from arbowatch.settings.reading import ReadOptions

# The id that a GeoJSON feature has beside its properties.
FEATURE_ID = "feature id"
_WGS84 = re.compile(r".*(CRS84|EPSG:+4326)", re.IGNORECASE)
_Layer = tuple[pl.DataFrame, np.ndarray, Any]


def read_boundaries(blob: Blob, options: ReadOptions, report: ReadReport) -> pl.DataFrame | None:
    """The properties and the `geometry` of each feature; None if the file holds no boundaries."""
    layer = _layer(blob, options, report)
    if layer is None:
        return None
    import shapely

    properties, shapes, crs = layer
    if not len(shapes):
        raise InputError("holds no features", file=blob.name, remedy="Export it again.")
    shapes = _in_degrees(shapely.force_2d(shapes), crs, options.crs, blob.name)
    invalid = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    if invalid.any():
        shapes[invalid] = shapely.make_valid(
            shapes[invalid], method="structure", keep_collapsed=False
        )
        report.remark(blob.name, f"repaired {counted(int(invalid.sum()), 'invalid shape')}")
    shapes[shapely.is_empty(shapes)] = None
    if absent := int(shapely.is_missing(shapes).sum()):
        report.remark(blob.name, f"{counted(absent, 'feature')} without a usable shape")
    geometry = pl.Series("geometry", shapely.to_wkb(shapes).tolist(), pl.Binary)
    return pl.DataFrame([*properties.drop("geometry", strict=False), geometry])


def united(shapes: pl.Series) -> bytes | None:
    """Several shapes as one."""
    import shapely

    parts = shapes.drop_nulls().to_list()
    return shapely.to_wkb(shapely.union_all(shapely.from_wkb(parts))) if parts else None


def centres(shapes: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The latitude and the longitude of each shape's centroid."""
    import shapely

    points = shapely.centroid(shapely.from_wkb(shapes.to_list()))
    return (
        pl.Series(shapely.get_y(points), nan_to_null=True),
        pl.Series(shapely.get_x(points), nan_to_null=True),
    )


def _layer(blob: Blob, options: ReadOptions, report: ReadReport) -> _Layer | None:
    if blob.kind == "parquet":
        return _geoparquet(blob)
    zipped = blob.kind == "zip" and any(n.lower().endswith(".shp") for n in members_of(blob))
    if zipped or blob.kind in ("shapefile", "geopackage"):
        return _through_gdal(blob, options.sheet)
    decoder = Decoder(blob.name, options.encoding, report)
    if blob.kind != "text" or not readers.is_json(readers.opening(blob, decoder)):
        return None
    document = readers.load_json(blob, decoder)
    if isinstance(document, dict) and "arcs" in document:
        return _through_gdal(Blob.of(json.dumps(document).encode(), blob.name), options.sheet)
    collection = document if isinstance(document, dict) else {"features": document}
    features = collection.get("features", [collection])
    if not isinstance(features, list) or not all(isinstance(f, dict) for f in features):
        return None
    if "features" not in document and not any("geometry" in feature for feature in features):
        return None
    return _geojson(features, collection.get("crs"))


def _geojson(features: list[dict[str, Any]], crs: Any) -> _Layer:
    records = [
        {FEATURE_ID: feature.get("id")}
        | (feature["properties"] if isinstance(feature.get("properties"), dict) else {})
        for feature in features
    ]
    names = dict.fromkeys(name for record in records for name in record)
    properties = pl.DataFrame(
        [
            pl.Series(as_text(n) or " ", [as_text(r.get(n)) for r in records], pl.String)
            for n in names
        ]
    )
    shapes = np.empty(len(features), dtype=object)
    shapes[:] = [_shape(feature.get("geometry")) for feature in features]
    if isinstance(crs, dict) and isinstance(stated := crs.get("properties"), dict):
        crs = stated.get("name") or stated.get("code")
    return properties, shapes, crs


def _shape(geometry: Any) -> Any:
    import shapely
    from shapely.geometry import shape

    try:
        # Unlike the GeoJSON reader, this closes a ring that was left open.
        found = shape(geometry)
    except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError):
        return None
    return found if np.isfinite(shapely.get_coordinates(found)).all() else None


def _geoparquet(blob: Blob) -> _Layer | None:
    import pyarrow as pa
    import pyarrow.parquet as pq
    import shapely

    try:
        with pq.ParquetFile(blob.path or pa.BufferReader(blob.whole())) as file:
            stated = json.loads((file.schema_arrow.metadata or {}).get(b"geo", "{}"))
            name = stated.get("primary_column", "geometry")
            if name not in file.schema_arrow.names:
                return None
            table = file.read(use_threads=False)
        shapes = shapely.from_wkb(table[name].to_pylist(), on_invalid="fix")
        properties = readers.plain_types(pl.DataFrame(table.drop_columns(name)))
    except (pa.ArrowException, OSError, ValueError, TypeError) as error:
        raise damaged(blob.name, error) from None
    return properties, shapes, stated.get("columns", {}).get(name, {}).get("crs")


def _through_gdal(blob: Blob, layer: str | None) -> _Layer:
    import pyogrio
    import shapely

    # A shapefile is read where it lies, with the files of the same name beside it.
    source = blob.path if blob.kind == "shapefile" and blob.path else blob.whole()
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [name for name, kind in pyogrio.list_layers(_opened(source)) if kind]
            if len(layers) > 1 and layer not in layers:
                raise InputError(
                    f"holds several layers ({', '.join(layers)})",
                    file=blob.name,
                    remedy=f"Choose one, as in --sheet '{layers[0]}'.",
                )
            chosen = layer if layer in layers else layers[0]
            meta, _, shapes, fields = pyogrio.raw.read(_opened(source), layer=chosen)
    except (RuntimeError, ValueError, IndexError) as error:
        raise damaged(blob.name, error) from None
    properties = pl.DataFrame(
        pl.Series(name, [as_text(value) for value in values.tolist()], pl.String)
        for name, values in zip(meta["fields"], fields, strict=True)
    )
    return properties, shapely.from_wkb(shapes, on_invalid="fix"), meta["crs"]


def _opened(source: Any) -> Any:
    return io.BytesIO(source) if isinstance(source, bytes) else source


def _in_degrees(shapes: np.ndarray, stated: Any, given: str | None, file: str) -> np.ndarray:
    import shapely

    def on_earth(shapes: np.ndarray) -> bool:
        return bool((np.abs(shapely.get_coordinates(shapes)) <= (360, 90)).all())

    remedy = "Name the projection, as in --crs EPSG:31983."
    crs = stated
    if not stated or (isinstance(stated, str) and _WGS84.fullmatch(stated)):
        if on_earth(shapes):
            return shapes
        crs = given
    if crs:
        import pyproj

        try:
            project = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
        except pyproj.exceptions.ProjError:
            if given and given != crs:
                return _in_degrees(shapes, given, None, file)
            raise InputError("its projection is not known", file=file, remedy=remedy) from None
        shapes = shapely.transform(shapes, project, interleaved=False)
    if not on_earth(shapes):
        raise InputError("the coordinates are not degrees", file=file, remedy=remedy)
    return shapes
