"""The seasonal model of docs/plugins.md, installed beside the built-in ones."""

import html
import re
import sys
from dataclasses import replace

import polars as pl
import pytest

from arbowatch import Prediction, Store, seasonal
from arbowatch.contracts import ContractError, check_model, sample
from arbowatch.pipeline import compute_week, load_week
from arbowatch.registry import installed
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import render
from arbowatch_reports.common import pages, pdf
from arbowatch_reports.common.i18n import translator


@pytest.fixture
def package(reader, monkeypatch):
    reader.save_files("plugins.md", "A seasonal model")
    reader.add_entry_point("analogue", "arbowatch_analogue")
    monkeypatch.syspath_prepend(reader.site)
    monkeypatch.syspath_prepend(reader.folder / "arbowatch-analogue")
    installed.cache_clear()
    translator.cache_clear()
    yield reader.folder / "arbowatch-analogue/arbowatch_analogue"
    sys.modules.pop("arbowatch_analogue", None)
    installed.cache_clear()
    translator.cache_clear()


def test_it_is_in_a_portuguese_bulletin_as_fully_as_a_built_in_one(package, tmp_path, monkeypatch):
    monkeypatch.setattr(pdf, "pdf_problem", lambda: "switched off")
    monkeypatch.setattr(pages, "font_faces", lambda text="": "")
    store = Store(tmp_path / "store")
    # Only a forecast with skill is printed, and recent seasons have some where dengue has arrived.
    data, year = sample(step="month", years=12), pl.col("period_start").dt.year()
    arrived = pl.when(year >= 2018).then("cases").otherwise(pl.col("cases") // 50)
    data = replace(data, cases=data.cases.with_columns(arrived))
    made = compute_week(data, ["flat", "analogue"], store=store)
    week = load_week(store, made.watch, made.label)
    page = render(week, "pt", BulletinSettings()).html
    text = " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())

    for expected in (
        "A temporada 2024 será grande?",
        "Uma temporada grande tem mais de 500 casos.",
        "as últimas três temporadas",
        "40 resultados",
    ):
        assert expected in text
    assert not re.search("large.season|three.seasons|Will the", text)
    assert set(week.season.extras["weights"]["member"]) == {"analogue"}
    total = week.season.season_totals.filter(area="a", season=2024, quantile=0.5)["value"].item()
    assert translator("pt").about(total) in text


def test_a_catalogue_cannot_reword_the_reports_nor_break_them(package, caplog):
    with (package / "locales/pt.po").open("a") as file:
        file.write('\nmsgid "Red"\nmsgstr "Verde"\n')
    (package / "locales/es.po").write_bytes(b"\xff not a catalogue")
    assert translator("pt").level("red") == "Vermelho"
    assert translator("es").level("red") == "Rojo"
    assert "es.po cannot be read" in caplog.text


def test_the_contract_passes_it_and_fails_hindcasts_that_saw_the_outcome(package):
    honest, data = installed().models["analogue"], sample(step="month", years=7)
    check_model(honest, data)

    class Peeking(honest):
        def predict(self, task, state):
            total = pl.col("total")
            known = seasonal.observed_seasons(task.data).with_columns(
                issued=pl.date(pl.col("season") - 1, 12, 1), low=total, median=total, high=total
            )
            return Prediction(past_totals=seasonal.totals_from_intervals(known))

    with pytest.raises(ContractError, match="without the counts that came after"):
        check_model(Peeking, data)
