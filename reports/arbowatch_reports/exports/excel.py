"""One workbook with a sheet for each table."""

import io
from datetime import UTC

import polars as pl
from xlsxwriter import Workbook

from arbowatch import tables
from arbowatch_reports.common import palette
from arbowatch_reports.exports.common import (
    SIMULATED,
    Files,
    Job,
    Unsuited,
    by_level,
    flat,
    shortened,
)
from arbowatch_reports.exports.sheet_rows import is_text, rows_xml, with_rows
from arbowatch_reports.exports.text_tables import epidemics, output

_LEVELS = {
    "median": 0.5,
    "lower_50": 0.25,
    "upper_50": 0.75,
    "lower_90": 0.05,
    "upper_90": 0.95,
    "lower_95": 0.025,
    "upper_95": 0.975,
}
_MOST_ROWS = 1_048_575


def excel(job: Job) -> Files:
    """``week.xlsx``."""
    week = job.week
    sheets = {
        "alerts": week.alerts,
        "forecasts": by_level(job.forecasts(), _LEVELS),
        "outlooks": output(week, "outlooks", tables.Outlooks),
        # A country's every past season would double the workbook.
        "epidemics": epidemics(week).filter(
            pl.col("season") >= week.data.calendar.season_of(week.data.as_of) - 1
        ),
    }
    file, rows = io.BytesIO(), []
    with Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": week.extracted.astimezone(UTC).replace(tzinfo=None)})
        for name, table in sheets.items():
            if "name" not in table.columns:
                names = week.alerts.select("area", "name")
                table = table.join(names, on="area", how="left", maintain_order="left")
            if week.data.country.simulated:
                table = table.with_columns(simulated=True)
            table = flat(table.select("area", "name", pl.exclude("area", "name")))
            rows.append(_add_sheet(book, name, shortened(table) if job.compact else table))
        rows.append(_add_sheet(book, "about", _about(job)))
    return {"week.xlsx": with_rows(file.getvalue(), rows)}


def _about(job: Job) -> pl.DataFrame:
    week, data = job.week, job.week.data
    rows = [
        *([("warning", SIMULATED)] if data.country.simulated else []),
        ("watch", week.title),
        ("disease", data.disease),
        ("week", week.label),
        ("revision", str(job.revision)),
        ("extracted", week.extracted.isoformat(timespec="seconds")),
        ("forecasts", f"Cases a {data.calendar.step}, from the model {job.settings.model}"),
        ("epidemics", "This season and the last; epidemics.csv has all"),
        *(("source", credit) for credit in data.credits),
        *(("note", str(note)) for note in week.notes),
    ]
    return pl.DataFrame(rows, schema=["item", "value"], orient="row")


def _add_sheet(book: Workbook, name: str, table: pl.DataFrame) -> str:
    """Add a sheet with the table's headings, and return the XML of its rows."""
    if table.height > _MOST_ROWS:
        raise Unsuited(f"the {name} table has more rows than a sheet holds")

    def style(**properties: str) -> int:
        return int(book.add_format(properties)._get_xf_index())

    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bg_color": palette.WASH, "bottom": 1})
    # The text format keeps a code's leading zeros, and a formula inert, when a cell is edited.
    text, day = style(num_format="@"), style(num_format="yyyy-mm-dd")
    fills = {
        level: style(bg_color=fill, font_color=palette.LEVEL_INK[level])
        for level, fill in palette.LEVEL_FILL.items()
    }
    styles = []
    for index, column in enumerate(table):
        sheet.write_string(0, index, column.name, heading)
        widest = max(column.head(200).cast(pl.String).str.len_chars().drop_nulls(), default=0)
        widest = min(widest, 60 if is_text(column) else 10)
        sheet.set_column(index, index, max(widest, len(column.name) + 2) + 2)
        if column.name == "level" and column.dtype == pl.String:
            styles.append(column.replace_strict(fills, default=text))
        else:
            number = text if is_text(column) else day if column.dtype == pl.Date else 0
            styles.append(pl.repeat(number, table.height, eager=True))
    sheet.freeze_panes(1, 0 if name == "about" else 2)
    sheet.autofilter(0, 0, table.height, table.width - 1)
    return rows_xml(table, styles)
