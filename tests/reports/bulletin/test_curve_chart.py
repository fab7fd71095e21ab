"""The curve is read back from its SVG and its PNG, by its own axis."""

import io
import re
from datetime import date
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from PIL import Image, ImageColor

from arbowatch import Country
from arbowatch_reports.bulletin.curve_chart import QUANTILES, Curve, chart
from arbowatch_reports.common import palette
from arbowatch_reports.common.i18n import translator

WEEKS, TODAY = Country(name="x", title="X").calendar("week"), date(2024, 3, 3)
BARS, RED = "#93b4cd", palette.LEVEL_FILL["red"]


def drawn(cases, threshold, **options):
    """Four weeks of counts and two of a forecast whose upper end is far out."""
    ahead = dict(zip(QUANTILES, (100, 300, 400, 500, 9000), strict=True))
    counts = [*cases, None, None]
    rows = pl.DataFrame(
        {
            "cases": counts,
            "estimate": counts,
            "threshold": threshold,
            "channel_low": None,
            "channel_high": None,
            **{name: [None] * 4 + [value] * 2 for name, value in ahead.items()},
        }
    ).cast(pl.Float64)
    days = WEEKS.range(WEEKS.shift(TODAY, -3), WEEKS.shift(TODAY, 2))
    rows = rows.with_columns(period_start=pl.Series(days), partial=False)
    return chart(Curve(WEEKS, TODAY, rows), translator("en"), 300, 200, ticks=6, **options)


def read(drawing, **attributes):
    """The cases at the points of each path that has those attributes, and all the texts."""
    svg = ElementTree.fromstring(drawing.svg())
    labels = [text for text in svg.findall("{*}text") if text.get("text-anchor") == "end"]
    heights = [float(text.get("y")) - float(text.get("font-size")) / 3 for text in labels]
    axis = np.polyfit(heights, [float(text.text) for text in labels], 1)
    paths = [path.get("d") for path in svg if attributes.items() <= path.attrib.items()]
    values = [np.polyval(axis, np.array(re.findall(r"[\d.]+", d), float)[1::2]) for d in paths]
    return values, [text.text for text in svg.findall("{*}text")]


def test_bars_threshold_and_forecast_stand_at_their_values():
    drawing = drawn([50, None, 210, 330], 150, with_key=False)
    (bars,), texts = read(drawing, fill=BARS)
    assert bars[::4] == pytest.approx([50, 210, 330], abs=1)
    assert read(drawing, stroke=RED)[0][0] == pytest.approx([150] * 6, abs=1)
    assert read(drawing, stroke=palette.FORECAST)[0][0] == pytest.approx([330, 400, 400], abs=1)
    assert texts[-7:] == ["7", "2024", "8", "9", "10", "11", "12"]
    # The far end of the range is cut off, so that the counts stay readable.
    assert read(drawing, fill=palette.FORECAST)[0][0].max() < 800


def test_a_far_off_threshold_is_written_and_not_drawn():
    lines, texts = read(drawn([5, 6, 7, 8], 7000), stroke=RED)
    assert not lines
    assert "↑ Epidemic threshold: 7,000" in texts
    assert "Epidemic threshold" not in texts


def test_the_png_shows_the_same_bars():
    png = drawn([50, 100, 200, 400], None, with_key=False).png(900)
    pixels = np.asarray(Image.open(io.BytesIO(png)))
    heights = (pixels == ImageColor.getrgb(BARS)).all(axis=2).sum(axis=0)
    bars = np.split(heights, np.flatnonzero(np.diff(heights > 0)) + 1)[1::2]
    tops = np.array([bar.max() for bar in bars])
    assert tops / tops[-1] == pytest.approx([1 / 8, 1 / 4, 1 / 2, 1], abs=0.02)


def test_a_title_stays_text():
    title = "</text><script>&"
    assert title in read(drawn([1, 2, 3, 4], 5, titles=[title]), fill=BARS)[1]
