"""Each format, read back by a library that did not write it."""

import csv
import gzip
import io
import json
import re
import xml.etree.ElementTree as ET
from dataclasses import replace
from datetime import date, datetime, timedelta

import fastexcel
import geopandas
import openpyxl
import polars as pl
import pytest
import shapely
from epiweeks import Week
from polars.testing import assert_frame_equal

import outgoing_week
from arbowatch import Calendar, Country, Prediction, tables
from arbowatch.settings import BulletinSettings
from arbowatch.settings.exports import ExportSettings
from arbowatch_reports.common import palette
from arbowatch_reports.exports import dhis2, excel, safe_csv, write_exports, write_tables
from outgoing_week import HOSTILE, with_levels, with_names

CAP = {"": "urn:oasis:names:tc:emergency:cap:1.2"}
REGISTERED = {"repository": "team/model", "commit": "a" * 40}


@pytest.fixture
def week():
    return with_names(outgoing_week.week(), HOSTILE)


def export(week, folder, format, settings=None, **options):
    done = write_exports(
        week, folder, ExportSettings(formats=[format], **settings or {}), **options
    )
    assert not done.skipped
    return done.paths


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def quantile(week, row, horizon, level):
    table = week.table("forecasts").filter(model="ensemble", area=week.alerts["area"][row])
    return table.filter(horizon=horizon, quantile=level)["value"].item()


def with_areas(week, **columns):
    return replace(week, data=replace(week.data, areas=week.data.areas.with_columns(**columns)))


def elsewhere(week, country, codes):
    """The week as a real country's, with other area codes."""
    code = pl.col("area").replace(dict(zip(week.alerts["area"], codes, strict=True)))
    run = week.runs["ensemble"]
    forecasts = run.prediction.forecasts.with_columns(code)
    place = Country(name=country, time_zone="America/Sao_Paulo")
    return replace(
        week,
        data=replace(week.data, country=place, areas=week.data.areas.with_columns(code)),
        alerts=week.alerts.with_columns(code),
        runs={"ensemble": replace(run, prediction=replace(run.prediction, forecasts=forecasts))},
    )


def test_the_tables_keep_their_columns_even_when_empty(week, tmp_path):
    write_tables(week, tmp_path)
    alerts, forecasts = rows(tmp_path / "alerts.csv"), rows(tmp_path / "forecasts.csv")
    assert ",".join(alerts[0]).startswith("area,period_start,level,threshold,p_exceed,warning,rea")
    assert [row["level"] for row in alerts] == week.alerts["level"].to_list()
    assert {row["simulated"] for row in alerts} == {"true"}
    assert ",".join(forecasts[0]).startswith("model,area,period_start,horizon,quantile,value")
    assert len(forecasts) == week.table("forecasts").height
    assert (tmp_path / "epidemics.csv").read_text().startswith("area,season,r0,")


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_csv_cell_is_a_formula_however_it_is_split(delimiter):
    text = safe_csv(pl.DataFrame({"=name": [*HOSTILE, " +1", "a\t-1", "a\n=1"]}))
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
        lines = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, quoting=quoting)
        assert not [cell for line in lines for cell in line if re.match(r'[\s"]*[-=+@]', cell)]


def test_csv_leaves_numbers_and_plain_text_alone():
    table = pl.DataFrame({"a": ["Ji-Paraná", "01"], "b": [-1.5, float("nan")], "c": [[1], None]})
    assert safe_csv(table) == "a,b,c\nJi-Paraná,-1.5,[1]\n01,,\n"


def test_the_workbook_has_typed_cells_and_no_formula(week, tmp_path):
    book = openpyxl.load_workbook(*export(week, tmp_path, "excel"))
    assert book.sheetnames == ["alerts", "forecasts", "outlooks", "epidemics", "about"]
    names = book["alerts"]["B"][1:]
    assert {cell.data_type for cell in names} == {"s"}
    assert [cell.value for cell in names[:3]] == HOSTILE[:3]
    assert names[6].value == HOSTILE[6]
    first = dict(zip(*list(book["forecasts"].values)[:2], strict=True))
    assert first["period_start"].date() == week.data.as_of + timedelta(7)
    assert first["upper_90"] == pytest.approx(quantile(week, 0, 1, 0.95), abs=0.006)
    assert "Simulated" in book["about"]["B2"].value


def test_geojson_has_every_area_with_or_without_a_shape(week, tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    shapes = [None, None, bow_tie.wkb, *week.data.areas["geometry"][3:]]
    seats = pl.Series([None, *[-43.5] * 7])
    week = with_areas(week, geometry=pl.Series(shapes), longitude=seats, latitude=-22.5)
    [path] = export(week, tmp_path, "geojson")
    read = geopandas.read_file(path)
    assert read["level"].tolist() == week.alerts["level"].to_list()
    assert read.geometry[0] is None
    assert read.geometry[1] == shapely.Point(-43.5, -22.5)
    assert read.geometry[1:].is_valid.all()
    assert all(part.exterior.is_ccw for part in shapely.get_parts(read.geometry[2:].array))
    features = json.loads(path.read_text(), parse_constant=pytest.fail)["features"]
    assert [feature["properties"]["name"] for feature in features] == HOSTILE


def test_the_hubverse_file_follows_flusight(week, tmp_path):
    [path] = export(elsewhere(week, "peru", [f"0{n}" for n in range(8)]), tmp_path, "hubverse")
    saturday = Week.fromdate(week.data.as_of).enddate()
    name = f"model-output/arbowatch-ensemble/{saturday}-arbowatch-ensemble.csv"
    assert path == tmp_path / name
    table = rows(path)
    for row in table:
        reference = date.fromisoformat(row["reference_date"])
        assert row["target_end_date"] == str(reference + timedelta(7 * int(row["horizon"])))
    assert [float(row["output_type_id"]) for row in table[:23]] == pytest.approx(
        [0.01, 0.025, *(n / 20 for n in range(1, 20)), 0.975, 0.99]
    )
    assert (table[11]["location"], table[11]["output_type"]) == ("00", "quantile")
    assert float(table[11]["value"]) == pytest.approx(quantile(week, 0, 1, 0.5), abs=1e-3)


def test_mosqlimate_gets_one_body_a_place(week, tmp_path):
    brazilian = elsewhere(week, "brazil", ["33", *(f"330010{n}" for n in range(7))])
    table, lines = export(brazilian, tmp_path, "mosqlimate", {"mosqlimate": REGISTERED})
    state, town, *_ = bodies = [json.loads(line) for line in lines.read_text().splitlines()]
    assert len(bodies) == 8
    assert (state["adm_level"], state["adm_1"], "adm_2" in state) == (1, 33, False)
    expected = REGISTERED | {"disease": "A90", "adm_0": "BRA", "adm_level": 2, "adm_2": 3300100}
    assert town.items() >= (expected | {"published": False}).items()
    days = [date.fromisoformat(row.pop("date")) for row in town["prediction"]]
    assert days == [week.data.as_of + timedelta(weeks=h + 1) for h in range(len(days))]
    assert days[0].isoweekday() == 7
    levels = {"pred": 0.5}
    for width in (50, 80, 90, 95):
        levels |= {f"lower_{width}": (100 - width) / 200, f"upper_{width}": (100 + width) / 200}
    values = {name: quantile(week, 1, 1, level) for name, level in levels.items()}
    assert town["prediction"][0] == pytest.approx(values, abs=0.006)
    assert len(rows(table)) == 8 * len(days)


def test_another_countrys_codes_never_pass_for_brazils(week, tmp_path):
    peruvian = elsewhere(week, "peru", [str(n) for n in range(11, 19)])
    asked = ExportSettings(formats=["mosqlimate"], mosqlimate=REGISTERED)
    assert "Brazil" in write_exports(peruvian, tmp_path, asked).skipped["mosqlimate"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("calendar", "day", "period"),
    [
        (Calendar(), date(2023, 12, 31), "2024SunW1"),
        (Calendar(), date(2020, 12, 27), "2020SunW53"),
        (Calendar(week_start="monday"), date(2024, 12, 30), "2025W1"),
        (Calendar("month"), date(2024, 1, 1), "202401"),
    ],
)
def test_dhis2_periods(calendar, day, period):
    assert dhis2.period(calendar, day) == period


def test_dhis2_values_are_text_and_no_data_is_no_level(week, tmp_path):
    week = with_levels(elsewhere(week, "peru", list("abcdefgh")), "red", "no_data")
    week = replace(week, alerts=week.alerts.with_columns(incomplete=pl.col("area") == "a"))
    body = json.loads(export(week, tmp_path, "dhis2")[0].read_text())
    values = body["dataValues"]
    assert body["orgUnitIdScheme"] == body["dataElementIdScheme"] == "CODE"
    assert {type(value) for row in values for value in row.values()} == {str}
    levels = {v["orgUnit"]: v["value"] for v in values if v["dataElement"].endswith("_LEVEL")}
    assert levels == {"a": "4"} | dict.fromkeys("cdefgh", "1")
    assert len({(v["dataElement"], v["period"], v["orgUnit"]) for v in values}) == len(values)
    noted = [(v["orgUnit"], v["dataElement"]) for v in values if v["comment"]]
    assert noted == [("a", "ARBOWATCH_DENGUE_ESTIMATE")]


def test_dhis2_takes_the_operators_uids(week, tmp_path):
    settings = {"dhis2": {"data_elements": {"p_exceed": "f7n9E0hX8qk"}, "org_unit_column": "uid"}}
    lacking = write_exports(week, tmp_path, ExportSettings(formats=["dhis2"], **settings))
    assert "'uid'" in lacking.skipped["dhis2"]
    week = with_areas(week, uid=pl.Series([f"OrgUnit000{n}" for n in range(8)]))
    values = json.loads(export(week, tmp_path, "dhis2", settings)[0].read_text())["dataValues"]
    assert [(v["dataElement"], v["orgUnit"], v["value"]) for v in values[2:3]] == [
        ("f7n9E0hX8qk", "OrgUnit0002", "0.8125")
    ]
    assert len(values) == 8


def test_cap_keeps_the_standards_order_and_forms(week, tmp_path):
    real = elsewhere(week, "brazil", list("abcdefgh"))
    look = BulletinSettings(actions={"red": "Call <us> & act"})
    paths = export(real, tmp_path, "cap", look=look)
    assert [path.stem for path in paths] == ["red", "orange", "warning"]
    alert = ET.parse(paths[0]).getroot()

    def tags(path):
        return " ".join(child.tag.rpartition("}")[2] for child in alert.find(path, CAP))

    assert tags(".") == "identifier sender sent status msgType scope info"
    assert tags("info") == (
        "language category event responseType urgency severity certainty expires senderName "
        "headline description instruction area"
    )
    assert tags("info/area") == "areaDesc polygon geocode"
    said = {
        "sent": "2024-02-13T09:00:00-03:00",
        "status": "Actual",
        "info/instruction": "Call <us> & act",
        "info/area/areaDesc": HOSTILE[0],
        "info/area/geocode/value": "a",
    }
    assert {path: alert.findtext(path, namespaces=CAP) for path in said} == said
    expires = datetime.fromisoformat(alert.findtext("info/expires", namespaces=CAP))
    assert expires.date() == week.data.as_of + timedelta(weeks=3)
    pairs = alert.findtext("info/area/polygon", namespaces=CAP).split()
    assert pairs[0] == pairs[-1]
    outline = shapely.Polygon([tuple(map(float, pair.split(",")))[::-1] for pair in pairs])
    assert outline.hausdorff_distance(shapely.from_wkb(week.data.areas["geometry"][0])) < 0.003


def test_cap_of_simulated_data_is_an_exercise_whatever_the_names(week, tmp_path):
    [path] = export(with_levels(week, *["red"] * 8), tmp_path, "cap")
    alert = ET.parse(path).getroot()
    assert alert.findtext("status", namespaces=CAP) == "Exercise"
    assert alert.findtext("sent", namespaces=CAP).endswith("-00:00")
    assert len(alert.findall("info/area", CAP)) == 8


def test_cap_updates_and_cancels_what_went_before(week, tmp_path):
    def issue(number, label, revision, *levels):
        later = replace(with_levels(week, *levels), label=label)
        folder, earlier = tmp_path / str(number), tmp_path / str(number - 1)
        found = {}
        for path in export(later, folder, "cap", revision=revision, earlier=earlier):
            alert = ET.parse(path).getroot()
            triples = alert.findtext("references", "", CAP).split()
            names = [triple.split(",")[1].removeprefix("arbowatch.demo.") for triple in triples]
            found[path.stem] = (alert.findtext("msgType", namespaces=CAP), *names)
        return found

    assert issue(1, "2024-W06", 1, "orange") == {"orange": ("Alert",)}
    assert issue(2, "2024-W06", 2, "red") == {
        "red": ("Alert",),
        "orange": ("Cancel", "2024-W06.orange.r1"),
    }
    assert issue(3, "2024-W07", 1, "red") == {"red": ("Update", "2024-W06.red.r2")}
    assert issue(4, "2024-W05", 1, "red") == {"red": ("Alert",)}


def test_a_format_that_cannot_be_written_costs_only_itself(week, tmp_path, monkeypatch):
    monkeypatch.setattr(excel, "excel", lambda job: 1 / 0)
    done = write_exports(replace(week, runs={}), tmp_path, ExportSettings())
    assert done.skipped.keys() == {"excel", "hubverse"}
    assert {"alerts.geojson", "dhis2.json", "red.xml"} <= {path.name for path in done.paths}


def test_flusights_reference_date_is_a_week_later_for_the_same_targets(week, tmp_path):
    ours, theirs = (
        pl.read_csv(export(week, tmp_path, "hubverse", settings)[0], try_parse_dates=True)
        for settings in ({}, {"hubverse_reference": "submission"})
    )
    assert theirs["target_end_date", "value"].equals(ours["target_end_date", "value"])
    assert theirs["reference_date"][0] == ours["reference_date"][0] + timedelta(7)
    days = (theirs["target_end_date"] - theirs["reference_date"]).dt.total_days()
    assert days.to_list() == (7 * theirs["horizon"]).to_list()
    assert theirs["horizon"].min() == 0


def test_a_byte_order_mark_is_written_only_when_asked_for(week, tmp_path):
    plain = write_tables(week, tmp_path)[0].read_bytes()
    assert write_tables(week, tmp_path, byte_order_mark=True)[0].read_bytes() == (
        b"\xef\xbb\xbf" + plain
    )


def test_dhis2_names_the_data_set_and_the_units_of_the_source(week, tmp_path):
    week = with_areas(week, dhis2_uid="uid" + pl.col("area"))
    settings = {"dhis2": {"data_set": "pBOMPrpg1QX"}}
    body = json.loads(export(week, tmp_path, "dhis2", settings)[0].read_text())
    assert (body["dataSet"], body["orgUnitIdScheme"]) == ("pBOMPrpg1QX", "UID")
    assert body["dataValues"][0]["orgUnit"].startswith("uid")


def test_the_season_forecast_has_a_table(week, tmp_path):
    area = week.alerts["area"][0]
    totals = pl.DataFrame({"quantile": [0.05, 0.5, 0.95], "value": [10.0, 50.0, 90.0]})
    totals = totals.with_columns(model=pl.lit("ensemble"), area=pl.lit(area), season=2024)
    write_tables(replace(week, season=Prediction(season_totals=totals)), tmp_path)
    [row] = rows(tmp_path / "season.csv")
    assert (row["area"], float(row["low"]), float(row["median"])) == (area, 10, 50)


def test_a_fit_at_a_bound_is_exported_without_its_estimates(week, tmp_path):
    fits = tables.empty(tables.Epidemics).clear(2)
    fits = fits.with_columns(at_bound=pl.Series([True, False]), area=pl.Series(["a", "b"]), r0=2.0)
    run = replace(week.runs["flat"], prediction=Prediction(epidemics=fits))
    write_tables(replace(week, runs={"flat": run}), tmp_path)
    found = {row["at_bound"]: row["r0"] for row in rows(tmp_path / "epidemics.csv")}
    assert found == {"true": "", "false": "2.0"}


def test_every_cell_of_a_sheet_is_read_back_by_another_library(week, tmp_path):
    texts = [" a ", "<r>&amp;</r>", "a\r\nb\tc", "\x01\uffff", "_x0041_", "007", None, "é" * 40_000]
    numbers = [1e-9, -1.5e22, 0.1, None, float("inf"), 0.0, 3.0, 1 / 3]
    alerts = week.alerts.with_columns(text=pl.Series(texts), number=pl.Series(numbers))
    [path] = export(replace(week, alerts=alerts), tmp_path, "excel")
    read = fastexcel.read_excel(path).load_sheet("alerts").to_polars()
    assert read["number"].to_list() == [*numbers[:4], None, *numbers[5:]]
    assert read["warning"].to_list() == alerts["warning"].to_list()
    assert read["period_start"].cast(pl.Date).equals(alerts["period_start"])
    sheet = openpyxl.load_workbook(path, read_only=True)["alerts"]
    assert (sheet.max_row, sheet.max_column) == (9, read.width)
    columns = {cells[0].value: cells[1:] for cells in zip(*sheet.rows, strict=True)}
    found = [cell.value and openpyxl.utils.escape.unescape(cell.value) for cell in columns["text"]]
    assert found == [*texts[:-1], "é" * 32_767]
    fills = [f"#{cell.fill.fgColor.rgb[2:]}".lower() for cell in columns["level"]]
    assert fills == [palette.LEVEL_FILL[level].lower() for level in alerts["level"]]


@pytest.mark.parametrize("name", ["geojson", "dhis2"])
def test_a_large_watch_gets_the_same_file_compressed_in_place_of_the_plain(week, tmp_path, name):
    [plain] = export(week, tmp_path, name, {"compact_from_areas": 9})
    content = plain.read_bytes()
    [packed] = export(week, tmp_path, name, {"compact_from_areas": 8})
    assert (packed.name, gzip.decompress(packed.read_bytes())) == (f"{plain.name}.gz", content)
    assert list(tmp_path.iterdir()) == [packed]


def test_a_large_watch_gets_its_hubverse_file_as_parquet(week, tmp_path):
    [plain] = export(week, tmp_path, "hubverse")
    expected = pl.read_csv(plain, try_parse_dates=True)
    [packed] = export(week, tmp_path, "hubverse", {"compact_from_areas": 8})
    assert list(plain.parent.iterdir()) == [packed] == [plain.with_suffix(".parquet")]
    assert_frame_equal(pl.read_parquet(packed), expected, check_dtypes=False)


def test_compact_tables_keep_their_columns_and_the_ensembles_forecasts(week, tmp_path):
    week = replace(week, runs={"zeta": week.runs["ensemble"], **week.runs})
    plain = {path.name: pl.read_csv(path) for path in write_tables(week, tmp_path)}
    forecasts = plain["forecasts.csv"]
    assert forecasts.equals(forecasts.sort(tables.Forecasts.primary_key()))
    plain["forecasts.csv"] = forecasts.filter(model="ensemble")
    paths = write_tables(week, tmp_path, compact_model="ensemble")
    assert set(tmp_path.iterdir()) == set(paths) > {tmp_path / "forecasts.csv.gz"}
    for path in paths:
        assert_frame_equal(pl.read_csv(path), plain[path.name.removesuffix(".gz")], rel_tol=1e-4)
