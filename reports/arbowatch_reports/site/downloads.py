"""Each place's data as CSV."""

import re
from collections.abc import Iterator

import polars as pl

from arbowatch_reports.exports.text_tables import safe_csv
from arbowatch_reports.site.series import Series

_KEYS = ["area", "period_start"]
_QUANTILES = {0.05: "low", 0.5: "median", 0.95: "high"}
_FROM_STATUS = ("cases", "estimate", "incidence", "rt", "level", "intensity", "reporting")


def csv_files(series: Series, place_column: str, *, simulated: bool) -> Iterator[tuple[str, str]]:
    """Each place's id and its CSV: the periods of the status table, then those of the forecast."""
    table = _table(series)
    if simulated:
        table = table.with_columns(simulated=True)
    # One call for all places is several times faster. Without the id, no cell holds a line break.
    header, *lines = table.drop("area").write_csv().splitlines()
    start = 0
    for length, place in table["area"].rle().struct.unnest().iter_rows():
        prefix = f"\n{_cell(place)},"
        yield (
            place,
            prefix.join([f"{place_column},{header}", *lines[start : start + length]]) + "\n",
        )
        start += length


def _table(series: Series) -> pl.DataFrame:
    level, is_ahead = pl.col("quantile").round(3), pl.col("period_start") > series.periods[-1]
    ranges = (
        series.quantiles.filter(level.is_in(list(_QUANTILES)))
        .group_by(_KEYS)
        .agg(
            pl.col("value").filter(level == q).first().round(1).alias(name)
            for q, name in _QUANTILES.items()
        )
    )
    weather = series.weather.with_columns(pl.selectors.float().round(1))
    status = series.status.select(*_KEYS, *(c for c in _FROM_STATUS if c in series.status.columns))
    return (
        status.join(ranges, on=_KEYS, how="full", coalesce=True)
        .join(series.thresholds.select(*_KEYS, pl.col("threshold").round(1)), on=_KEYS, how="left")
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
    )


def _cell(text: str) -> str:
    if re.fullmatch(r"\w+", text):
        return text
    return safe_csv(pl.DataFrame({"id": [text]})).removeprefix("id\n").removesuffix("\n")
