"""Matplotlib in the house style, written out with the same bytes every time."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal

import matplotlib
import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from arbowatch_reports.common import palette, typeface
from arbowatch_reports.common.pages import data_uri


@cache
def _style() -> dict[str, Any]:
    for file in typeface.FILES.values():
        font_manager.fontManager.addfont(file)
    return {
        "font.family": ["Source Sans Pro", "DejaVu Sans"],
        "font.size": 9,
        "text.color": palette.INK,
        "text.parse_math": False,
        "axes.prop_cycle": cycler(color=palette.CATEGORICAL),
        "axes.edgecolor": palette.MUTED,
        "axes.labelcolor": palette.MUTED,
        "axes.linewidth": 0.6,
        "axes.axisbelow": True,
        "axes.grid": True,
        "axes.grid.axis": "y",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.spines.left": False,
        "grid.color": palette.RULE,
        "grid.linewidth": 0.5,
        "xtick.color": palette.MUTED,
        "xtick.major.width": 0.6,
        "ytick.color": palette.MUTED,
        "ytick.left": False,
        "ytick.major.pad": 1,
        "hatch.linewidth": 0.6,
        "legend.frameon": False,
        "svg.hashsalt": "arbowatch",
    }


@contextmanager
def chart(
    width: float, height: float, *, layout: Literal["constrained"] | None = "constrained"
) -> Iterator[Axes]:
    """Axes on a figure of that many inches. Call `svg_uri` or `png` inside the block."""
    with matplotlib.style.context(["default", _style()]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield Figure(figsize=(width, height), layout=layout).add_subplot()


def svg_uri(axes: Axes) -> str:
    """The chart as the source of an ``<img>``. Its letters are outlines, so it needs no font."""
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    text = _saved(axes, format="svg", metadata=blank, transparent=True).decode()
    text = re.sub(r"<!--.*?-->", "", text[text.index("<svg") :], flags=re.DOTALL)
    # A hundredth of a point is finer than any printer, and halves the file.
    text = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), text)
    return data_uri(re.sub(r"\s+", " ", text).encode(), "image/svg+xml")


def png(axes: Axes, dpi: int = 170) -> bytes:
    """The chart on white, for mail clients."""
    return _saved(axes, format="png", dpi=dpi, metadata={"Software": None})


def _saved(axes: Axes, **options: Any) -> bytes:
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.savefig(file := io.BytesIO(), **options)
    return file.getvalue()
