import re
from dataclasses import replace
from xml.etree import ElementTree

import polars as pl

from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import render


def test_each_cell_stands_under_its_heading_and_names_stay_text(calm, html_only):
    columns = {
        "name": ["<b>{}&", '"Belém"'],
        "level": ["red", "green"],
        "cases": [1234, None],
        "estimate": [1234.0, None],
        "threshold": [99.6, None],
        "p_exceed": [1.0, 0.07],
        "weeks_in_alert": [3, 0],
    }
    alerts = calm.alerts.sort("area").with_columns(**{k: pl.Series(v) for k, v in columns.items()})
    html = render(replace(calm, alerts=alerts), "en", BulletinSettings()).html
    source = re.search(r'(?s)<table class="annex">.*?</table>', html)[0]
    table = ElementTree.fromstring(source.replace("&nbsp;", " "))
    headings, *rows = (["".join(cell.itertext()) for cell in row] for row in table.iter("tr"))
    shown = dict(zip(headings, zip(*rows, strict=True), strict=True))
    assert shown["Area"] == ("<b>{}& new", '"Belém"')
    assert shown["Level"] == ("Red", "Green")
    assert shown["Reported"] == ("1,234", "–")
    assert shown["Per 100,000"] == ("12,340.0", "–")
    assert shown["Threshold"] == ("100", "–")
    assert shown["Weeks on alert"] == ("3", "–")
    assert shown["Chance above threshold"] == ("", "7%")
