import sys

import pytest

from arbowatch import InputError
from arbowatch.registry import installed

GOOD_PART = """
from arbowatch import Country, Model, hookimpl

@hookimpl
def register_countries():
    return [Country(name="somewhere")]
"""


@pytest.fixture
def load(reader, monkeypatch):
    def load(code):
        reader.add_plugin("faulty", GOOD_PART + code)
        monkeypatch.syspath_prepend(reader.site)
        return installed.__wrapped__()

    yield load
    sys.modules.pop("plugin_faulty", None)


def test_a_sound_plugin_is_found(load):
    assert load("").origins["country", "somewhere"] == "faulty"


@pytest.mark.parametrize(
    ("code", "why"),
    [
        ("import a_library_that_is_missing", "a_library_that_is_missing"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("@hookimpl\ndef register_modles(): return []", "register_modles"),
        ("@hookimpl\ndef register_models(): return 1 / 0", "ZeroDivisionError"),
        ("@hookimpl\ndef register_models(): return ['flat']", "not what the model hook returns"),
        ("class M(Model): name = 'flat'\nregister_models = hookimpl(lambda: [M])", "is taken"),
    ],
)
def test_a_broken_plugin_is_named_and_gives_nothing(load, code, why):
    sound = installed()
    registry = load(code)
    assert why in registry.broken["faulty"]
    assert (registry.countries, registry.models) == (sound.countries, sound.models)
    with pytest.raises(InputError, match="The plugin faulty did not load"):
        registry.country("somewhere")
