"""The contract test that applies to every plugin module."""

import os
import subprocess
import sys
from collections import Counter
from types import ModuleType

from arbowatch.contracts.rules import require, rule
from arbowatch.registry import Registry

# An HTTP client brings a hundred modules or so, and a learning library many hundreds.
_MAX_MODULES = 300
_NEW_MODULES = """
import importlib, sys
from arbowatch.registry import Registry
for name in sys.argv[1:]:
    before = set(sys.modules)
    Registry().add(name, importlib.import_module(name))
    print(*set(sys.modules) - before, end="\\0")
"""


def check_plugin(*plugins: ModuleType) -> None:
    """Each module's hooks offer something that core accepts, and loading it is light and silent.

    Every command loads every plugin, so one heavy import slows them all.
    """
    names = [plugin.__name__ for plugin in plugins]
    for name, plugin in zip(names, plugins, strict=True):
        with rule(name, "must offer countries, models or sources through the hooks"):
            registry = Registry()
            registry.add(name, plugin)
            require(registry.origins, "it offers none; is each hook marked with @hookimpl?")
    with rule(", ".join(names), "must load in a new process"):
        loading = subprocess.run(
            [sys.executable, "-c", _NEW_MODULES, *names],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            text=True,
            check=False,
        )
        require(loading.returncode == 0, loading.stderr)
    for name, output in zip(names, loading.stdout.split("\0"), strict=False):
        with rule(name, "must load silently and without its heavy libraries"):
            require("\n" not in output, "it prints, which would spoil the tables on stdout")
            packages = Counter(module.partition(".")[0] for module in output.split())
            largest = ", ".join(package for package, _ in packages.most_common(3))
            require(
                packages.total() <= _MAX_MODULES,
                f"it imports {packages.total()} modules, most of them from {largest}",
            )
