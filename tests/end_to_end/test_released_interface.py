"""A program written against a release keeps working. Anything may be added; nothing may go."""

import json
import tomllib
from pathlib import Path

import pytest

import public_interface as interface

ROOT = Path(__file__).parents[2]
RELEASED = {
    part: {name: words.split() for name, words in entries.items()}
    for part, entries in json.loads(
        (ROOT / "tests/fixtures/interface-0.1.0.json").read_text(encoding="utf-8")
    ).items()
}
EVERY_PROFILE_KEY = """
name = "atlantis"
title = "Atlantis"
language = "es"
time_zone = "America/Lima"
week_start = "monday"
season_start_week = 30
peak_months = [2, 3]
epidemic_year_incidence = 200.0
area_digits = 4
parent_digits = { province = 2 }
region_names = { 01 = "North" }
alerts = { warning_weeks = 6 }
simulated = true
"""

# A name that has moved warns, and still works.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def lost(released, current):
    """The released words of each entry that `current` lacks."""
    gone = {
        name: [word for word in words if word not in current.get(name, ())]
        for name, words in released.items()
    }
    return {name: words for name, words in gone.items() if words or name not in current}


def breaks(released, current):
    """Why a call that fitted the signature `released` may not fit `current`."""

    def positional(words):
        stop = next((n for n, word in enumerate(words) if word.startswith("*")), len(words))
        return [word.rstrip("=") for word in words[:stop]]

    def stars(words):
        return {word.count("*") for word in words if word.startswith("*") and word != "*"}

    old, new = (
        {word.rstrip("="): word.endswith("=") for word in words if not word.startswith("*")}
        for words in (released, current)
    )
    reasons = [f"{name} is gone" for name in old if name not in new]
    reasons += [f"{name} is now needed" for name in new if not new[name] and old.get(name, True)]
    if positional(current)[: len(positional(released))] != positional(released):
        reasons.append("the positional arguments changed")
    if stars(released) - stars(current):
        reasons.append("*args or **kwargs is gone")
    return reasons


def resolved(names):
    """The objects of those `names` that exist."""
    found = {}
    for name in names:
        try:
            found[name] = interface.resolve(name)
        except (ImportError, AttributeError):
            continue
    return found


@pytest.mark.parametrize(
    ("current", "compatible"),
    [
        ("a b= * c", True),
        ("a= b= d= * c e=", True),
        ("a b= c=", True),
        ("a b * c", False),
        ("a d= b= * c", False),
        ("a * b= c", False),
        ("a b= * renamed=", False),
        ("a b= * c e", False),
    ],
)
def test_only_new_optional_arguments_are_compatible(current, compatible):
    assert (not breaks(["a", "b=", "*", "c"], current.split())) is compatible


def test_every_name_imports():
    names = {*RELEASED["constants"][""], *RELEASED["attributes"], *RELEASED["signatures"]}
    assert sorted(names - set(resolved(names))) == []


def test_classes_keep_their_fields_and_methods():
    classes = resolved(RELEASED["attributes"])
    current = {name: {*interface.attributes(kind), *dir(kind)} for name, kind in classes.items()}
    assert lost(RELEASED["attributes"], current) == {}


def test_released_calls_fit_the_signatures():
    reasons = {
        name: breaks(RELEASED["signatures"][name], interface.parameters(function))
        for name, function in resolved(RELEASED["signatures"]).items()
    }
    assert {name: why for name, why in reasons.items() if why} == {}


@pytest.mark.parametrize("part", ["commands", "toml_keys", "plugins", "dagster_names", "schemas"])
def test_nothing_is_lost_of_the(part):
    assert lost(RELEASED[part], getattr(interface, part)()) == {}


def test_a_week_has_its_files_bundles_and_columns(cli, tmp_path):
    assert cli(*interface.DEMO)[0] == 0
    released = dict(RELEASED["outputs"])
    if interface.resolve("arbowatch_reports.bulletin:pdf_problem")():
        released["files"] = [name for name in released["files"] if not name.endswith(".pdf")]
    assert lost(released, interface.outputs(tmp_path / "out")) == {}


def test_a_profile_with_every_released_key_loads(tmp_path):
    assert set(tomllib.loads(EVERY_PROFILE_KEY)) == set(RELEASED["profile_keys"][""])
    (tmp_path / "atlantis.toml").write_text(EVERY_PROFILE_KEY)
    (tmp_path / "cases.csv").write_text("area,date,cases\n101,2024-01-01,1\n101,2024-01-08,2\n")
    data = interface.resolve("arbowatch.pipeline:read_snapshot")(
        cases=tmp_path / "cases.csv", country=str(tmp_path / "atlantis.toml")
    )
    assert (data.country.season_start_week, list(data.area_ids)) == (30, ["0101"])


def test_every_environment_variable_is_read(tmp_path, monkeypatch):
    (tmp_path / "named.toml").write_text("[bulletin]\nname = 'Named'")
    given = {
        "ARBOWATCH_CONFIG": str(tmp_path / "named.toml"),
        "ARBOWATCH_DATA_DIR": str(tmp_path / "store"),
        "ARBOWATCH_OUT": str(tmp_path / "site"),
        "ARBOWATCH_EXECUTOR": "celery",
        "ARBOWATCH_BULLETIN_URL": "https://example.org",
    }
    names = RELEASED["environment_variables"][""]
    addresses = {name: f"http://127.0.0.1/{name}" for name in names if name.endswith("_URL")}
    for name, value in (addresses | given).items():
        monkeypatch.setenv(name, value)
    settings = interface.resolve("arbowatch.configuration:load")()
    operations = settings.operations
    read = (settings.data_dir, settings.out, operations.executor, operations.bulletin_url)
    assert (settings.bulletin.name, *map(str, read)) == ("Named", *list(given.values())[1:])

    # The sources build their variables' names; the other variables are spelled out where used.
    tables = interface.source_options().items()
    text = " ".join(repr(kind.of(name, {})) for name, kind in tables if hasattr(kind, "of"))
    for pattern in ("plugins/**/*.py", "reports/**/*.py", "orchestration/**/*.py", "docker/*.yaml"):
        text += " ".join(path.read_text(encoding="utf-8") for path in ROOT.glob(pattern))
    assert [name for name in names if name not in given and name not in text] == []


def test_the_celery_worker_keeps_its_name(monkeypatch):
    pytest.importorskip("dagster_celery")
    monkeypatch.setenv("ARBOWATCH_BROKER_URL", "memory://")
    assert "execute_plan" in interface.resolve("arbowatch_orchestration.workers:worker").tasks
