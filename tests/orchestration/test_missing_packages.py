"""After `make demo`, whatever needs a package that it left out says what to run."""

import sys

import pytest

import tiny
from arbowatch.errors import with_install_advice
from arbowatch.forecasting.runner import failure

WATCH = '[[watches]]\nid = "a"\ncases = "cases.xlsx"\n'


@pytest.mark.parametrize(
    ("module", "command"),
    [
        ("dagster_webserver", ["ui"]),
        ("fastexcel", ["read", "--cases", "cases.xlsx"]),
        ("fastexcel", ["run"]),
        ("fastexcel", ["doctor", "--offline"]),
    ],
)
def test_a_command_names_the_package_and_the_remedy(module, command, cli, tmp_path, monkeypatch):
    tiny.cases().write_excel(tmp_path / "cases.xlsx")
    (tmp_path / "arbowatch.toml").write_text(WATCH)
    monkeypatch.setitem(sys.modules, module, None)
    code, out, err = cli(*command)
    assert code == 1
    assert f"{module.replace('_', '-')} is not installed. Run `make install`" in out + err


def test_a_model_says_it_as_its_reason():
    assert "`make install`" in str(failure("lstm", ModuleNotFoundError(name="jax.numpy")).reason)


def test_another_projects_package_is_not_ours_to_advise_on():
    error = ModuleNotFoundError(name="torch")
    assert with_install_advice(error) is error
