"""The site in Chromium, from a local server: requests, stepping, a phone's width, accessibility."""

import shutil
import threading

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from arbowatch_orchestration.server import bulletin_server
from arbowatch_reports.common.addresses import area_path, region_path

LONG_NAME, EPIDEMIC = f"watch/{area_path('São João')}", f"watch/{area_path('0101')}"
OVERVIEW = "watch/areas/index.html"


@pytest.fixture(scope="module")
def visit(out):
    """Opens a page at a phone's width. In the end, nothing may have left the site or failed."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    with bulletin_server(out, "127.0.0.1", 0) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        site, events = f"http://127.0.0.1:{server.server_port}/", []
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: events.append(request.url))
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda what: events.append(str(what)))

        def opened(path, width=320):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(site + path)
            return page

        yield opened
        server.shutdown()
    assert [event for event in events if not event.startswith((site, "data:"))] == []


@pytest.mark.parametrize(
    ("path", "width"),
    [
        pytest.param("", 320, marks=pytest.mark.slow),
        (OVERVIEW, 320),
        (EPIDEMIC, 320),
        pytest.param(LONG_NAME, 320, marks=pytest.mark.slow),
        pytest.param(f"watch/{region_path('Norte <b>')}", 320, marks=pytest.mark.slow),
        pytest.param(EPIDEMIC, 1200, marks=pytest.mark.slow),
    ],
)
def test_it_fits_and_is_accessible(visit, path, width):
    page = visit(path, width)
    page.evaluate("document.querySelectorAll('details').forEach((part) => part.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    results = Axe().run(page)
    assert results.violations_count == 0, results.generate_report()


def test_a_place_steps_back_to_a_weeks_count_and_bulletin(visit, week):
    page = visit(EPIDEMIC)
    assert "1.266" in page.inner_text(".stepper output")
    for _ in range(7):
        page.locator(".stepper button").first.dispatch_event("click")
    then = week.status.filter(area="0101").row(-8, named=True)
    assert "Semana 2 de 2024" in page.inner_text(".stepper output")
    assert f"Notificados: {then['cases']} " in page.inner_text(".stepper output")
    assert page.get_attribute(".stepper output a", "href") == "../2024-W02/bulletin.html"


def test_the_map_steps_back_and_leads_to_a_page(visit, week):
    page = visit(OVERVIEW)
    shape = page.locator(".map a[href$='/0101.html']")
    now = shape.get_attribute("class")
    page.locator(".stepper input").fill("20")
    then = week.status.filter(area="0101")["level"][-52 + 20]
    assert now != shape.get_attribute("class") == f"s-{then}"
    assert sum(map(int, page.locator(".counts b").all_inner_texts())) == 8
    shape.click()
    page.wait_for_url("**/0101.html")
    assert page.inner_text("h1") == "Óbidos"


def test_search_ignores_accents(visit):
    page = visit(OVERVIEW)
    page.fill(".search input", "OBID")
    assert page.locator(".places a:visible").all_inner_texts() == ["Óbidos"]
