"""CSV files that a spreadsheet opens without running anything."""

from pathlib import Path

import dataframely as dy
import polars as pl

from arbowatch import seasonal, tables
from arbowatch.files import write_atomic
from arbowatch.results import Week
from arbowatch_reports.exports.common import flat

# A spreadsheet set to Portuguese or Spanish splits at semicolons whatever the quotes, so a cell
# can also begin after one, or after a tab or a line break.
_FORMULA = r"""(^|[;\t\r\n])([\s"]*[=+\-@＝＋－＠])"""


def safe_csv(frame: pl.DataFrame) -> str:
    """CSV with an apostrophe before any text that a spreadsheet would take for a formula."""
    frame = flat(frame)
    risky = [c for c in frame if c.dtype == pl.String and c.unique().str.contains(_FORMULA).any()]
    frame = frame.with_columns(map(_defused, risky))
    frame.columns = _defused(pl.Series(frame.columns, dtype=pl.String)).to_list()
    return frame.write_csv()


def _defused(text: pl.Series) -> pl.Series:
    return text.str.replace_all(_FORMULA, "${1}'${2}")


def output(week: Week, name: str, schema: type[dy.Schema]) -> pl.DataFrame:
    """An output of all models with its declared columns first; no rows if none gave it."""
    table = week.table(name)
    if table is None:
        return tables.empty(schema)
    declared = schema.column_names()
    return table.select(*declared, pl.exclude(declared)).sort(schema.primary_key())


def epidemics(week: Week) -> pl.DataFrame:
    """The fitted epidemics, blank where a fit ended at a parameter's bound and so found nothing."""
    return seasonal.without_bound_fits(output(week, "epidemics", tables.Epidemics))


def write_tables(week: Week, folder: Path, *, byte_order_mark: bool = False) -> list[Path]:
    """Write ``alerts.csv``, ``forecasts.csv``, ``epidemics.csv`` and ``outlooks.csv``.

    A week with a forecast of the season gets ``season.csv`` too.

    Excel needs a `byte_order_mark` to read them as UTF-8; some programs take it for part of the
    first header.
    """
    contents = {
        "alerts": week.alerts,
        "forecasts": output(week, "forecasts", tables.Forecasts),
        "epidemics": epidemics(week),
        "outlooks": output(week, "outlooks", tables.Outlooks),
    }
    if season := week.season:
        contents["season"] = seasonal.summarise(season.season_totals, season.season_peaks)
    for name, table in contents.items():
        if week.data.country.simulated:
            table = table.with_columns(simulated=True)
        write_atomic(folder / f"{name}.csv", "\ufeff" * byte_order_mark + safe_csv(table))
    return [folder / f"{name}.csv" for name in contents]
