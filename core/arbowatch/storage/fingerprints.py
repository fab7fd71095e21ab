"""Digests that tell whether two sets of tables are the same."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

_SLICE = 65_536


def fingerprint(contents: Mapping[str, Any]) -> str:
    """A digest of tables and JSON values that is equal for equal contents.

    Polars' own hashes change between its releases, and an upgrade must not look like a revision.
    """
    digest = hashlib.sha256()
    for name, value in sorted(contents.items()):
        if isinstance(value, pl.DataFrame):
            digest.update(_spelled([name, value.columns, value.height]))
            for column in value:
                for part in _bytes_of(column):
                    digest.update(part)
        else:
            digest.update(_spelled([name, value]))
    return digest.hexdigest()


def _bytes_of(column: pl.Series) -> Iterator[bytes]:
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        if column.null_count():
            yield column.is_null().arg_true().to_numpy().tobytes()
        # In slices that stay in the processor's cache. Adding zero makes -0.0 and 0.0 one value.
        values = column.to_physical().fill_null(0).to_numpy()
        for start in range(0, len(values), _SLICE):
            yield (values[start : start + _SLICE] + 0).tobytes()
    else:
        lengths, texts = column.rle().struct.unnest()
        yield lengths.to_numpy().tobytes()
        yield _spelled(texts.to_list())


def _spelled(value: Any) -> bytes:
    return json.dumps(value, sort_keys=True, default=str).encode()
