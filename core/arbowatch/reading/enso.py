"""NOAA's monthly indices."""

import re
from datetime import date

import polars as pl

from arbowatch import tables
from arbowatch.errors import InputError

# ONI's three-month seasons, centred on January to December.
_SEASONS = "DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ".split()  # noqa: SIM905
_YEAR = re.compile(r"(18|19|20)\d\d")
_MISSING_BELOW = -9.0
_LARGEST_ANOMALY = 9.0


def parse_noaa(text: str, name: str) -> pl.DataFrame | None:
    """One of NOAA's whitespace layouts, or None if the text is in none of them."""
    lines = [(n, line.split()) for n, line in enumerate(text.lstrip("\ufeff").splitlines(), 1)]
    rows = [(n, row) for n, row in lines if row]
    header = next((row for _, row in rows[:10] if "YR" in map(str.upper, row)), [])
    header = [word.upper() for word in header]
    dated = [(n, row) for n, row in rows if any(map(_YEAR.fullmatch, row[:2])) and len(row) > 2]
    dated = [(n, row) for n, row in dated if _YEAR.fullmatch(row[0]) or row[0].upper() in _SEASONS]
    index = "nino34"
    values: dict[date, float] = {}
    by_year = any(len(row) == 13 for _, row in dated) and "MON" not in header
    if by_year:
        index = _index_named(text, name)
    elif "ANOM" not in header:
        return None
    for line, row in dated:
        try:
            values |= _of_year(row) if by_year else _of_month(row, header)
        except (ValueError, IndexError):
            raise InputError(
                "this line is cut short or holds something that is not a number",
                file=name,
                place=f"line {line}",
                remedy="Download the file again.",
            ) from None
    frame = pl.DataFrame({"period_start": list(values), index: list(values.values())})
    return checked(frame, name)


def checked(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """Drop NOAA's markers of missing months, and refuse values that are no anomalies."""
    indices = pl.exclude("period_start")
    frame = frame.with_columns(indices.cast(pl.Float64)).with_columns(
        pl.when(indices > _MISSING_BELOW, indices < 99).then(indices)
    )
    frame = frame.filter(pl.any_horizontal(indices.is_not_null()))
    if frame.is_empty():
        raise InputError("there are no values", file=name, remedy="Download the file again.")
    if frame.select(pl.any_horizontal(indices.max() > _LARGEST_ANOMALY)).item():
        raise InputError(
            "the values are sea temperatures, not anomalies",
            file=name,
            remedy="Give the anomalies, such as NOAA's sstoi.indices.",
        )
    return tables.conform(frame, tables.Enso)


def _of_year(row: list[str]) -> dict[date, float]:
    # A two-month value (DJ to ND) goes to its second month, when it becomes known.
    return {date(int(row[0]), month, 1): float(v) for month, v in enumerate(row[1:], 1)}


def _of_month(row: list[str], header: list[str]) -> dict[date, float]:
    if len(row) != len(header):
        raise ValueError
    cell = dict(zip(header, row, strict=True))
    month = _SEASONS.index(cell["SEAS"].upper()) + 1 if "SEAS" in cell else int(cell["MON"])
    anomaly = row[header.index("NINO3.4") + 1] if "NINO3.4" in header else cell["ANOM"]
    return {date(int(cell["YR"]), month, 1): float(anomaly)}


def _index_named(text: str, name: str) -> str:
    for clue in (text, re.split(r"[/\\]", name)[-1]):
        if re.search(r"(?<![a-z])mei(v\d)?(?![a-z])|multivariate", clue, re.IGNORECASE):
            return "mei"
        if re.search(r"ni[nñ][oa]|(?<![a-z])oni(?![a-z])", clue, re.IGNORECASE):
            return "nino34"
    raise InputError(
        "nothing says which index this is",
        file=name,
        remedy="Keep NOAA's closing lines, or put 'mei' or 'nino34' in the file's name.",
    )
