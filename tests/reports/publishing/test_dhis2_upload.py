"""Uploads to a local stand-in for DHIS2, in the ways of versions 2.42 and 2.43."""

import json

import polars as pl
import pytest

import tiny
from arbowatch import SourceError
from arbowatch.fetching import Reply
from arbowatch_orchestration.defs import build_definitions
from arbowatch_reports.exports.dhis2_import import read_summary
from arbowatch_reports.publishing import dhis2 as upload
from dhis2_server import TOKEN, Dhis2
from quick_runs import quick  # noqa: F401

WEEK = "2024-W07"
pytestmark = pytest.mark.usefixtures("quick")
both_versions = pytest.mark.parametrize("version", ["2.42", "2.43"])


@pytest.fixture
def dhis2(monkeypatch):
    monkeypatch.setenv("ARBOWATCH_DHIS2_TOKEN", TOKEN)
    with Dhis2() as server:
        yield server


def prepared(server, folder, extra=0, **watch):
    """A watch of three districts, whose metadata the server has imported."""
    codes = dict(zip(tiny.cases()["area"].unique().sort(), ["301", "302", "303"], strict=False))
    table = tiny.cases().with_columns(
        pl.col("area").replace_strict(codes, default=None), pl.col("cases") + extra
    )
    settings = {"exports": {"formats": [], "dhis2": {"url": server.url}}}
    setup = tiny.setup(folder, table.drop_nulls("area"), settings, **watch)
    server.import_metadata(upload.metadata([setup]))
    return setup


def posts(server):
    return sum(method == "POST" for method, _ in server.requests)


def test_a_week_goes_once_after_approval_and_a_revision_only_when_asked(dhis2, tmp_path):
    dhis2.version = "2.43"
    setup = prepared(dhis2, tmp_path, hold_for_approval=True)
    folder = tiny.run_graph(setup, WEEK)
    assert posts(dhis2) == 0
    assert tiny.launch(setup, WEEK, "approve_and_send").success
    assert posts(dhis2) == 2
    forecasts = pl.read_csv(folder / "forecasts.csv")
    median = forecasts.filter(model="ensemble", area=301, horizon=4, quantile=0.5)["value"].item()
    sent = dhis2.stored["ARBOWATCH_DENGUE_FORECAST", "2024SunW11", "District001"]
    assert float(sent) == pytest.approx(median, abs=0.01)
    assert dhis2.stored["ARBOWATCH_DENGUE_LEVEL", "2024SunW7", "District003"] in "1234"
    assert tiny.launch(setup, WEEK, "approve_and_send").success
    assert posts(dhis2) == 2

    setup = prepared(dhis2, tmp_path, extra=50)
    tiny.run_graph(setup, WEEK)
    assert posts(dhis2) == 2
    assert tiny.launch(setup, WEEK, "send_revision").success
    assert dhis2.stored["ARBOWATCH_DENGUE_FORECAST", "2024SunW11", "District001"] != sent


@pytest.mark.slow
def test_a_past_week_stays_home_and_a_refused_group_alone_is_sent_again(dhis2, tmp_path):
    setup = prepared(dhis2, tmp_path)
    tiny.run_graph(setup, "2024-W05")
    assert posts(dhis2) == 0
    elements = dict(dhis2.elements)
    dhis2.elements = {uid: e for uid, e in elements.items() if not e["code"].endswith("HIGH")}
    dhis2.faults = [("dataValueSets", (503, "Restarting"))]
    result = tiny.launch(setup, WEEK)
    [check] = [c for c in result.get_asset_check_evaluations() if c.check_name == "stored"]
    assert result.success
    assert not check.passed
    dhis2.elements, before = elements, posts(dhis2)
    assert tiny.launch(setup, WEEK, "approve_and_send").success
    assert posts(dhis2) == before + 1
    assert ("ARBOWATCH_DENGUE_FORECAST_HIGH", "2024SunW8", "District002") in dhis2.stored


def test_without_a_url_there_is_no_asset(tmp_path):
    graph = build_definitions(tiny.setup(tmp_path).settings).resolve_asset_graph()
    assert "dhis2" not in {key.to_user_string() for key in graph.get_all_asset_keys()}


@both_versions
def test_our_metadata_passes_a_dry_run_which_stores_nothing(dhis2, tmp_path, version):
    dhis2.version = version
    assert upload.dry_run(prepared(dhis2, tmp_path)) == "a dry run of 21 values passed"
    assert not dhis2.stored


@both_versions
@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        (lambda s: s.elements.clear(), "dhis2-metadata"),
        (lambda s: [d.update(openFuturePeriods=1) for d in s.data_sets.values()], "open future"),
        (lambda s: s.units.pop(), "org_unit_column"),
        (lambda s: setattr(s, "may_write", False), "limited to some addresses and methods"),
    ],
)
def test_a_dry_run_finds_what_would_go_wrong(dhis2, tmp_path, version, fault, remedy):
    dhis2.version = version
    setup = prepared(dhis2, tmp_path)
    fault(dhis2)
    with pytest.raises(SourceError, match=remedy):
        upload.dry_run(setup)


@pytest.mark.slow
def test_the_commands_write_the_metadata_and_check_it(dhis2, cli, tmp_path):
    prepared(dhis2, tmp_path)
    dhis2.elements.clear()
    (tmp_path / "arbowatch.toml").write_text(
        f'[[watches]]\nid = "a"\ncases = "cases.parquet"\n[exports.dhis2]\nurl = "{dhis2.url}"\n'
    )

    def verdict():
        _, out, err = cli("doctor")
        return next(line for line in (out + err).splitlines() if "DHIS2 upload of a" in line)

    assert "FAIL" in verdict()
    assert "identifier CODE" in cli("dhis2-metadata")[2]
    dhis2.import_metadata(json.loads((tmp_path / "dhis2-metadata.json").read_text()))
    assert "passed" in verdict()


CONFLICT = {"errorCode": "E7641", "value": "Period is after latest open future period"}


@pytest.mark.parametrize(
    ("http", "status", "counts", "conflicts", "expected"),
    [
        (200, "SUCCESS", {"imported": 2, "ignored": 8}, [], "stored"),
        (200, "SUCCESS", {"updated": 10}, [], "stored"),
        (200, "SUCCESS", {}, [], "refused"),
        (409, "WARNING", {"imported": 9, "ignored": 1}, [CONFLICT], "partial"),
        (409, "WARNING", {"ignored": 10}, [CONFLICT], "partial"),
        (409, "WARNING", {"ignored": 10}, [CONFLICT | {"indexes": list(range(10))}], "refused"),
        (409, "ERROR", {"ignored": 0}, [{"errorCode": "E8030", "value": "Not open"}], "refused"),
    ],
)
def test_the_summary_is_read_by_its_status_and_conflicts(http, status, counts, conflicts, expected):
    content = {"response": {"status": status, "importCount": counts, "conflicts": conflicts}}
    assert read_summary(Reply(http, content, ""), 10).status == expected


def test_a_login_page_is_no_success():
    assert read_summary(Reply(200, None, "HTTP 200"), 10).status == "refused"
