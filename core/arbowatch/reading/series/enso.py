"""Monthly ENSO indices, as NOAA publishes them or as a table."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date

import polars as pl

from arbowatch import tables
from arbowatch.country import GENERIC
from arbowatch.errors import InputError
from arbowatch.reading.columns.layouts import PLAIN
from arbowatch.reading.formats.decoding import Decoder
from arbowatch.reading.formats.unpack import Blob
from arbowatch.reading.report import ReadReport
from arbowatch.reading.rows import DAY
from arbowatch.reading.series import climate, duplicates
from arbowatch.reading.series.time_step import PeriodParser
from arbowatch.reading.values.text import key
from arbowatch.settings.reading import ReadOptions

# ONI's three-month seasons, centred on January to December.
_SEASONS = "DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ".split()  # noqa: SIM905
_YEAR = re.compile(r"(18|19|20)\d\d")
_INDICES = {"nino34": r"(nin[oa]3 ?4|oni)(anom\w*|index)?", "mei": r"mei(v2)?(index)?"}
_MISSING_BELOW = -9.0
_LARGEST_ANOMALY = 9.0


def read_indices(blobs: Sequence[Blob], options: ReadOptions, report: ReadReport) -> pl.DataFrame:
    """The ENSO table in a file."""
    name = blobs[0].name
    if len(blobs) == 1 and blobs[0].kind == "text":
        text = Decoder(name, options.encoding, report).text(blobs[0])
        if (noaa := _parse_noaa(unicodedata.normalize("NFKC", text), name)) is not None:
            return noaa
    options = options.model_copy(update={"step": "month", "column": {}})
    rows, time, measures = climate.load_series(blobs, GENERIC, options, report, by_area=False)
    columns = {}
    for index, pattern in _INDICES.items():
        found = [measure for measure in measures if re.fullmatch(pattern, key(measure))]
        if found:
            columns[index] = next((measure for measure in found if "anom" in measure), found[0])
    if not columns:
        raise rows.table.error(
            "there is no column called nino34 or mei",
            "Give one of NOAA's files, or a table with period_start and nino34 or mei.",
        )
    parser = PeriodParser(rows, time, GENERIC.calendar(), PLAIN, options)
    measures, spacing = climate.read_series(rows, parser, list(columns.values()))
    if spacing != "month":
        raise rows.table.error("the values are not monthly", "Give one row a month.")
    rows["#own"] = pl.repeat("the index", rows.frame.height, eager=True)
    duplicates.check(rows, measures, "values")
    columns = {index: measure for index, measure in columns.items() if measure in measures}
    return _checked(rows.frame.select(period_start=DAY, **columns), name)


def _parse_noaa(text: str, name: str) -> pl.DataFrame | None:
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
    return _checked(frame, name)


def _checked(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """Drop NOAA's markers of missing months, and refuse values that are no anomalies."""
    indices = pl.exclude("period_start")
    frame = frame.with_columns(indices.cast(pl.Float64)).with_columns(
        pl.when(indices.is_between(_MISSING_BELOW, 99, closed="none")).then(indices)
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
