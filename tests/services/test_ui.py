"""An operator's week in a real browser. With SCREENSHOT set, it also makes the guide's picture."""

import shutil
import subprocess
from contextlib import suppress
from urllib.parse import urlsplit

import httpx
import pytest
from playwright.sync_api import sync_playwright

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
