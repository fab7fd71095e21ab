"""The bulletin's sections, its PDF, and what an operator can change."""

import io
import re
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import polars as pl
import pytest
from pypdf import PdfReader

from arbowatch import InputError, Prediction
from arbowatch.results import ModelRun
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import ArchiveEntry, area_map, curve_png, render, render_archive
from arbowatch_reports.bulletin.sections import cards
from arbowatch_reports.bulletin.sections.quality import quality
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common import palette, pdf
from arbowatch_reports.common.i18n import translator

LOOK = BulletinSettings()
OUTLOOK = pl.DataFrame(
    {"area": "a", "season": 2024, "event": "odd", "threshold": 9.0, "probability": 0.5}
)
needs_pdf = pytest.mark.skipif(pdf.pdf_problem() is not None, reason="needs Pango")


def pages_of(bulletin):
    pages = PdfReader(io.BytesIO(bulletin.pdf)).pages
    return [" ".join(page.extract_text().split()) for page in pages]


@needs_pdf
def test_the_pdf(printed):
    pages = pages_of(printed)
    for number, page in enumerate(pages, 1):
        assert "Dados simulados" in page
        assert f"{number} / {len(pages)}" in page
    assert "O que fazer Vermelho Ative o plano" in pages[0]
    assert "Anexo: todas as áreas" in " ".join(pages[-2:])
    for name in ("<script>alert(1)</script>", "=1+1", "../x {name} {{ 7*7 }}", "Line break"):
        assert name in " ".join(pages)
    assert not any(page.images for page in PdfReader(io.BytesIO(printed.pdf)).pages)


@needs_pdf
def test_a_quiet_week_is_short(calm):
    pages = pages_of(render(calm, "en", LOOK))
    assert len(pages) <= 2
    assert re.search("Ávila 4 Belém 6", pages[-1])
    assert "Priority areas" not in " ".join(pages)
    assert "Simulated" not in " ".join(pages)


@needs_pdf
def test_printing_fetches_nothing(tmp_path):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    (local := tmp_path / "local.css").write_text('p::after { content: "from the disk" }')
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        made = pdf.to_pdf(
            f'<link rel="stylesheet" href="{local.as_uri()}"><p>text</p>'
            f'<img src="http://127.0.0.1:{server.server_port}/a.png">'
        )
        server.shutdown()
    assert asked == []
    assert PdfReader(io.BytesIO(made)).pages[0].extract_text().strip() == "text"


@needs_pdf
@pytest.mark.parametrize(
    ("tighter", "sheets"), [("p { height: 9cm }", 1), ("p { height: 29cm }", 2)]
)
def test_a_page_that_runs_over_is_tightened(tighter, sheets):
    html = '<style>p { height: 28cm }</style><p id="one">a</p><div id="one-end">b</div>'
    assert len(PdfReader(io.BytesIO(pdf.to_pdf(html, tighter))).pages) == sheets


def test_a_broken_pdf_does_not_hold_back_the_html(calm, html_only, monkeypatch):
    monkeypatch.setattr(pdf, "pdf_problem", lambda: None)
    monkeypatch.setattr(pdf, "to_pdf", lambda *_: 1 / 0)
    bulletin = render(calm, "en", LOOK)
    assert bulletin.pdf is None
    assert "ZeroDivisionError" in bulletin.pdf_problem
    assert bulletin.headline in bulletin.html
    assert bulletin.map_png is None


def test_every_section_says_what_its_tables_hold(busy, html_only, text_of, monkeypatch):
    monkeypatch.setattr(cards, "CARDS", 1)
    text = text_of(render(busy, "en", LOOK, revision=2).html)
    for expected in (
        "Revision 2: this replaces any earlier bulletin",
        "Raising the forecast: the recent trend. Lowering it: rain.",
        "differs from that of areas at epidemic level",
        "Waves under way: 3. Ended: 0.",
        "More likely than not in 5 of 12 areas.",
        "Mean temperature higher by 1 °C, 1 to 2 months earlier: 25% more cases (20% to 30%).",
        "Rain higher by 100 mm, 2 months earlier: 10% fewer cases (5% to 15%).",
        "6 months earlier: no clear effect.",
        "Tested on 150 past outcomes, model climate had 28% less error",
        "That is the model's own account",
        "Model cycles has no shown skill: tested on 240 past outcomes",
        "Model whole has no shown skill: it has too short a record here.",
        "5 cases or more checked since 10 June 2023: 400",
        "inside the 90% range in 88% of them. Our error was 25% smaller",
        "a warning came before: 6 of 10. On average it came 2.5 weeks ahead.",
        "false alarms: 9 of 20.",
        "Model absent was skipped. It needs an El Niño index",
    ):
        assert expected in text
    assert "because of an error" not in text
    body = text.split("Technical annex")[0]
    assert not re.search(r"\b(cycles|Model|absent|flat|ensemble|skill|5,000|4,320)\b", body)


def test_incidence_is_of_the_last_four_weeks(week_of, html_only, text_of):
    counts = {"a": [4] * 216 + [20, 40, 60, 80], "b": [2] * 220, "c": [1] * 220}
    week = week_of(counts, population=[1e4, 2e5, None], region=["North", "South", "South"])
    text = text_of(render(week, "en", LOOK).html)
    assert "Per 100,000 a 200 2,000 b 8 4 Priority" in text
    # The level of the sum; then areas, red ones, cases, incidence and last year's cases.
    assert "North Red · very high 1 1 80 800.0 4 ▲ rising" in text
    assert "South Green 2 0 3 – 3" in text


@pytest.mark.parametrize(
    "nonsense",
    [
        Prediction(extras={"peak_weeks": pl.DataFrame({"odd": [1]})}),
        Prediction(extras={"season_forecast": OUTLOOK.with_columns(median=pl.lit("many"))}),
        Prediction(outlooks=OUTLOOK.with_columns(median=pl.lit("many"), peak_start=1, peak_end=2)),
        Prediction(outlooks=OUTLOOK, extras={"skill": pl.DataFrame({"skill": "good", "n": "all"})}),
        Prediction(outlooks=OUTLOOK, extras={"effects": OUTLOOK, "forecasts": OUTLOOK}),
    ],
)
def test_a_faulty_table_costs_no_other_models_section(calm, html_only, text_of, nonsense):
    sound = Prediction(outlooks=OUTLOOK.with_columns(event=pl.lit("epidemic_year")))
    others = {"odd": nonsense, "sound": sound}
    runs = {name: ModelRun(model=name, status="ran", prediction=p) for name, p in others.items()}
    text = text_of(render(replace(calm, runs=calm.runs | runs), "en", LOOK).html)
    assert "Will the 2024 season be epidemic?" in text
    assert "because of an error" not in text
    assert "no area is on high alert" in text


def test_a_week_without_models_or_history(week_of, html_only, text_of):
    text = text_of(render(week_of({"a": [3]}, final=False, models=()), "en", LOOK).html)
    assert "No model gave a forecast." in text
    assert "No record yet" in text
    assert not re.search(r"\b(None|nan|error)\b", text)


def test_names_lead_to_the_places_pages_only_where_there_are_some(calm, html_only):
    linked = render(calm, "en", LOOK, site="../").html
    assert '<a class="page" href="../areas/a.html">Ávila</a>' in linked
    assert 'class="page"' not in render(calm, "en", LOOK).html
    assert 'href="javascript:' not in render(calm, "en", LOOK, site="javascript:x").html


def test_late_reports_are_mentioned_only_if_a_count_was_corrected(calm, busy, html_only, text_of):
    assert calm.nowcast.height
    assert not re.search("corrected|Estimate", text_of(render(calm, "en", LOOK).html))
    assert "corrected for late reports" in quality(Situation(busy), None, translator("en")).data[0]


def test_an_operators_template_may_use_the_released_variables(calm, html_only, tmp_path):
    (tmp_path / "bulletin.html").write_text(
        "{{ now.quiet }} {{ summary.places }} {{ peaks or season or outlooks or epidemics }} "
        '{{ areas["short"].sum() }}{% include "quality.html" %}'
    )
    html = render(calm, "en", BulletinSettings(templates=tmp_path)).html
    assert html.startswith("True [] None 0")
    assert "Models that ran: flat." in html


def test_the_same_week_gives_the_same_bytes(calm, html_only):
    assert render(calm, "es", LOOK).html == render(calm, "es", LOOK).html
    assert curve_png(calm, "es").startswith(b"\x89PNG")


def test_name_logo_and_templates(calm, html_only, tmp_path):
    (tmp_path / "logo.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>')
    (tmp_path / "glossary.html").write_text('<p>Ours</p>{% include "default/glossary.html" %}')
    (tmp_path / "custom.css").write_text("h1 { color: teal }")
    look = BulletinSettings(name="A & B", logo=tmp_path / "logo.svg", templates=tmp_path)
    html = render(calm, "en", look).html
    for expected in ("A &amp; B", 'class="logo" src="data:image/svg', "Ours", "Glossary", "teal"):
        assert expected in html


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("masthead.html", "\n{% if %}", r"masthead.html, line 2: a template does not work"),
        ("masthead.html", "{{ nothing.here }}", "'nothing' is undefined"),
        ("logo", "text", "not a picture"),
    ],
)
def test_an_operators_mistake_is_named(html_only, tmp_path, file, content, message):
    (tmp_path / file).write_text(content)
    look = BulletinSettings(templates=tmp_path, logo=tmp_path / file if file == "logo" else None)
    with pytest.raises(InputError, match=message):
        render_archive([], "en", look)


def test_the_archive_is_newest_first_and_links_stay_local(html_only):
    entries = [
        ArchiveEntry(label="2023-W52", headline="<b>", links={"HTML": "javascript:x"}),
        ArchiveEntry(label="2024-W01", headline="", links={"PDF": "//a/b c.pdf"}, revision=2),
    ]
    html = render_archive(entries, "en", LOOK, title="Rio")
    assert re.findall(r'<a href="([^"]*)" aria', html) == ["a/b%20c.pdf", "javascript%3Ax"]
    assert "&lt;b&gt;" in html
    assert "Revision 2" in html


def test_levels_keep_their_order_in_greyscale_and_for_colour_blind_readers():
    # Normal sight, then approximate protanopia and deuteranopia, on linear RGB.
    visions = [
        [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ]
    fills = [palette.LEVEL_FILL[level] for level in ("red", "orange", "yellow", "green")]
    rgb = np.array([list(bytes.fromhex(fill[1:])) for fill in fills]) / 255
    for vision in visions:
        luminance = ((rgb + 0.055) / 1.055) ** 2.4 @ np.transpose(vision) @ [0.2126, 0.7152, 0.0722]
        assert (np.diff(116 * np.cbrt(luminance)) > 10).all()


@needs_pdf
def test_a_map_of_very_many_areas_is_a_picture(busy, monkeypatch):
    monkeypatch.setattr(area_map, "_MOST_PATHS", 5)
    monkeypatch.setattr(cards, "CARDS", 1)
    bulletin = render(busy, "en", LOOK)
    assert "<g fill" not in bulletin.html
    picture = PdfReader(io.BytesIO(bulletin.pdf)).pages[0].images[0]
    colours = {"#" + bytes(colour).hex() for _, colour in picture.image.convert("RGB").getcolors()}
    shown = set(busy.alerts["intensity"].drop_nulls())
    assert {name for name, fill in palette.INTENSITY_FILL.items() if fill in colours} == shown
