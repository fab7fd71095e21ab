"""CSV files that a spreadsheet opens without running anything."""

import io
from dataclasses import replace
from pathlib import Path

import dataframely as dy
import polars as pl

from arbowatch import seasonal, tables
from arbowatch.files import write_atomic
from arbowatch.registry import ENSEMBLE
from arbowatch.results import Week
from arbowatch_reports.exports.common import flat, gzipped, in_order, remove_other_form, shortened

_LARGE = ("forecasts", "epidemics", "outlooks")
# A spreadsheet set to Portuguese or Spanish splits at semicolons whatever the quotes, so a cell
# can also begin after one, or after a tab or a line break.
_FORMULA = r"""(^|[;\t\r\n])([\s"]*[=+\-@＝＋－＠])"""


def safe_csv(frame: pl.DataFrame) -> str:
    """CSV with an apostrophe before any text that a spreadsheet would take for a formula."""
    return _safe(frame).write_csv()


def _safe(frame: pl.DataFrame) -> pl.DataFrame:
    frame = flat(frame)
    risky = [c for c in frame if c.dtype == pl.String and c.unique().str.contains(_FORMULA).any()]
    frame = frame.with_columns(map(_defused, risky))
    frame.columns = _defused(pl.Series(frame.columns, dtype=pl.String)).to_list()
    return frame


def _defused(text: pl.Series) -> pl.Series:
    return text.str.replace_all(_FORMULA, "${1}'${2}")


def output(week: Week, name: str, schema: type[dy.Schema]) -> pl.DataFrame:
    """An output of all models with its declared columns first; no rows if none gave it."""
    table = week.table(name)
    if table is None:
        return tables.empty(schema)
    declared = schema.column_names()
    table, key = table.select(*declared, pl.exclude(declared)), schema.primary_key()
    if key[0] == "model" and table.height:
        # Each model's rows are in order already, and all models' forecasts are slow to sort.
        lengths, models = table["model"].rle().struct.unnest()
        parts = zip(models, lengths.cum_sum() - lengths, lengths, strict=True)
        table = pl.concat(table.slice(start, length) for _, start, length in sorted(parts))
    return in_order(table, key)


def epidemics(week: Week) -> pl.DataFrame:
    """The fitted epidemics, blank where a fit ended at a parameter's bound and so found nothing."""
    return seasonal.without_bound_fits(output(week, "epidemics", tables.Epidemics))


def write_tables(
    week: Week, folder: Path, *, byte_order_mark: bool = False, compact_model: str | None = None
) -> list[Path]:
    """Write ``alerts.csv``, ``forecasts.csv``, ``epidemics.csv`` and ``outlooks.csv``.

    A week with a forecast of the season gets ``season.csv`` too.

    Args:
        byte_order_mark: Excel needs one to read them as UTF-8; some programs take it for part of
            the first header.
        compact_model: If given, the three large tables are written as ``.csv.gz`` with fewer
            digits, and the forecasts are those of this model and the ensemble alone.
    """
    runs = {m: run for m, run in week.runs.items() if m in (ENSEMBLE, compact_model or m)}
    contents = {
        "alerts": week.alerts,
        "forecasts": output(replace(week, runs=runs), "forecasts", tables.Forecasts),
        "epidemics": epidemics(week),
        "outlooks": output(week, "outlooks", tables.Outlooks),
    }
    if season := week.season:
        contents["season"] = seasonal.summarise(season.season_totals, season.season_peaks)
    paths = []
    for name, table in contents.items():
        if week.data.country.simulated:
            table = table.with_columns(simulated=True)
        is_compact, file = compact_model is not None and name in _LARGE, io.BytesIO()
        _safe(shortened(table) if is_compact else table).write_csv(
            file, include_bom=byte_order_mark
        )
        paths.append(folder / f"{name}.csv{'.gz' * is_compact}")
        write_atomic(paths[-1], gzipped(file.getvalue()) if is_compact else file.getvalue())
        remove_other_form(paths[-1])
    return paths
