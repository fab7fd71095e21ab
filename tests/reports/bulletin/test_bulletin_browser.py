"""The HTML in Chromium: no requests, search and sort, a phone's width, and accessibility."""

import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def opened(printed, tmp_path_factory):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    file = tmp_path_factory.mktemp("bulletin") / "bulletin.html"
    file.write_text(printed.html, encoding="utf-8")
    with sync_playwright() as playwright:
        page, events = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("request", lambda request: events.append(request.url))
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda what: events.append(str(what)))
        page.goto(file.as_uri())
        yield page, events, file


@pytest.fixture
def page(opened):
    return opened[0]


def column(page, number):
    return page.locator(f"#annex tbody tr > :nth-child({number})").all_text_contents()


def test_one_file_and_names_stay_text(opened):
    page, events, file = opened
    assert [event for event in events if not event.startswith("data:")] == [file.as_uri()]
    assert any(name.startswith("<script>alert(1)</script>") for name in column(page, 1))
    assert page.locator("script").count() == 1
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    anchors = page.locator("a[href^='#']")
    assert anchors.evaluate_all("(all) => all.every((a) => document.querySelector(a.hash))")
    assert page.get_by_text("Boletins anteriores").get_attribute("href") == "../index.html"


def test_search_ignores_accents(page):
    page.fill("#annex input", "SANTISSIMA vila")
    assert len(column(page, 1)) == 1
    assert page.inner_text("#annex output") == "1 / 12"
    page.fill("#annex input", "")
    assert len(column(page, 1)) == 12


def test_sort_by_number(page, busy):
    for descending in (True, False):
        page.get_by_role("button", name="Notificados").click()
        assert list(map(int, column(page, 3))) == sorted(busy.alerts["cases"], reverse=descending)


def test_a_tap_names_an_area(page):
    area = page.locator(".summary .map g path").first
    area.dispatch_event("click")
    assert page.inner_text(".summary .tapped") == area.text_content() != ""


@pytest.mark.parametrize("width", [320, 1200])
def test_it_fits_and_is_accessible(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    results = Axe().run(page)
    assert results.violations_count == 0, results.generate_report()
