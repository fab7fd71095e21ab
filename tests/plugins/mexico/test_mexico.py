"""Mexico's codes and the DGE's line list."""

import pytest

from arbowatch.contracts import check_country
from arbowatch_mexico import MEXICO
from file_writers import nonzero, read

DGE = """\
FECHA_ACTUALIZACION,ID_REGISTRO,SEXO,EDAD_ANOS,ENTIDAD_RES,MUNICIPIO_RES,ENTIDAD_UM_NOTIF,MUNICIPIO_UM_NOTIF,FECHA_SIGN_SINTOMAS,DEFUNCION,ESTATUS_CASO
25/03/2024,1,1,30,7,1,9,15,05/02/2024,2,1
25/03/2024,2,2,31,7,1,7,1,06/02/2024,1,2
25/03/2024,3,1,32,7,1,7,1,07/02/2024,1,3
25/03/2024,4,1,33,30,1,30,1,14/02/2024,2,2
25/03/2024,5,1,34,30,999,30,1,15/02/2024,2,2
25/03/2024,6,1,35,33,997,30,1,15/02/2024,2,2
"""


def test_the_country_keeps_the_contract(tmp_path):
    (tmp_path / "dge.csv").write_text(DGE)
    codes = {"12-1": "12001", "7001": "07001", "9": "09", "12-999": None, "99-999": None}
    check_country(MEXICO, codes=codes | {"Colima": "Colima"}, files={tmp_path / "dge.csv": 3})


def test_probable_and_confirmed_cases_by_onset_and_residence(tmp_path):
    (tmp_path / "dge.csv").write_text(DGE)
    inputs = read(tmp_path / "dge.csv", country=MEXICO)
    assert nonzero(inputs) == {("07001", "2024-02-04"): 2, ("30001", "2024-02-11"): 1}
    assert inputs.cases["deaths"].sum() == 1
    assert inputs.vintages is None
    states = read(tmp_path / "dge.csv", country=MEXICO, level="state")
    assert nonzero(states) == {("07", "2024-02-04"): 2, ("30", "2024-02-11"): 2}
    assert states.areas["name"].to_list() == ["Chiapas", "Veracruz"]


@pytest.mark.parametrize("town", ["1", "001", "12001"])
def test_a_table_with_inegis_two_keys(tmp_path, town):
    (tmp_path / "a.csv").write_text(f"cve_ent,cve_mun,fecha,casos\n12,{town},2024-01-07,3\n")
    assert nonzero(read(tmp_path / "a.csv", country=MEXICO)) == {("12001", "2024-01-07"): 3}
