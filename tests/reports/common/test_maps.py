import numpy as np
import polars as pl
import pyproj
import shapely
from PIL import ImageColor

from arbowatch_reports.common import map_raster, maps


def areas_of(**shapes):
    return pl.DataFrame({"area": list(shapes), "geometry": [s.wkb for s in shapes.values()]})


def test_areas_without_boundaries_become_dots():
    areas = pl.DataFrame(
        {"area": list("abc"), "latitude": [0, 1, None], "longitude": [179, -179, 0]}
    )
    outline = maps.outline(areas)
    (ax, ay), (bx, by) = outline.points["a"], outline.points["b"]
    assert (ax < bx, ay > by, "c" in outline.shapes) == (True, True, False)
    assert maps.outline(areas.select("area")) is None


def test_the_projection_is_that_of_proj():
    seats = np.array([(-70.0, -30), (-40, 0), (-55, -45), (-55, 15)])
    areas = pl.DataFrame({"area": list("abcd"), "longitude": seats[:, 0], "latitude": seats[:, 1]})
    drawn = np.array(list(maps.outline(areas).points.values()))
    expected = np.column_stack(pyproj.Proj("+proj=laea +R=1 +lat_0=-15 +lon_0=-55")(*seats.T))
    drawn, expected = drawn - drawn[0], (expected - expected[0]) * [1, -1]
    np.testing.assert_allclose(drawn, expected * drawn[1, 0] / expected[1, 0], atol=1)


def test_a_pin_points_at_the_mainland_and_not_at_a_wide_island():
    land, island = shapely.box(0, 2, 1, 5), shapely.box(0, 0, 4, 0.3)
    outline = maps.outline(areas_of(a=land | island))
    assert outline.points["a"][1] < 0.6 * outline.height


def test_pixels_have_their_areas_fill_also_in_an_enclave_and_a_lake():
    enclave, lake = shapely.box(1, 1, 2, 2), shapely.box(3, 1, 4, 2)
    around = shapely.box(0, 0, 5, 3) - enclave - lake
    outline = maps.outline(areas_of(enclave=enclave, around=around, silent=shapely.box(5, 0, 6, 3)))
    fills = {"enclave": "#112233", "around": "#aabbcc"}
    pixels = np.asarray(outline.raster.painted(fills, lambda _: "#000000", 1).convert("RGB"))

    def colours(x, y):
        left, top = (round(map_raster.SCALE * value) for value in (x, y))
        return set(map(tuple, pixels[top : top + 20, left : left + 20].reshape(-1, 3).tolist()))

    x, y = outline.points["enclave"]
    assert colours(x, y) == {ImageColor.getrgb("#112233")}
    assert colours(x + outline.width / 6, y) == {ImageColor.getrgb("#aabbcc")}
    assert colours(x + outline.width / 3, y) == {(255, 255, 255)}
    assert len(colours(*outline.points["silent"])) == 2
