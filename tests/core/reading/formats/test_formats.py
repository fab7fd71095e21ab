"""One table, saved in every way, reads to the same values."""

import bz2
import gzip
import io
import json
import sys
import zipfile
from datetime import date, datetime

import dbfread
import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from arbowatch import InputError
from arbowatch.reading import limits
from arbowatch.reading.formats import unpack
from file_writers import dbc, dbf, read, said

TABLE = pl.DataFrame(
    {
        "area": ["Niterói", "Niterói", "São Gonçalo", "São Gonçalo"],
        "period_start": [date(2024, 1, 7), date(2024, 1, 14)] * 2,
        "cases": [0, None, 1234, 25_000],
        "temp_mean": [27.125, 26.5, None, 28.0],
    }
)
CLEAN = TABLE.write_csv()
BRAZILIAN = (
    "Município;Data;Casos;Temperatura média (°C)\r\nNiterói;07/01/2024;0;27,125\r\n"
    "Niterói;14/01/2024;;26,5\r\nSão Gonçalo;07/01/2024;1.234;\r\n"
    "São Gonçalo;14/01/2024;25.000;28\r\n"
)
FIELDS = [("AREA", "C", 20), ("DATE", "D", 8), ("CASES", "N", 8), ("TEMP_MEAN", "N", 8)]
RECORDS = [
    (area, f"{day:%Y%m%d}", "" if cases is None else cases, "" if temp is None else f"{temp:.3f}")
    for area, day, cases, temp in TABLE.rows()
]


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def parquet(frame):
    out = io.BytesIO()
    frame.write_parquet(out)
    return out.getvalue()


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def web_page():
    rows = ("<tr><td>" + line.replace(";", "<td>") for line in BRAZILIAN.splitlines())
    return f"<html><table>{''.join(rows)}</table></html>"


SHEET = [TABLE.columns, *TABLE.rows()]
SAVED = {
    "clean": lambda: CLEAN,
    "byte-order mark": lambda: CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": lambda: CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda: CLEAN.encode("utf-16-le"),
    "windows": lambda: BRAZILIAN.encode("cp1252"),
    "dos": lambda: BRAZILIAN.encode("cp850"),
    "old mac": lambda: BRAZILIAN.replace("\r\n", "\r").encode("mac_roman"),
    "encoded twice": lambda: CLEAN.encode().decode("cp1252"),
    "pipes": lambda: CLEAN.replace(",", " | "),
    "all quoted": lambda: TABLE.write_csv(quote_style="always"),
    "thousands commas": lambda: CLEAN.replace("1234", '"1,234"').replace("25000", '"25,000"'),
    "thousands spaces": lambda: BRAZILIAN.replace("1.234", "1\xa0234").replace(".000", " 000"),
    "floats": lambda: TABLE.with_columns(pl.col("cases") * 1.0).write_csv(null_value="NA"),
    "capitals": lambda: CLEAN.replace(CLEAN.split()[0], "AREA,Period Start,CASES,Temp_Mean"),
    "spanish": lambda: CLEAN.replace(CLEAN.split()[0], "Distrito,Fecha,Nº de casos,Temperatura"),
    "title and footer": lambda: (
        f"sep=;\nDengue, por semana\nGerado em;03/02/2025\n\n{BRAZILIAN}"
        ";;;\nTOTAL;;26.234;\n\nFonte: SES; dados de 2024\n"
    ),
    "units": lambda: CLEAN.replace("temp_mean\n", "temp_mean\n,,n,°C\n"),
    "pandas index": lambda: TABLE.to_pandas().to_csv(),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "zip": lambda: zipped(cases=BRAZILIAN.encode("cp1252")),
    "parquet": lambda: parquet(TABLE),
    "parquet of other types": lambda: parquet(
        TABLE.cast({"area": pl.Categorical, "period_start": pl.Datetime, "cases": pl.Float32})
    ),
    "excel": lambda: workbook(data=SHEET),
    "excel with notes": lambda: workbook(notes=[["Read me"]], data=[["Dengue"], [], *SHEET]),
    "web page": web_page,
    "json": TABLE.write_json,
    "json lines": TABLE.write_ndjson,
    "json in an envelope": lambda: json.dumps({"data": TABLE.to_dicts()}, default=str),
    "json from pandas": lambda: TABLE.to_pandas().to_json(date_unit="ms", date_format="iso"),
    "dbf": lambda: dbf(FIELDS, RECORDS),
    "dbc": lambda: dbc(dbf(FIELDS, RECORDS)),
}


@pytest.mark.parametrize("way", SAVED)
def test_reads_the_same_whatever_its_name(write, way):
    if way == "dbc":
        pytest.importorskip("datasus_dbc")
    assert_frame_equal(read(write(SAVED[way](), "cases.xls")).cases, TABLE)


def test_the_dbf_of_these_tests_is_what_another_library_reads(write):
    record = list(dbfread.DBF(write(dbf(FIELDS, RECORDS), "a.dbf"), encoding="cp1252"))[0]  # noqa: RUF015
    assert tuple(record.values()) == TABLE.row(0)


def test_deleted_records_are_accounted_for(write):
    inputs = read(write(dbf(FIELDS, RECORDS, deleted={3})))
    assert inputs.cases["cases"].sum() == 1234
    assert "1 row: marked as deleted" in said(inputs)


def test_a_time_of_day_does_not_move_a_date(write):
    rows = [["area", "date", "cases"], ["A", datetime(2024, 1, 7, 23, 30), 5]]
    assert read(write(workbook(a=rows))).cases["period_start"][0] == date(2024, 1, 7)


@pytest.mark.parametrize("pack", [workbook, zipped])
def test_several_tables_need_the_sheet(write, pack):
    tables = (SHEET[:2], SHEET) if pack is workbook else ("\n".join(CLEAN.split("\n")[:2]), CLEAN)
    path = write(pack(old=tables[0], new=tables[1]))
    with pytest.raises(InputError, match="--sheet"):
        read(path)
    assert_frame_equal(read(path, sheet="new").cases, TABLE)


def test_text_that_is_not_western_needs_its_encoding(write):
    path = write("area,date,cases\nРавнина,2024-01-07,3\n".encode("cp1251"))
    with pytest.raises(InputError, match="--encoding"):
        read(path)
    assert read(path, encoding="cp1251").cases["area"][0] == "Равнина"


def test_lines_keep_their_numbers_across_pieces(write, monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK", 250_000)
    monkeypatch.setattr(limits, "LINE_BYTES", 450_000)
    lines = [f"área {n},2024-01-07,{n}" for n in range(30_000)]
    lines[25_000] = "área x,2024-01-07,-1"
    with pytest.raises(InputError, match="line 25003, column cases"):
        read(write("Title\r\narea,period_start,cases\r\n" + "\r\n".join(lines)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \n\n", "empty"),
        (gzip.compress(b""), "empty"),
        ("[]", "empty"),
        ("area,period_start,cases\n", "no rows"),
        (parquet(TABLE.clear()), "no rows"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged"),
        (parquet(TABLE)[:-20], "damaged"),
        (workbook(a=SHEET)[:-200], "damaged"),
        (dbf(FIELDS, RECORDS)[:-20], "damaged"),
        (dbc(dbf(FIELDS, RECORDS))[:-40], "damaged|is not installed"),
        (b"%PDF-1.7", "PDF"),
        (bytes(range(256)) * 8, "not a table"),
        ("<html><body>418 I'm a teapot</body></html>", "web page"),
        ({"error_message": "no such geocode"}, "no such geocode"),
        ('[{"area": 1', "JSON"),
        ('area,date,cases\n"A,2024-01-07,1\nB,2024-01-07,2\nC",2024-01-07,3\n', "quotation"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalpha() else "",
)
def test_a_broken_file_is_named_with_the_cause(write, content, cause):
    with pytest.raises(InputError, match=rf"cases\.csv.*{cause}"):
        read(write(content))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")


def test_a_file_that_expands_without_end_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1_000_000)
    text = b"area,date,cases\n" + b"A,2024-01-07,1\n" * 400_000
    for packed in (gzip.compress(text), zipped(a=text)):
        with pytest.raises(InputError, match="expands beyond"):
            read(write(packed))


def test_a_file_that_is_too_large_is_refused_unread(write, monkeypatch):
    monkeypatch.setattr(limits, "STREAMED_BYTES", 100)
    with pytest.raises(InputError, match="limit of 100 bytes"):
        read(write(CLEAN))


def test_a_far_cell_does_not_fill_the_memory(write):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1000000"] = "area", "x"
    book.save(out)
    with pytest.raises(InputError, match="cells"):
        read(write(out.getvalue()))


def test_a_span_that_no_store_could_hold_is_refused(write):
    lines = [f"{n},{day},1" for n in range(1, 5000) for day in ("1900-01-07", "2024-01-07")]
    with pytest.raises(InputError, match="areas × periods"):
        read(write("\n".join(["area,period_start,cases", "1,2024-01-14,1", *lines])))


def test_a_dbc_without_its_library_names_the_remedy(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "datasus_dbc", None)
    with pytest.raises(InputError, match=r"\[dbc\]"):
        read(write(dbc(dbf(FIELDS, RECORDS))))
