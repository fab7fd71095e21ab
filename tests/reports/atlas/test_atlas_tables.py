import gzip
import re
from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import ttest_ind
from typer.testing import CliRunner

from arbowatch import InputError, seasonal
from arbowatch.country import GENERIC
from arbowatch.reading.api import read_enso
from arbowatch_brazil import BRAZIL
from arbowatch_orchestration.cli import app
from arbowatch_reports.atlas import Atlas, analysis, read_epidemics, render
from arbowatch_reports.atlas.episcanner import to_api, with_season_of
from arbowatch_simulated import simulate


@pytest.fixture
def api_rows(small):
    return to_api(small.rows.filter("complete"), "dengue", small.country.calendar())


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_the_summary_is_that_of_pandas(small):
    rows = small.epidemics.to_pandas().assign(incidence=lambda table: table.total_cases * 10)
    expected = rows[list(analysis.MEASURES)].describe().loc[list(analysis.STATISTICS)]
    assert analysis.summary(small.rows).drop("statistic").to_numpy() == pytest.approx(
        expected.values
    )


def test_the_enso_test_is_students_on_the_quarter_before_the_season(small):
    index, by_season = analysis.enso_by_season(small.enso, small.rows)
    assert (index, by_season[2016], by_season[2017]) == ("mei", 0.5, -0.5)
    east, _, everywhere = analysis.enso_tests(small.rows, by_season)
    warm, cool = (small.rows.filter(pl.col("season") % 2 == odd)["peak_week"] for odd in (0, 1))
    assert everywhere.p == pytest.approx(ttest_ind(warm, cool).pvalue, rel=1e-6, abs=0)
    assert everywhere.p_by_season > everywhere.p
    assert (east.region, len(east.el_nino)) == ("East", 3)


def test_one_phase_alone_gives_no_p_value(small):
    assert {test.p for test in analysis.enso_tests(small.rows, {2016: 1.0})} == {None}


@pytest.mark.parametrize("form", ["csv", "json", "parquet", "gz"])
def test_the_apis_fields_are_read_back(small, api_rows, tmp_path, form):
    file = tmp_path / f"rows.{form}"
    if form == "gz":
        file.write_bytes(gzip.compress(api_rows.write_csv().encode()))
    else:
        getattr(api_rows, f"write_{form}")(file)
    table, disease = read_epidemics([file], small.country)
    assert_frame_equal(table.select(small.epidemics.columns), small.epidemics.filter("complete"))
    assert disease == "dengue"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows.drop("R0"), "lacks the columns r0"),
        (lambda rows: rows.clear(), "holds no epidemics"),
        (lambda rows: rows.with_columns(R0=-1), "epidemic 1: '-1' is not a possible r0"),
        (lambda rows: rows.with_columns(ep_ini=201560), "'201560' is not a possible onset"),
        (lambda rows: pl.concat([rows, rows]), "more than one epidemic in 2015"),
        (lambda rows: rows.with_columns(simulated=True), "holds simulated epidemics"),
        (lambda rows: rows.with_columns(pl.col("year") + 1), "begin before the seasons"),
        (
            lambda rows: pl.concat([rows, rows.with_columns(disease=pl.lit("zika"))]),
            "are of dengue and zika",
        ),
    ],
)
def test_a_bad_file_is_refused_by_name(small, api_rows, tmp_path, spoil, cause):
    spoil(api_rows).write_csv(file := tmp_path / "rows.csv")
    with pytest.raises(InputError, match=f"rows.csv.*{cause}"):
        read_epidemics([file], small.country)


def test_a_missing_file_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_epidemics([tmp_path / "none.csv"], GENERIC)


def test_the_page_is_labelled_if_simulated_and_the_same_each_time(small):
    simulated = replace(small, country=replace(small.country, simulated=True))
    assert "Simulated data" in render(simulated)
    assert "Simulated data" not in render(small)
    assert render(small) == render(small)


def test_the_command_scans_and_takes_what_scan_wrote(command, tmp_path):
    world = simulate(24, until=date(2016, 3, 1))
    world.truth.drop("rt").write_parquet("cases.parquet")
    world.enso.write_csv("enso.csv")
    data = ("--country", "simulated", "--enso", "enso.csv")
    command("scan", *data, "--cases", "cases.parquet", "--output", "scan.csv")
    command("atlas", *data, "--cases", "cases.parquet", "--language", "en")
    command("atlas", *data, "--epidemics", "scan.csv", "--language", "en", "--out", "folder")
    scanned, read = ((tmp_path / at / "atlas.html").read_text() for at in (".", "folder"))
    tables = [
        re.findall("<table id=.(?:summary|enso).*?</table>", p, re.S) for p in (scanned, read)
    ]
    assert len(tables[0]) == 3
    assert tables[0] == tables[1]
    assert f"Epidemics: {pl.read_csv('scan.csv').filter(at_bound=False).height}." in scanned
    assert 'id="shap"' in scanned
    assert "give them with --cases" in read


def test_as_of_hides_the_seasons_of_a_file_that_had_not_ended(command, api_rows):
    api_rows.with_columns(geocode="a" + pl.col("geocode")).write_csv("rows.csv")
    given = ("atlas", "--country", "brazil", "--epidemics", "rows.csv", "--as-of")
    assert "with 6 epidemics" in command(*given, "2017-06-01").stderr
    with pytest.raises(InputError, match="no season had ended"):
        command(*given, "2015-06-01")


@pytest.mark.parametrize(
    ("disease", "epidemics", "areas", "r0"),
    [("dengue", 18_567, 4096, 1.97), ("chikungunya", 2199, 1263, 2.12)],
)
def test_the_published_epidemics_give_table_1(reference, disease, epidemics, areas, r0):
    table, named = read_epidemics([reference / f"episcanner/published_{disease}.csv.gz"], BRAZIL)
    kept = analysis.well_fitted(Atlas(country=BRAZIL, disease=named, epidemics=table).rows)
    assert (named, kept.height, kept["area"].n_unique()) == (disease, epidemics, areas)
    assert kept["r0"].mean() == pytest.approx(r0, abs=0.01)
    if disease == "dengue":
        _, by_season = analysis.enso_by_season(read_enso(reference / "enso/meiv2.data"), kept)
        tests = analysis.enso_tests(kept, by_season)
        assert [test.region for test in tests if test.p > 0.0001] == ["Norte"]


def test_a_fit_at_a_bound_gives_no_statistic(small):
    flagged = small.epidemics.with_columns(at_bound=pl.col("area") == "00")
    atlas = replace(small, epidemics=flagged)
    assert set(atlas.rows["area"]) == {"01", "02"}
    assert "mean nothing: 6." in render(atlas)


def test_a_scan_with_a_learnt_season_and_a_blank_fit_reads_back(small, tmp_path):
    kept = small.epidemics.filter(pl.col("area") != "00").select("area", "season", "peak")
    blank = seasonal.without_bound_fits(
        small.epidemics.with_columns(at_bound=pl.col("area") == "00")
    )
    blank.write_csv(tmp_path / "epidemics.csv")
    table, _ = read_epidemics([tmp_path / "epidemics.csv"], GENERIC)
    assert_frame_equal(table.select(kept.columns), kept)
    assert with_season_of(table, GENERIC).calendar() == small.country.calendar()
