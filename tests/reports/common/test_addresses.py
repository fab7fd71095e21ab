import re

from hypothesis import given
from hypothesis import strategies as st

from arbowatch_reports.common.addresses import PLACES_PATH, area_path, region_path


def test_a_plain_code_is_its_own_address():
    assert area_path("3304557") == "areas/3304557.html"
    assert region_path("norte", ".csv") == "regions/norte.csv"


def test_addresses_never_change():
    assert area_path("São João") == "areas/sao-joao_1f84d8f1.html"


def test_similar_names_have_different_addresses():
    names = ["São João", "Sao Joao", "sao-joao", "SAO-JOAO", "เชียงใหม่", "เชียงราย", "unnamed", ""]
    paths = {area_path(name) for name in [*names, "index", "x" * 300, "x" * 301]}
    assert len(paths) == len(names) + 3
    assert PLACES_PATH not in paths


@given(st.text() | st.sampled_from(["../../x", "a/b", "con", "?a#b", "javascript:1", "%2e%2e"]))
def test_any_text_gives_one_plain_file_name(name):
    assert re.fullmatch(r"areas/(?!con\.)[a-z0-9][a-z0-9_-]{0,68}\.html", area_path(name))
