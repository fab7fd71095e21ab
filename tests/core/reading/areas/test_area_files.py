"""Areas by code and by name, and their boundaries."""

import geopandas
import pytest
import shapely

from arbowatch import InputError
from arbowatch.country import GENERIC
from arbowatch.reading.api import ReadOptions, read_areas
from file_writers import collection, counts, read, said, square

TOWNS = [{"code": "01", "name": "São João d'Aliança"}, {"code": "02", "name": "Niterói"}]
NAMESAKES = "area,name,state\n1,Bom Jesus,PI\n2,Bom Jesus,RS\n3,Teresina,PI\n"


def cases_of(*labels, header="area"):
    rows = "".join(f"{label};2024-01-07;{n}\n" for n, label in enumerate(labels, 5))
    return f"{header};date;cases\n{rows}"


def centres(areas):
    return [
        (a, round(x, 4), round(y, 4)) for a, x, y in areas["area", "longitude", "latitude"].rows()
    ]


CENTRES = [("01", -42.75, -21.75), ("02", -41.75, -21.75)]


@pytest.mark.parametrize(
    "labels",
    [
        ("01", "02"),
        ("1", "2.0"),
        ("SAO JOAO D ALIANCA", " niteroi"),
        ("01 São João", "02 - Niterói"),
    ],
)
def test_areas_are_found_by_code_or_by_name(write, labels):
    inputs = read(write(cases_of(*labels)), write(collection(TOWNS), "map.json"))
    assert counts(inputs) == {("01", "2024-01-07"): 5, ("02", "2024-01-07"): 6}
    assert inputs.areas["name"].to_list() == [town["name"] for town in TOWNS]
    assert centres(inputs.areas) == CENTRES


def test_namesakes_stop_the_reading_until_settled(write):
    areas = write(NAMESAKES, "areas.csv")
    path = write(cases_of("Bom Jesus", "Teresina"))
    with pytest.raises(InputError, match="--area-name 'Bom Jesus=1'"):
        read(path, areas)
    assert counts(read(path, areas, area_name={"bom jesus": "2"}))["2", "2024-01-07"] == 5
    for text in (
        cases_of("Bom Jesus;RS", "Bom Jesus;PI", header="city;state"),
        cases_of("Bom Jesus (RS)", "Bom Jesus - PI"),
    ):
        assert nonempty(read(write(text), areas)) == {"2": 5, "1": 6}


def nonempty(inputs):
    return dict(inputs.cases["area", "cases"].rows())


def test_namesakes_without_an_areas_file_are_kept_apart(write):
    text = cases_of("Bom Jesus;RS", "BOM JESUS;PI", header="city;state")
    assert nonempty(read(write(text))) == {"Bom Jesus (RS)": 5, "Bom Jesus (PI)": 6}


def test_an_area_without_a_shape_stays_and_a_near_name_is_only_suggested(write):
    inputs = read(write(cases_of("Niteroy", "Sao Joao dAlianca")), write(collection(TOWNS), "a"))
    assert nonempty(inputs) == {"Niteroy": 5, "01": 6}
    assert inputs.unlisted == ("Niteroy",)
    assert "--area-name 'Niteroy=02'" in said(inputs)


def test_a_listed_area_without_counts_is_watched_unless_the_list_is_far_wider(write):
    cases = write(cases_of("1", "2"))
    for listed, watched in ((3, 3), (30, 2)):
        areas = write("area,name\n" + "".join(f"{n},T{n}\n" for n in range(1, listed + 1)), "a")
        inputs = read(cases, areas)
        assert (inputs.areas.height, inputs.cases.height) == (watched, 2)


def test_files_that_share_no_area_are_refused(write):
    with pytest.raises(InputError, match="none of its areas"):
        read(write(cases_of("77")), write(collection(TOWNS), "map.json"))


def test_ids_may_be_at_the_top_level_or_in_any_property(write):
    cases = write(cases_of("01", "02"))
    top = collection([None, None])
    for feature, town in zip(top["features"], TOWNS, strict=True):
        feature["id"] = town["code"]
    odd = collection([{"AREA": 3.5, "n": 2, "XQ_7": "01"}, {"AREA": 9.1, "n": 7, "XQ_7": "02"}])
    for shapes in (top, odd):
        assert centres(read(cases, write(shapes, "map.json")).areas) == CENTRES


def test_two_properties_that_both_fit_need_a_choice(write):
    cases = write(cases_of("11", "12"))
    shapes = write(collection([{"old": 12, "new": 11}, {"old": 11, "new": 12}]), "map.json")
    with pytest.raises(InputError, match="--id-property, from: old, new"):
        read(cases, shapes)
    assert centres(read(cases, shapes, id_property="old").areas)[0] == ("11", -41.75, -21.75)


@pytest.mark.parametrize(
    "name", ["map.geojson", "map.gpkg", "map.shp", "map.shp.zip", "map.parquet"]
)
def test_a_projected_file_gives_degrees(tmp_path, name):
    frame = geopandas.GeoDataFrame.from_features(collection(TOWNS), crs=4326).to_crs(31983)
    (frame.to_parquet if name.endswith("parquet") else frame.to_file)(tmp_path / name)
    areas = read_areas([tmp_path / name], GENERIC, ReadOptions())
    assert centres(areas) == CENTRES
    assert areas["name"][1] == "Niterói"


def test_metres_without_a_projection_ask_for_it(write):
    # 45°W is the central meridian of UTM zone 23 South, whose false northing is the equator.
    path = write(collection(TOWNS[:1], [square(499_999, 9_999_999, 2)]), "map.json")
    with pytest.raises(InputError, match="--crs"):
        read_areas([path], GENERIC, ReadOptions())
    assert centres(read_areas([path], GENERIC, ReadOptions(crs="EPSG:31983"))) == [("01", -45, 0)]


def test_bad_shapes_are_repaired_and_islands_united(write):
    bow_tie = {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2]]]}
    properties = [{"id": area} for area in ("a", "b", "b", "c", "d")]
    shapes = [
        bow_tie,
        square(5, 5, 1),
        square(7, 5, 1),
        None,
        {"type": "Polygon", "coordinates": [[[1]]]},
    ]
    areas = read_areas([write(collection(properties, shapes))], GENERIC, ReadOptions())
    a, b, c, d = shapely.from_wkb(areas["geometry"].to_list())
    assert (a.is_valid, a.area, b.area, c, d) == (True, 2, 2, None, None)


def test_several_files_are_joined_by_code_or_by_name(write):
    people = "Censo 2022\nMunicípio;População\nNITEROI;481.749\n"
    people += "Sao Joao d'Alianca;14.041\nTotal;495.790\n"
    files = write(people.encode("cp1252"), "people.csv"), write(collection(TOWNS), "map.json")
    areas = read(write(cases_of("01", "02")), *files).areas
    assert areas["area", "name", "population"].rows() == [
        ("01", "São João d'Aliança", 14_041),
        ("02", "Niterói", 481_749),
    ]


def test_boundaries_with_names_alone_take_the_codes_of_the_cases(write):
    shapes = write(collection([{"NAME_2": town["name"]} for town in TOWNS]), "map.json")
    cases = write(cases_of("01;Sao Joao d'Alianca", "02;NITEROI", header="area;name"))
    assert centres(read(cases, shapes).areas) == CENTRES


def test_an_area_listed_twice_is_refused(write):
    with pytest.raises(InputError, match=r"line 3.*listed twice"):
        read_areas([write("area,population\nA,1\nA,2\n")], GENERIC, ReadOptions())


def test_boundaries_given_as_cases_are_sent_to_the_right_option(write):
    with pytest.raises(InputError, match="--areas"):
        read(write(collection(TOWNS)))
