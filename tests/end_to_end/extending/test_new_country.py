import runpy
import tomllib

import pytest
from typer.testing import CliRunner

from arbowatch import InputError
from arbowatch_orchestration.cli import app


def scaffold(name, out):
    return CliRunner().invoke(app, ["new-country", name, "--out", str(out)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("given", "name", "title"),
    [("sri_lanka", "sri-lanka", "Sri Lanka"), ("Côte d'Ivoire", "cote-d-ivoire", "Côte d'Ivoire")],
)
def test_a_name_of_several_words_gives_a_valid_package(tmp_path, given, name, title):
    folder = tmp_path / f"arbowatch-{name}"
    assert scaffold(given, tmp_path).stdout.strip() == str(folder)
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    package = project["entry-points"]["arbowatch"][name]
    country = runpy.run_path(folder / "src" / package / "__init__.py")["COUNTRY"]
    assert (country.name, country.title) == (name, title)


@pytest.mark.parametrize("name", ["../up", 'a"b', "a\nb", "", "9", "日本", "generic", "reports"])
def test_a_bad_or_taken_name_is_refused_and_writes_nothing(tmp_path, name):
    with pytest.raises(InputError, match=r"cannot be a country's name|is taken"):
        scaffold(name, tmp_path / "here")
    assert not any(tmp_path.iterdir())


def test_earlier_work_is_not_overwritten(tmp_path):
    notes = tmp_path / "arbowatch-paraguay" / "README.md"
    notes.parent.mkdir()
    notes.write_text("Mine")
    with pytest.raises(InputError, match="exists already"):
        scaffold("paraguay", tmp_path)
    assert notes.read_text() == "Mine"
