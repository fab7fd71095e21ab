"""An operator's week in a real browser."""

import shutil
import subprocess
from contextlib import suppress
from urllib.parse import urlsplit

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

import tiny
from stack import HOST, free_ports, wait_for

pytestmark = pytest.mark.services

SETTINGS = """
[sources.simulation]
size = 12
[[watches]]
id = "simulated-dengue"
country = "simulated"
models = ["flat", "climatology"]
schedule = "0 0 29 2 *"
"""
JOB = "/locations/arbowatch_orchestration.definitions/jobs/week"


@pytest.fixture
def url(tmp_path):
    (tmp_path / "arbowatch.toml").write_text(SETTINGS)
    port = free_ports(2)

    def answers():
        assert ui.poll() is None, "arbowatch ui has ended"
        with suppress(httpx.TransportError):
            return httpx.get(f"http://{HOST}:{port}/server_info").is_success

    with subprocess.Popen(tiny.command("ui", "--port", port), cwd=tmp_path) as ui:
        try:
            wait_for("the UI", answers)
            yield f"http://{HOST}:{port}"
        finally:
            ui.terminate()


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        context = browser.new_context(viewport={"width": 1500, "height": 900})
        context.route(lambda url: urlsplit(url).hostname != HOST, lambda route: route.abort())
        context.set_default_timeout(120_000)
        yield context.new_page()
        browser.close()


def test_an_operator_launches_a_week_and_opens_its_bulletin(url, page):
    page.goto(url + JOB)
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog")
    launch = dialog.get_by_role("button", name="Launch 1 run")

    def choose_the_week():
        # The dialog clears its selection when the partitions' states arrive.
        if launch.is_visible():
            return True
        dialog.get_by_role("button", name="All", exact=True).first.click()
        dialog.get_by_role("textbox").fill("2024-02-11")
        dialog.get_by_role("textbox").press("Enter")
        return False

    wait_for("the selection", choose_the_week, 120)
    launch.click()
    dialog.wait_for(state="hidden")

    page.goto(f"{url}/runs")
    page.get_by_role("link", name="View", exact=True).first.click()
    page.get_by_text("Success", exact=True).first.wait_for(timeout=600_000)

    page.goto(f"{url}/assets/bulletin")
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="2024-W07/bulletin.html").click()
    expect(opened.value.locator("body")).to_contain_text("of 12 areas")
    expect(opened.value.locator("body")).to_contain_text("simulated", ignore_case=True)
    page.get_by_text("[Show Markdown]").click()
    expect(page.get_by_role("img", name="Map", exact=True)).to_be_visible()
