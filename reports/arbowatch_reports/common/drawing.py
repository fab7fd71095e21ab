"""Shapes and text that can be written both as SVG, for pages, and as PNG, for mail.

The weekly charts use this and not Matplotlib, which takes a second to import and whose SVG takes
WeasyPrint several times as long to print.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from html import escape
from typing import Literal

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from arbowatch_reports.common import palette, typeface
from arbowatch_reports.common.pages import data_uri

Anchor = Literal["start", "middle", "end"]

# Pillow does not smooth edges, so a PNG is drawn this many times too large and then reduced.
_OVERSAMPLING = 2
_MEASURED_AT = 100


@dataclass(frozen=True)
class _Shape:
    parts: Sequence[np.ndarray]
    closed: bool
    fill: str | None = None
    opacity: float = 1
    stroke: str | None = None
    width: float = 1
    dashes: tuple[float, float] | None = None


@dataclass(frozen=True)
class _Text:
    x: float
    y: float
    text: str
    size: float
    colour: str
    anchor: Anchor


@dataclass
class Drawing:
    """A canvas in points, whose y runs downward. Later marks cover earlier ones.

    A `backdrop` lies under the marks of the PNG, from the top and over its whole width.
    """

    width: float
    height: float
    backdrop: Image.Image | None = None
    _marks: list[_Shape | _Text] = field(default_factory=list, repr=False)

    def polygons(
        self,
        rings: Sequence[ArrayLike],
        fill: str | None,
        *,
        opacity: float = 1,
        stroke: str | None = None,
        width: float = 1,
    ) -> None:
        """Rings of x and y, filled and outlined."""
        if len(rings):
            parts = [np.asarray(ring, dtype=float) for ring in rings]
            self._marks.append(_Shape(parts, True, fill, opacity, stroke, width))

    def lines(
        self,
        lines: Sequence[ArrayLike],
        colour: str,
        width: float,
        dashes: tuple[float, float] | None = None,
    ) -> None:
        """Lines of x and y; `dashes` are the lengths of a dash and of a gap."""
        if len(lines):
            parts = [np.asarray(line, dtype=float) for line in lines]
            self._marks.append(_Shape(parts, False, stroke=colour, width=width, dashes=dashes))

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float,
        colour: str = palette.INK,
        anchor: Anchor = "start",
    ) -> None:
        """One line of text, with its baseline at `y`."""
        self._marks.append(_Text(x, y, text, size, colour, anchor))

    def svg(self, label: str = "", css_class: str = "") -> Markup:
        """An ``<svg>`` element. Inside a page it uses the page's typeface."""
        described = f' role="img" aria-label="{escape(label)}"' if label else ""
        classed = f' class="{escape(css_class)}"' if css_class else ""
        marks = "".join(
            _svg_text(mark) if isinstance(mark, _Text) else _svg_shape(mark) for mark in self._marks
        )
        return Markup(
            f'<svg xmlns="http://www.w3.org/2000/svg"{classed}{described} '
            f'viewBox="0 0 {self.width:g} {self.height:g}" '
            f'font-family="{typeface.FAMILY}, sans-serif">{marks}</svg>'
        )

    def __str__(self) -> str:
        """The source of an ``<img>``."""
        return data_uri(self.svg().encode(), "image/svg+xml")

    def png(self, pixels: int) -> bytes:
        """The drawing on white, that many pixels wide."""
        scale = _OVERSAMPLING * pixels / self.width
        size = _OVERSAMPLING * pixels, round(scale * self.height)
        image = Image.new("RGB", size, "white")
        if self.backdrop:
            fitted = size[0], round(self.backdrop.height * size[0] / self.backdrop.width)
            image.paste(self.backdrop.convert("RGB").resize(fitted, Image.Resampling.BILINEAR))
        pen = ImageDraw.Draw(image, "RGBA")
        for mark in self._marks:
            if isinstance(mark, _Shape):
                _paint(pen, mark, scale)
            else:
                anchor = {"start": "ls", "middle": "ms", "end": "rs"}[mark.anchor]
                font = _font(round(scale * mark.size))
                pen.text((scale * mark.x, scale * mark.y), mark.text, mark.colour, font, anchor)
        image.reduce(_OVERSAMPLING).save(file := io.BytesIO(), "png", compress_level=4)
        return file.getvalue()


def text_width(text: str, size: float) -> float:
    """How wide `Drawing.text` sets it."""
    return _font(_MEASURED_AT).getlength(text) * size / _MEASURED_AT


def rectangle(left: float, top: float, right: float, bottom: float) -> np.ndarray:
    """A ring for `Drawing.polygons`."""
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom)])


def circle(x: float, y: float, radius: float) -> np.ndarray:
    """A ring for `Drawing.polygons`."""
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(typeface.FILES[400], size)


def _svg_text(mark: _Text) -> str:
    anchor = "" if mark.anchor == "start" else f' text-anchor="{mark.anchor}"'
    return (
        f'<text x="{mark.x:.1f}" y="{mark.y:.1f}" font-size="{mark.size:g}" '
        f'fill="{mark.colour}"{anchor}>{escape(mark.text)}</text>'
    )


def _svg_shape(mark: _Shape) -> str:
    data = "".join(
        "M" + " ".join(f"{value:g}" for value in part.round(1).ravel().tolist()) + "z" * mark.closed
        for part in mark.parts
    )
    style = f'fill="{mark.fill or "none"}"'
    if mark.opacity < 1:
        style += f' fill-opacity="{mark.opacity:g}"'
    if mark.stroke:
        style += f' stroke="{mark.stroke}" stroke-width="{mark.width:g}" stroke-linejoin="round"'
    if mark.dashes:
        style += ' stroke-dasharray="{:g} {:g}"'.format(*mark.dashes)
    return f'<path d="{data}" {style}/>'


def _paint(pen: ImageDraw.ImageDraw, mark: _Shape, scale: float) -> None:
    width = max(round(scale * mark.width), 1)
    for part in mark.parts:
        if mark.fill:
            pen.polygon(
                (scale * part).ravel().tolist(), f"{mark.fill}{int(255 * mark.opacity):02x}"
            )
        if mark.stroke:
            line = np.vstack([part, part[:1]]) if mark.closed else part
            for piece in _dashes(line, *mark.dashes) if mark.dashes else [line]:
                joint = "curve" if width > 4 else None
                pen.line((scale * piece).ravel().tolist(), mark.stroke, width, joint)


def _dashes(line: np.ndarray, dash: float, gap: float) -> np.ndarray:
    along = np.concatenate([[0], np.hypot(*np.diff(line, axis=0).T).cumsum()])
    ends = np.arange(0, along[-1], dash + gap)[:, None] + [0, dash]
    return np.stack([np.interp(ends, along, values) for values in line.T], axis=-1)
