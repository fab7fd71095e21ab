"""The seasonal model of docs/plugins.md, installed beside the built-in ones."""

import html
import re
import sys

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
    monkeypatch.setattr(pages, "font_faces", lambda text: "")
    store = Store(tmp_path / "store")
    made = compute_week(sample(step="month", years=12), ["flat", "analogue"], store=store)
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
    observed = seasonal.observed_seasons(week.data).filter(area="a")
    assert translator("pt").about(observed["total"].tail(3).median()) in text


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
