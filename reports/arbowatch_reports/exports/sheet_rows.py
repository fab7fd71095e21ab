"""A table as the rows of a worksheet's XML (ECMA-376, SpreadsheetML).

XlsxWriter takes cells one at a time, and a country's workbook has nearly a million. So it makes the
workbook with its headings and styles, and the rows are put together a column at a time here.
"""

import io
import re
import zipfile

import polars as pl
from xlsxwriter.utility import xl_col_to_name

_DAYS_FROM_1899_TO_1970 = 25_569
_MOST_CHARACTERS = 32_767
# XML cannot hold these, or would turn them into others, so a workbook spells them out.
_SPELLED = (*range(9), *range(11, 32), 0xFFFE, 0xFFFF)
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {chr(c): f"_x{c:04X}_" for c in _SPELLED}


def is_text(column: pl.Series) -> bool:
    """Whether a column's cells are written as text."""
    return not (column.dtype.is_numeric() or column.dtype in (pl.Date, pl.Boolean))


def rows_xml(table: pl.DataFrame, styles: list[pl.Series]) -> str:
    """The rows from the second on. `styles` has, for each column, its cells' style numbers."""
    row = pl.lit(pl.int_range(2, table.height + 2, eager=True).cast(pl.String))
    cells = [
        pl.concat_str(
            pl.lit(f'<c r="{xl_col_to_name(index)}'), row, pl.lit('" s="'), style, _value(column)
        )
        for index, (column, style) in enumerate(zip(table, styles, strict=True))
    ]
    # An empty cell is left out.
    parts = pl.lit('<row r="'), row, pl.lit('">'), *cells, pl.lit("</row>")
    return str(pl.select(pl.concat_str(parts, ignore_nulls=True).str.join()).item())


def with_rows(book: bytes, rows: list[str]) -> bytes:
    """A workbook with `rows_xml` added to each of its sheets in turn."""
    sheets = {f"xl/worksheets/sheet{number}.xml": xml for number, xml in enumerate(rows, 1)}
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(file, "w") as new:
        for member in old.infolist():
            content = old.read(member)
            if member.filename in sheets:
                head, end, tail = content.decode().partition("</sheetData>")
                # Each sheet's filter covers its whole table.
                (extent,) = re.findall('<autoFilter (ref="[^"]+")', tail)
                head = re.sub('(?<=<dimension )ref="[^"]+"', extent, head, count=1)
                content = f"{head}{sheets[member.filename]}{end}{tail}".encode()
            new.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=4)
    return file.getvalue()


def _value(column: pl.Series) -> pl.Expr:
    """What follows a cell's style number; null for an empty cell."""
    if is_text(column):
        text = column.cast(pl.String).str.head(_MOST_CHARACTERS)
        text = text.str.replace_all("(_x[0-9a-fA-F]{4})_", "_x005F${1}_")
        text = text.str.replace_many(_ESCAPES)
        return '" t="inlineStr"><is><t xml:space="preserve">' + pl.lit(text) + "</t></is></c>"
    kind = ' t="b"' if column.dtype == pl.Boolean else ""
    if not column.dtype.is_numeric():
        column = column.cast(pl.Int32) + _DAYS_FROM_1899_TO_1970 * (column.dtype == pl.Date)
    return f'"{kind}><v>' + pl.lit(column.cast(pl.String)) + "</v></c>"
