import shutil
from dataclasses import replace

import polars as pl
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright
from polars.testing import assert_frame_equal

from arbowatch_reports.atlas import Atlas, read_epidemics, render

API_FIELDS = (
    "disease,CID10,year,geocode,muni_name,peak_week,beta,gamma,R0,total_cases,alpha,sum_res,"
    "ep_ini,ep_end,ep_dur"
)


@pytest.fixture(scope="module")
def tab():
    if not shutil.which("chromium"):
        pytest.skip("install chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True, viewport={"width": 360, "height": 740})
        page.set_default_timeout(120_000)
        yield page
        browser.close()


@pytest.fixture
def show(tab, tmp_path):
    """Opens an atlas at a phone's width. It must raise no error and ask for no other file."""
    faults, file = [], tmp_path / "atlas.html"

    def asked(request):
        if not request.url.startswith(("data:", "blob:", file.as_uri())):
            faults.append(request.url)

    def failed(error):
        faults.append(error)

    def opened(atlas, language="en"):
        file.write_text(render(atlas, language), encoding="utf-8")
        tab.goto(file.as_uri())
        tab.wait_for_selector("body[data-ready]")
        return tab

    tab.on("pageerror", failed)
    tab.on("request", asked)
    yield opened
    tab.remove_listener("pageerror", failed)
    tab.remove_listener("request", asked)
    assert not faults
    assert "NaN" not in tab.inner_html("main")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360


def fills(page):
    return page.eval_on_selector_all("[data-index]", "all => all.map(a => a.getAttribute('fill'))")


def test_the_map_follows_the_measure_and_tells_calm_from_silent(small, show):
    page = show(small)
    by_r0 = fills(page)
    assert len(set(by_r0)) == 5
    assert page.locator("#legend li").all_inner_texts()[-2:] == ["No epidemic", "No usable fit"]
    page.select_option("#measure", "duration")
    assert fills(page)[0] == by_r0[2]
    page.select_option("#measure", "peak_week")
    page.select_option("#season", "2016")
    assert page.inner_text("#tip") == f"São João: {small.epidemics['peak_week'][1]:.1f}"
    page.select_option("#season", "2020")
    assert "projected" in page.inner_text("#map-count")
    whole = page.get_attribute("#map", "viewBox")
    page.click("#zoom-in")
    assert page.get_attribute("#map", "viewBox") != whole


def test_an_area_is_picked_on_the_map_or_by_name(small, show):
    page = show(small)
    page.click("[data-index='2']")
    assert page.inner_text("#area-name").startswith(small.areas["name"][2])
    assert page.locator("main img").count() == 0
    page.fill("#search", "sao jo")
    page.press("#search", "Enter")
    assert page.inner_text("#area-name") == "São João (West, 00)"
    assert page.locator("#cards .counted").count() == 6
    assert "projected" in page.locator("#cards article").first.inner_text()
    # J(p) = L·(1 − (1 + α)^(−1/α)), with α = 1/3.
    at_peak = page.evaluate("fitted(atlas.epidemics[0], atlas.epidemics[0].peak_week)")
    assert at_peak == pytest.approx(3000 * (1 - 0.75**3), rel=1e-4)
    page.check("#cumulative")
    assert "Cumulative" in page.locator("#cards svg").first.get_attribute("aria-label")
    page.click("[data-index='4']")
    assert page.inner_text("#cards") == "No usable fit"


def test_the_analyses_are_drawn_and_accessible(small, show):
    page = show(small)
    assert page.locator("#scatter .trend").count() == 1
    assert page.locator("#enso-chart .box").count() == 6
    assert "< 0.0001" in page.locator("#enso-table tr").last.inner_text()
    assert "Cases, key month" in page.text_content("#shap")
    assert "no skill" in page.inner_text("#drivers")
    assert Axe().run(page).violations_count == 0, Axe().run(page).generate_report()


def test_downloads_hold_every_epidemic_in_the_apis_fields(small, show):
    page, files = show(small), {}
    for form in ("csv", "json"):
        with page.expect_download() as download:
            page.click(f"#download-{form}")
        files[form] = download.value.path()
        table, _ = read_epidemics([files[form]], small.country)
        expected = small.epidemics.drop("complete")
        assert_frame_equal(table.select(expected.columns), expected)
    assert files["csv"].read_text().partition("\n")[0] == API_FIELDS
    assert ",".join(pl.read_json(files["json"]).columns) == API_FIELDS
    assert pl.read_csv(files["csv"])["muni_name"][6] == "'=1+1"
    assert pl.read_json(files["json"])["muni_name"][6] == "=1+1"


@pytest.mark.parametrize("language", ["pt", "es"])
def test_other_languages_fit_a_phone(small, show, language):
    assert "1,50" in show(small, language).inner_text("#cards")


def test_epidemics_alone_make_a_page_that_says_what_is_missing(small, show):
    bare = Atlas(country=small.country, disease="zika", epidemics=small.epidemics, from_file=True)
    page = show(bare)
    assert page.locator(".absent").count() == 3
    assert page.locator("#cards .curve").count() >= 6


@pytest.mark.parametrize("rows", [0, 1])
def test_no_finished_epidemic_is_no_error(small, show, rows):
    page = show(replace(small, epidemics=small.epidemics.filter(season=2020).head(rows)))
    assert f"Epidemics: {rows}." in page.inner_text(".lead")
