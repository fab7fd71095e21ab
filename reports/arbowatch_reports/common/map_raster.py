"""A map as pixels, for mail and for so many areas that their paths would be slow and large."""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from PIL import Image, ImageColor, ImageDraw

SCALE = 3
"""Pixels to a unit of the canvas."""

_HATCH, _HATCH_SPACING = "#66737e", 5 * SCALE


@dataclass(frozen=True)
class Raster:
    """Made once for all the maps of one outline.

    Attributes:
        cells: For each pixel, twice the number of its area among `areas`, counted from 1, or 0
            outside them; plus 1 on a border.
    """

    areas: list[str]
    cells: np.ndarray

    def painted(
        self, fills: Mapping[str, str | None], border: Callable[[str | None], str], weight: float
    ) -> Image.Image:
        """The areas in their `fills`, hatched where they have none.

        `border` gives the colour of a fill's borders, and `weight` their opacity.
        """
        own = [fills.get(area) for area in self.areas]
        kinds = list(dict.fromkeys(own))
        colours = [(255, 255, 255), ImageColor.getrgb(border(None))]
        for kind in kinds:
            inside, edge = (np.array(ImageColor.getrgb(c)) for c in (kind or "#fff", border(kind)))
            colours += [
                tuple(inside),
                tuple(np.rint(inside + weight * (edge - inside)).astype(int)),
            ]
        of_area = 2 * np.array([0, *(kinds.index(kind) + 1 for kind in own)])
        pixels = np.add.outer(of_area, [0, 1]).astype(np.uint8).ravel()[self.cells]
        if None in kinds:
            rows, columns = np.nonzero(pixels == 2 * kinds.index(None) + 2)
            on_line = (rows + columns) % _HATCH_SPACING < SCALE
            pixels[rows[on_line], columns[on_line]] = len(colours)
            colours.append(ImageColor.getrgb(_HATCH))
        image = Image.fromarray(pixels)
        image.putpalette(np.array(colours, np.uint8).tobytes())
        return image


def raster(shapes: Mapping[str, shapely.Geometry], width: int, height: int) -> Raster:
    """The shapes of an outline of that size."""
    parts, owners = shapely.get_parts(list(shapes.values()), return_index=True)
    # The largest go first, so that an enclave is drawn after the hole that it fills.
    order = np.argsort(-shapely.area(shapely.envelope(parts)), kind="stable")
    rings, of_part = shapely.get_rings(parts[order], return_index=True)
    is_shell = np.diff(of_part, prepend=-1) > 0
    numbers = np.where(is_shell, owners[order][of_part] + 1, 0).tolist()
    points = np.rint(SCALE * shapely.get_coordinates(rings)).ravel().tolist()
    ends = (2 * np.cumsum(shapely.get_num_coordinates(rings))).tolist()
    image = Image.new("I", (SCALE * width, SCALE * height))
    pen = ImageDraw.Draw(image)
    for start, end, number in zip([0, *ends], ends, numbers, strict=False):
        pen.polygon(points[start:end], fill=number)
    labels = np.asarray(image)
    on_border = np.zeros(labels.shape, bool)
    for axis in (0, 1):
        differs = np.diff(labels, axis=axis, prepend=0) != 0
        on_border |= differs | (np.roll(differs, -1, axis) & (labels == 0))
    return Raster(list(shapes), 2 * labels + on_border)


def as_png(image: Image.Image) -> bytes:
    """The picture's file."""
    image.save(file := io.BytesIO(), "png")
    return file.getvalue()
