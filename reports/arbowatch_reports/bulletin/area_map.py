"""A map of the areas by level or by probability, with the places of page one numbered."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
import shapely
from PIL import Image, ImageColor

from arbowatch_reports.bulletin import places
from arbowatch_reports.bulletin.links import NO_LINKS, Links
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.bulletin.summary import Summary
from arbowatch_reports.common import map_raster, maps, palette
from arbowatch_reports.common.drawing import Drawing, circle, rectangle
from arbowatch_reports.common.i18n import Translator
from arbowatch_reports.common.maps import Outline
from arbowatch_reports.common.pages import data_uri

PIN_RADIUS = 12
# Among more, an area is too small to point at, and paths take seconds to print.
_MOST_PATHS = 1000
_FILLS = palette.LEVEL_FILL | palette.INTENSITY_FILL | {"no_data": None}
_SURROUNDINGS = "#fafbfc"
# Simplified boundaries no longer quite touch.
_NEIGHBOUR_PIXELS = 1.5
_BORDER = "#56636e"


@dataclass(frozen=True)
class Pin:
    """A number at `x, y`, moved clear of the others, for the area at `to`."""

    number: int
    x: float
    y: float
    to: tuple[float, float]


@dataclass(frozen=True)
class AreaMap:
    """An outline with a fill and a tooltip for each area, dots for warnings and numbered pins."""

    outline: Outline
    fills: Mapping[str, str | None]
    titles: Mapping[str, str]
    dots: Sequence[tuple[float, float]] = ()
    pins: Sequence[Pin] = ()
    links: Links = NO_LINKS

    @property
    def groups(self) -> dict[str | None, list[str]]:
        """The areas of each fill; those under None have no data and are hatched."""
        found: dict[str | None, list[str]] = {}
        for area in self.outline.shapes:
            found.setdefault(self.fills.get(area), []).append(area)
        return dict(sorted(found.items(), key=lambda group: self.border(group[0]) == _BORDER))

    @staticmethod
    def border(fill: str | None) -> str:
        """A colour for borders that shows on `fill`."""
        return "#f3e6e6" if fill and sum(ImageColor.getrgb(fill)) < 1.5 * 255 else _BORDER

    @property
    def detail(self) -> float:
        """The scale of borders and dots, which thin out as areas get many."""
        return round(float(np.clip(14 / np.sqrt(len(self.outline.shapes)), 0.2, 1)), 2)

    @cached_property
    def pixels(self) -> Image.Image:
        """The areas without dots and pins."""
        return self.outline.raster.painted(self.fills, self.border, min(1, 1.8 * self.detail))

    @cached_property
    def picture(self) -> str | None:
        """`pixels` as the source of an image, if the areas are too many to be drawn as paths."""
        if len(self.outline.shapes) <= _MOST_PATHS:
            return None
        return data_uri(map_raster.as_png(self.pixels), "image/png")


def alert_map(
    situation: Situation, outline: Outline, numbered: Sequence[str], t: Translator, links: Links
) -> AreaMap:
    """The levels and intensities, with a pin for each of the `numbered` areas that has a shape.

    Areas of the outline that are not in the situation are drawn faintly, as its surroundings.
    """
    rows = situation.alerts.select("area", "name", "state", "intensity").rows()
    warned = [area for area in situation.having("warned")["area"] if area in outline.shapes]
    labels = {key: places.label(key[0], key[1], t) for key in {row[2:] for row in rows}}
    fills = dict.fromkeys(outline.shapes, _SURROUNDINGS)
    return AreaMap(
        outline,
        fills=fills | {area: _FILLS.get(intensity or state) for area, _, state, intensity in rows},
        titles={row[0]: f"{row[1]}: {labels[row[2:]]}" for row in rows},
        dots=[outline.points[area] for area in warned],
        pins=_pins(outline, numbered) if len(outline.shapes) > 1 else (),
        links=links,
    )


def shaded_map(
    outline: Outline | None,
    rows: pl.DataFrame,
    edges: Sequence[float],
    colours: Sequence[str],
    links: Links = NO_LINKS,
) -> AreaMap | None:
    """A map of `area, name, value, text`, classed at `edges`; None if there is nothing to map."""
    if outline is None or len(outline.shapes) < 2:
        return None
    classes = np.digitize(rows["value"], edges)
    return AreaMap(
        outline,
        fills={area: colours[i] for area, i in zip(rows["area"], classes, strict=True)},
        titles={
            area: f"{name}: {text}" for area, name, text in rows["area", "name", "text"].rows()
        },
        links=links,
    )


def around(areas: pl.DataFrame, own: Collection[str]) -> Outline | None:
    """The outline of the `own` areas and their neighbours; None if none of them has a shape."""
    whole = maps.outline(areas)
    shapes = [whole.shapes[area] for area in own if area in whole.shapes] if whole else []
    if whole is None or not shapes:
        return None
    tree = shapely.STRtree(list(whole.shapes.values()))
    near = tree.query(shapes, predicate="dwithin", distance=_NEIGHBOUR_PIXELS)[1]
    ids = np.array(list(whole.shapes))[np.unique(near)].tolist()
    return maps.outline(areas.filter(pl.col("area").is_in(ids)))


def _pins(outline: Outline, numbered: Sequence[str]) -> list[Pin]:
    """Each pin takes the nearest spot that hides neither another pin nor a small area."""
    targets = {n: area for n, area in enumerate(numbered, 1) if area in outline.shapes}
    angles = np.radians(np.arange(-90, 270, 30))
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    offsets = np.vstack([[0, 0], *(around * PIN_RADIUS * reach for reach in (2, 3, 4, 5))])
    corner = np.array([outline.width, outline.height]) - PIN_RADIUS - 1
    pins: list[Pin] = []
    for number, area in targets.items():
        point = outline.points[area]
        roomy = outline.shapes[area].area > 12 * PIN_RADIUS**2
        spots = np.clip(point + offsets[0 if roomy else 1 :], PIN_RADIUS + 1, corner)
        taken = [(pin.x, pin.y) for pin in pins]
        taken += [outline.points[other] for other in targets.values() if other != area]
        gaps = np.linalg.norm(spots[:, None] - np.reshape(taken, (1, -1, 2)), axis=2)
        room = gaps.min(axis=1, initial=2.2 * PIN_RADIUS)
        x, y = spots[room.argmax()].round(1).tolist()
        pins.append(Pin(number, x, y, point))
    return pins


def as_png(drawn: AreaMap, summary: Summary, t: Translator) -> bytes:
    """The alert map with its key, for mail."""
    outline, key = drawn.outline, list(_key(summary, t))
    # A narrow country is centred, so that its key has room.
    width, top = max(outline.width, 600), 28 if summary.simulated else 0
    corner = np.array([(width - outline.width) // 2, top])
    size = map_raster.SCALE * width, map_raster.SCALE * (top + outline.height)
    backdrop = Image.new("RGB", size, "white")
    backdrop.paste(drawn.pixels, tuple((map_raster.SCALE * corner).tolist()))
    rows, below = (len(key) + 1) // 2, top + outline.height + 8
    drawing = Drawing(width, below + 22 * rows + 4, backdrop)
    if summary.simulated:
        drawing.text(width / 2, 18, summary.simulated, 16, anchor="middle")
    dots = [circle(x, y, 4 * drawn.detail) for x, y in (corner + dot for dot in drawn.dots)]
    drawing.polygons(dots, palette.INK, stroke="#ffffff", width=drawn.detail)
    leaders = [corner + np.array([(pin.x, pin.y), pin.to]) for pin in drawn.pins]
    drawing.lines(leaders, "#ffffff", 3.6)
    drawing.lines(leaders, palette.INK, 1.4)
    for pin, ((x, y), _) in zip(drawn.pins, leaders, strict=True):
        drawing.polygons([circle(x, y, PIN_RADIUS)], "#ffffff", stroke=palette.INK, width=1.6)
        drawing.text(x, y + 5.5, str(pin.number), 17, anchor="middle")
    for index, (code, label, count) in enumerate(key):
        x, y = 4 + index // rows * width / 2, below + index % rows * 22
        swatch = rectangle(x, y, x + 16, y + 16)
        drawing.polygons([swatch], _FILLS.get(code), stroke=_BORDER, width=0.7)
        if code == "no_data":
            hatch = [[(0, 8), (8, 0)], [(0, 16), (16, 0)], [(8, 16), (16, 8)]]
            drawing.lines(list(np.add(hatch, (x, y))), _BORDER, 1)
        elif code == "warning":
            drawing.polygons([circle(x + 8, y + 8, 3.5)], palette.INK)
        drawing.text(x + 22, y + 13, f"{label} ({t.number(count)})", 14)
    return drawing.png(900)


def _key(summary: Summary, t: Translator) -> Iterator[tuple[str, str, int]]:
    for row in summary.levels:
        if row.level == "red" and row.parts:
            yield from ((code, places.label("red", code, t), n) for code, _, n in row.parts)
        elif row.count:
            yield row.level, f"{row.name}: {row.meaning}", row.count
