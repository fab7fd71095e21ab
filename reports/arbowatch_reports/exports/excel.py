"""One workbook with a sheet for each table."""

import io
from datetime import UTC

import polars as pl
from xlsxwriter import Workbook

from arbowatch import tables
from arbowatch_reports.common import palette
from arbowatch_reports.exports.common import SIMULATED, Files, Job, Unsuited, by_level, flat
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
        # Cells are written one by one, and a country's every past season would double them.
        "epidemics": epidemics(week).filter(
            pl.col("season") >= week.data.calendar.season_of(week.data.as_of) - 1
        ),
    }
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": week.extracted.astimezone(UTC).replace(tzinfo=None)})
        for name, table in sheets.items():
            if "name" not in table.columns:
                names = week.alerts.select("area", "name")
                table = table.join(names, on="area", how="left", maintain_order="left")
            if week.data.country.simulated:
                table = table.with_columns(simulated=True)
            _add_sheet(book, name, flat(table.select("area", "name", pl.exclude("area", "name"))))
        _add_sheet(book, "about", _about(job))
    return {"week.xlsx": file.getvalue()}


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


def _add_sheet(book: Workbook, name: str, table: pl.DataFrame) -> None:
    if table.height > _MOST_ROWS:
        raise Unsuited(f"the {name} table has more rows than a sheet holds")
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bg_color": palette.WASH, "bottom": 1})
    day = book.add_format({"num_format": "yyyy-mm-dd"})
    # The text format keeps a code's leading zeros, and a formula inert, when a cell is edited.
    text = book.add_format({"num_format": "@"})
    fills = {
        level: book.add_format({"bg_color": fill, "font_color": palette.LEVEL_INK[level]})
        for level, fill in palette.LEVEL_FILL.items()
    }
    for index, column in enumerate(table):
        sheet.write_string(0, index, column.name, heading)
        if column.dtype == pl.Date:
            write, style = sheet.write_datetime, day
        elif column.dtype == pl.Boolean:
            write, style = sheet.write_boolean, None
        elif column.dtype.is_numeric():
            write, style = sheet.write_number, None
        else:
            write, style, column = sheet.write_string, text, _literal(column)
        widest = max(column.head(200).cast(pl.String).str.len_chars().drop_nulls(), default=0)
        widest = min(widest, 60 if style is text else 10)
        sheet.set_column(index, index, max(widest, len(column.name) + 2) + 2)
        for row, value in enumerate(column.to_list(), 1):
            if value is not None:
                write(row, index, value, fills.get(value) if column.name == "level" else style)
    sheet.freeze_panes(1, 0 if name == "about" else 2)
    sheet.autofilter(0, 0, table.height, table.width - 1)


def _literal(column: pl.Series) -> pl.Series:
    """XlsxWriter copies text of the form <r>…</r> into the file as markup; a space stops that."""
    return column.cast(pl.String).str.replace(r"(?s)^(<r>.*</r>)$", "${1} ")
