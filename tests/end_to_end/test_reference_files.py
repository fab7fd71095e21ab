"""Real files read to the totals that their publishers state."""

import pytest

from arbowatch.country import GENERIC
from arbowatch_brazil import BRAZIL
from arbowatch_peru import PERU
from file_writers import read


@pytest.mark.parametrize(
    ("name", "country", "areas", "periods", "cases", "lost"),
    [
        ("user_files/tabnet_minas_gerais_2023.csv", BRAZIL, 833, 52, 705_763, 0),
        ("user_files/tabnet_brazil_2025.csv", BRAZIL, 1, 53, 1_663_284, 0),
        ("user_files/sinan_recife_2024.csv", BRAZIL, 151, 48, 6_378, 1),
        ("user_files/chap_vietnam_monthly.csv", GENERIC, 57, 203, 1_170_464, 0),
        ("infodengue/alertcity_2304400.csv", BRAZIL, 1, 575, 271_916, 0),
        ("infodengue/alertcity_3520509.json", BRAZIL, 1, 23, 5_920, 0),
        ("infodengue/RJ_dengue.parquet", BRAZIL, 92, 752, 1_555_080, 0),
        ("peru/open_data_2020_2021.csv.gz", PERU, 462, 105, 92_723, 23),
    ],
)
def test_totals(reference, name, country, areas, periods, cases, lost):
    inputs = read(reference / name, country=country)
    assert inputs.cases["area"].n_unique() == areas
    assert inputs.cases.height == areas * periods
    assert inputs.cases["cases"].sum() == cases
    assert sum(entry.cases for entry in inputs.set_aside if entry.lost) == lost


def test_recife_has_its_residents(reference):
    inputs = read(reference / "user_files/sinan_recife_2024.csv", country=BRAZIL)
    assert inputs.cases.filter(area="2611606")["cases"].sum() == 3_260


def test_every_name_of_minas_gerais_finds_its_code_in_the_national_list(reference):
    inputs = read(
        reference / "user_files/tabnet_minas_gerais_2023.csv",
        reference / "brazil/municipalities.csv",
        country=BRAZIL,
    )
    assert inputs.cases["area"].n_unique() == 833
    assert inputs.cases["area"].str.contains(r"^31\d{5}$").all()
