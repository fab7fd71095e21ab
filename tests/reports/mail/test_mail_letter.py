"""What a reader receives."""

import io
import re
import shutil
from dataclasses import replace

import pytest
from pydantic import ValidationError
from pypdf import PdfReader

from arbowatch.errors import InputError
from arbowatch.settings import BulletinSettings
from arbowatch.settings.mail import MailSettings, Recipient
from arbowatch_reports.bulletin import pdf_problem
from arbowatch_reports.bulletin.extract import Extract
from arbowatch_reports.common.addresses import area_path
from arbowatch_reports.common.pages import data_uri
from arbowatch_reports.mail import letter
from outgoing_week import HOSTILE, week, with_levels, with_names

A, B = "a@example.org", "b@example.org"


def body(message, kind="plain"):
    return message.get_body(kind).get_content()


def pictures(message):
    return {part.get_content() for part in message.walk() if part["Content-ID"]}


def test_a_letter_has_text_html_pictures_and_the_pdf_of_its_language(server, send):
    send(A, {"email": B, "name": "João, Saúde", "language": "pt"})
    english, portuguese = server.messages
    assert [part.get_content_type() for part in english.walk()] == [
        "multipart/mixed",
        "multipart/alternative",
        "text/plain",
        "multipart/related",
        "text/html",
        "image/png",
        "image/png",
        "application/pdf",
    ]
    html = body(english, "html")
    ids = [part["Content-ID"] for part in english.walk() if part["Content-ID"]]
    assert [f"<{cid}>" for cid in re.findall('src="cid:([^"]+)"', html)] == ids
    assert not re.search("<style|<link|<svg|https?:", html)
    assert english["Subject"].startswith("[Simulated]")
    assert week().alerts["name"][0] in english["Subject"]
    assert next(portuguese.iter_attachments()).get_content() == b"%PDF pt"
    assert portuguese["Content-Language"] == "pt"
    assert portuguese["To"].addresses[0].display_name == "João, Saúde"
    for envelope, other in zip(server.received, (B, A), strict=True):
        assert other.encode() not in envelope.content
        assert envelope.content.isascii()
        assert max(map(len, envelope.content.splitlines())) < 200
    assert not any(part.defects for part in portuguese.walk())


@pytest.mark.parametrize(
    ("settings", "link"),
    [
        ({"reply_to": "desk@example.org"}, "mailto:desk@example.org?subject=unsubscribe%20demo"),
        (
            {"unsubscribe": "https://example.org/leave/{watch}?who={address}"},
            "https://example.org/leave/demo?who=a%40example.org",
        ),
    ],
)
def test_a_reader_can_unsubscribe(server, send, settings, link):
    send(A, settings=settings)
    assert server.messages[0]["List-Unsubscribe"] == f"<{link}>"
    assert link in body(server.messages[0])


@pytest.mark.skipif(pdf_problem() is not None, reason="needs Pango")
def test_a_reader_of_one_area_gets_its_map_curve_short_pdf_and_link(server, send):
    own, other = week().alerts.row(1, named=True), week().alerts["name"][0]
    site = "https://example.org/demo"
    send({"email": A, "areas": [own["area"]]}, B, site_url=site)
    message, whole = server.messages
    link = f"{site}/{area_path(own['area'])}"
    assert link in body(message)
    assert f'href="{link}"' in body(message, "html")
    assert len(pictures(message)) == 2
    assert not pictures(message) & pictures(whole)
    pages = PdfReader(io.BytesIO(next(message.iter_attachments()).get_content())).pages
    text = " ".join(" ".join(page.extract_text() for page in pages).split())
    assert len(pages) <= 2
    assert own["name"] in text
    assert other not in text
    annotations = [each.get_object() for page in pages for each in page.get("/Annots", [])]
    assert link in [annotation.get("/A", {}).get("/URI") for annotation in annotations]


def test_the_full_bulletin_stands_in_for_a_short_one_that_fails(server, send, monkeypatch):
    monkeypatch.setattr(Extract, "bulletin", lambda *_: 1 / 0)
    send({"email": A, "areas": [week().alerts["area"][1]]})
    assert next(server.messages[0].iter_attachments()).get_content() == b"%PDF en"
    assert "The full bulletin is attached." in body(server.messages[0])


def test_a_reader_of_some_areas_reads_of_those(server, send):
    red, orange, *_, green = week().alerts["name"]
    send(
        {"email": A, "areas": [week().alerts["area"][1]]},
        {"email": B, "areas": [green.upper()]},
        settings={"attach_pdf": False},
    )
    first, second = server.messages
    assert f"1. {orange}" in body(first)
    assert red not in body(first)
    assert f"({green})" in second["Subject"]
    assert red not in second["Subject"]


def test_a_misspelt_area_gets_its_reader_the_whole_watch(server, send):
    report = send({"email": A, "areas": ["Atlantis"]})
    assert "'Atlantis'" in report.lines()[0]
    assert week().alerts["name"][0] in body(server.messages[0])


@pytest.mark.parametrize("name", HOSTILE)
def test_a_name_stays_text(server, send, name):
    hostile = replace(with_names(with_levels(week(), "red"), [name] * len(HOSTILE)), title=name)
    send({"email": A, "name": name}, week=hostile)
    [message] = server.messages
    assert server.addresses == [address.addr_spec for address in message["To"].addresses] == [A]
    assert message["Bcc"] is None
    assert " ".join(name.replace("\0", " ").split()) in message["Subject"]
    assert not re.search("<script|<r>", body(message, "html"))
    assert next(message.iter_attachments()).get_filename() == f"demo-{hostile.label}.pdf"


def test_a_failed_chart_or_pdf_does_not_hold_the_letter_back(server, send, monkeypatch):
    monkeypatch.setattr(letter, "curve_png", lambda *_: 1 / 0)
    send(A, pdf=False)
    [message] = server.messages
    assert body(message, "html").count("<img") == 1
    assert "São Paulo" in next(message.iter_attachments()).get_content()


def test_an_operator_can_override_a_template(server, send, tmp_path):
    look = BulletinSettings(templates=tmp_path)
    (tmp_path / "letter.txt").write_text('Dear colleague,\n{% include "default/letter.txt" %}')
    send(A, look=look)
    assert body(server.messages[0]).startswith("Dear colleague,")
    (tmp_path / "letter.txt").write_text("{{ absent }}")
    with pytest.raises(InputError, match=r"letter\.txt"):
        send(B, look=look)


@pytest.mark.parametrize(
    "text", ["", "a", "a@", f"{A}, {B}", f"{A}\r\nRCPT TO:<{B}>", "a b@example.org", "é@x.org"]
)
def test_only_one_plain_address_is_taken(text):
    with pytest.raises(ValidationError, match="not an e-mail address"):
        Recipient(email=text)
    with pytest.raises(ValidationError, match="not an e-mail address"):
        MailSettings(sender=f"Desk <{text}>")


def test_a_letter_fits_a_phone(server, send):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    from playwright.sync_api import sync_playwright

    send(A, week=with_names(week(), ["Santo" * 20, *HOSTILE[:-1]]))
    html = body(server.messages[0], "html")
    for part in server.messages[0].walk():
        if cid := part["Content-ID"]:
            html = html.replace(f"cid:{cid[1:-1]}", data_uri(part.get_content(), "image/png"))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 320, "height": 640})
        page.set_content(html, timeout=300_000)
        assert page.evaluate("document.documentElement.scrollWidth") == 320
        assert page.evaluate("[...document.images].map(i => i.naturalWidth)") == [1100, 1100]
        assert HOSTILE[0] in page.inner_text("body")
