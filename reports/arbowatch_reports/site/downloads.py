"""Each place's data as CSV."""

import io
import re
from itertools import pairwise

import numpy as np
import polars as pl

from arbowatch_reports.exports.text_tables import safe_csv
from arbowatch_reports.site.series import Series

_KEYS = ["place", "period_start"]
_QUANTILES = {0.05: "low", 0.5: "median", 0.95: "high"}
_FROM_STATUS = ("cases", "estimate", "incidence", "rt", "level", "intensity", "reporting")


def csv_files(series: Series, place_column: str, *, simulated: bool) -> list[bytes]:
    """The CSV of each of `series.ids`: the periods of the status table, then the forecast's."""
    table = _table(series)
    if simulated:
        table = table.with_columns(simulated=True)
    # One call for all places is several times faster. Without the id, no cell holds a line break.
    table.drop("place").write_csv(file := io.BytesIO())
    text = file.getvalue()
    line_ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
    rows = np.bincount(table["place"].to_numpy(), minlength=len(series.ids))
    ends = line_ends[np.concatenate([[0], rows.cumsum()])].tolist()
    header = f"{place_column},".encode() + text[: ends[0]]
    return [
        header + text[start:end].replace(b"\n", f"\n{_cell(place)},".encode()) + b"\n"
        for place, (start, end) in zip(series.ids, pairwise(ends), strict=True)
    ]


def _table(series: Series) -> pl.DataFrame:
    level, is_ahead = pl.col("quantile").round(3), pl.col("period_start") > series.periods[-1]
    ranges = (
        series.quantiles.lazy()
        .group_by(_KEYS)
        .agg(
            pl.when(level == q).then("value").max().round(1).alias(name)
            for q, name in _QUANTILES.items()
        )
    )
    weather = series.weather.lazy().drop("area").with_columns(pl.selectors.float().round(1))
    thresholds = series.thresholds.lazy().select(*_KEYS, pl.col("threshold").round(1))
    known = (name for name in _FROM_STATUS if name in series.status.columns)
    return (
        series.status.lazy()
        .select(*_KEYS, *known)
        .join(ranges, on=_KEYS, how="full", coalesce=True)
        .drop_nulls("place")
        .join(thresholds, on=_KEYS, how="left")
        .join(weather, on=_KEYS, how="left")
        .with_columns(
            estimate_low=pl.when(~is_ahead).then("low"),
            estimate_high=pl.when(~is_ahead).then("high"),
            forecast=pl.when(is_ahead).then("median"),
            forecast_low=pl.when(is_ahead).then("low"),
            forecast_high=pl.when(is_ahead).then("high"),
        )
        .select(
            *_KEYS,
            "cases",
            "^estimate.*$",
            "^forecast.*$",
            pl.exclude(*_KEYS, "cases", "^(estimate|forecast).*$", *_QUANTILES.values()),
        )
        .sort(_KEYS)
        .collect()
    )


def _cell(text: str) -> str:
    if re.fullmatch(r"\w+", text):
        return text
    return safe_csv(pl.DataFrame({"id": [text]})).removeprefix("id\n").removesuffix("\n")
