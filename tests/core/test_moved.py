import sys
from importlib import import_module

import pytest

from arbowatch import _moved


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("old", _moved.MODULES)
def test_a_moved_module_warns_and_gives_the_new_objects(old, monkeypatch):
    monkeypatch.delitem(sys.modules, old, raising=False)
    with pytest.warns(DeprecationWarning, match=f"{old} has moved"):
        module = import_module(old)
    new = vars(import_module(_moved.MODULES[old][0]))
    renamed = _moved.NAMES.get(old, {})
    names = [name for name in new if not name.startswith("_") and name not in renamed]
    assert all(getattr(module, name) is new[name] for name in names)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("module", _moved.NAMES)
def test_a_moved_name_gives_the_new_object(module):
    for name, new in _moved.NAMES[module].items():
        home, _, attribute = new.rpartition(".")
        assert getattr(import_module(module), name) == getattr(import_module(home), attribute)


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        import_module("arbowatch.no_such_module")
