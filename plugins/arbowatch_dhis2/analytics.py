"""Values from ``GET /api/analytics``, which adds them up over facilities and categories."""

import json
from collections.abc import Callable, Sequence

import polars as pl

from arbowatch import SourceError
from arbowatch.fetching import Fetcher
from arbowatch_dhis2.options import Dhis2Options

# The server's limit is 50,000 or 100,000 rows unless an administrator lowered it.
_MOST_ROWS = 45_000
_MOST_PERIODS = 53
_TOO_LARGE = ("E7128", "E7131")
_REMEDIES = {
    "E7144": "Run the analytics job in DHIS2's Data Administration app.",
    "E7120": "Give the token's user access to these units, or set the watch's region.",
    "E7124": "Check the UIDs in [sources.dhis2], and that the token's user may read their data.",
    "E7143": "Check `level` in [sources.dhis2].",
}
_SCHEMA = dict.fromkeys(("dx", "pe", "ou", "value"), pl.String)


def values(
    client: Fetcher,
    options: Dhis2Options,
    items: Sequence[str],
    periods: Sequence[str],
    roots: Sequence[str],
    units: int,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> pl.DataFrame:
    """`dx, pe, ou, value` for the units of the watched level. An absent value has no row."""
    size = max(1, min(_MOST_PERIODS, _MOST_ROWS // (units * len(items))))
    frames, done = [pl.DataFrame(schema={**_SCHEMA, "value": pl.Float64})], 0
    while done < len(periods):
        progress(done, len(periods))
        asked = periods[done : done + size]
        dimensions = {"dx": items, "pe": asked, "ou": [f"LEVEL-{options.level}", *roots]}
        query = {
            "dimension": [f"{name}:{';'.join(ids)}" for name, ids in dimensions.items()],
            "skipRounding": "true",
            "skipMeta": "true",
        }
        try:
            frames.append(client.get(f"{options.url}/api/analytics", _rows, query))
        except SourceError as error:
            if len(asked) > 1 and any(code in error.cause for code in _TOO_LARGE):
                size = len(asked) // 2
                continue
            remedy = next((text for code, text in _REMEDIES.items() if code in error.cause), None)
            if remedy is None:
                raise
            raise SourceError(error.cause, place=error.place, remedy=remedy) from None
        done += len(asked)
    return pl.concat(frames)


def _rows(body: bytes) -> pl.DataFrame:
    reply = json.loads(body)
    if not reply["rows"]:
        return pl.DataFrame(schema={**_SCHEMA, "value": pl.Float64})
    schema = {header["name"]: pl.String for header in reply["headers"]}
    rows = pl.DataFrame(reply["rows"], schema, orient="row").select(*_SCHEMA)
    return rows.with_columns(pl.col("value").cast(pl.Float64))
