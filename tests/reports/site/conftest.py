import html
import re
from dataclasses import replace

import polars as pl
import pytest

from arbowatch.contracts import sample
from arbowatch.pipeline import compute_week
from arbowatch.settings import BulletinSettings
from arbowatch_reports.site import write_front_page, write_pages

IDS = ["0101", "../../up", "index", "=1+1", "São João", "sao-joao", "Line\r\nbreak", "เชียงใหม่"]
NAMES = [
    "Óbidos",
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(2)>',
    "{name} {{ 7*7 }}",
    "Vila Bela da Santíssima Trindade do Alto Paraguai",
    "Zortéa",
    "</title></svg>",
    "เชียงใหม่",
]


@pytest.fixture(scope="session")
def week():
    """Simulated areas with odd ids and names in two regions; the first is in an epidemic."""
    data = sample(years=6, areas=IDS)
    area, surge = pl.col("area"), pl.col("period_start") > data.calendar.shift(data.as_of, -5)
    cases = data.cases.with_columns(
        cases=pl.when(surge & (area == IDS[0])).then(1266).otherwise("cases")
    )
    areas = data.areas.with_columns(
        name=area.replace_strict(IDS, NAMES),
        region=pl.when(area.is_in(IDS[:4])).then(pl.lit("Norte <b>")).otherwise(pl.lit("Sul")),
    )
    return compute_week(replace(data, cases=cases, areas=areas), ["flat"])


@pytest.fixture(scope="session")
def out(week, tmp_path_factory):
    """The site in Portuguese, with an empty file for each bulletin that it links to."""
    out, settings = tmp_path_factory.mktemp("out"), BulletinSettings()
    for name in ("index.html", f"{week.label}/bulletin.html", "2024-W02/bulletin.html"):
        (out / "watch" / name).parent.mkdir(parents=True, exist_ok=True)
        (out / "watch" / name).touch()
    write_pages(week, out / "watch", "pt", settings, bulletins={"2024-W02": "2024-W02"})
    write_front_page(out, "pt", settings)
    return out


@pytest.fixture(scope="session")
def text_of():
    """What a page says without its script, on one line."""

    def read(file):
        page = re.sub("<(script|style).*?</\\1>", "", file.read_text(encoding="utf-8"), flags=re.S)
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())

    return read
