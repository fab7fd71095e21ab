"""Lists the public interface of the Arbowatch that is installed.

A release's listing is kept in ``fixtures/``, and ``test_released_interface.py`` holds today's code
to it. Write it once, with the Python of an environment that has that release::

    python tests/support/public_interface.py > tests/fixtures/interface-VERSION.json
"""

import ast
import dataclasses
import inspect
import json
import re
import subprocess
import sys
import tempfile
import typing
from functools import cached_property
from importlib import import_module
from pathlib import Path

import polars as pl
import typer
from pydantic import BaseModel

# Every name of these modules is public: those of `__all__`, or else all that they define.
WHOLE_MODULES = """
    arbowatch arbowatch.arrays arbowatch.contracts arbowatch.delivery arbowatch.evaluation.scores
    arbowatch.fetching arbowatch.files arbowatch.messages arbowatch.periods arbowatch.pipeline
    arbowatch.quantiles arbowatch.resampling arbowatch.settings arbowatch.surveillance.rt
    arbowatch.tables arbowatch_reports.atlas arbowatch_reports.bulletin arbowatch_reports.exports
    arbowatch_reports.mail
""".split()  # noqa: SIM905
SINGLE_NAMES = """
    arbowatch.configuration:load arbowatch.evaluation.backtest:backtest
    arbowatch.hooks:register_countries arbowatch.hooks:register_covariate_sources
    arbowatch.hooks:register_models arbowatch.reading.api:read_inputs arbowatch.registry:installed
    arbowatch.surveillance.nowcast:nowcast arbowatch.surveillance.reasons:REASONS
    arbowatch.surveillance.rules:AlertRules arbowatch_orchestration.definitions:defs
    arbowatch_reports.catalogue:main arbowatch_simulated:simulate
""".split()  # noqa: SIM905
DEMO = ["demo", "--size", "3", "--model", "flat", "--model", "growth"]
DEMO_WATCH, DEMO_WEEK = "simulated-dengue-3", "2024-W07"
_NOT_THE_PRODUCTS = {"ARBOWATCH_DENGUE_LEVEL", "ARBOWATCH_REFERENCE_DATA"}


def resolve(name):
    """The object of a name such as ``arbowatch:Snapshot.of``."""
    module, _, path = name.partition(":")
    found = import_module(module)
    for part in path.split("."):
        found = getattr(found, part)
    return found


def parameters(function):
    """A signature as words: ``name=`` has a default, and those after ``*`` are keyword-only."""
    words, starred = [], False
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not starred:
            words.append("*")
        starred |= parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_POSITIONAL)
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}
        default = "" if parameter.default is parameter.empty else "="
        words.append(stars.get(parameter.kind, "") + parameter.name + default)
    return words


def attributes(kind):
    """The public fields, properties, methods and class variables that our classes give `kind`."""
    ours = [base for base in kind.__mro__ if _is_ours(base)]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_config")))


def python_names():
    """The public names, and the classes that their signatures mention, with their signatures."""
    names = [f"{module}:{name}" for module in WHOLE_MODULES for name in _names_of(module)]
    queue = [(name, resolve(name)) for name in (*names, *SINGLE_NAMES)]
    seen = {id(found) for _, found in queue}
    signatures, members, constants = {}, {}, []
    for name, found in queue:
        callables = {name: found} if inspect.isfunction(inspect.unwrap(found)) else {}
        mentioning = list(callables.values())
        if inspect.isclass(found) and _is_ours(found):
            members[name] = attributes(found)
            callables, mentioning = _class_parts(name, found)
        if not callables and name not in members:
            constants.append(name)
        signatures |= {key: parameters(function) for key, function in callables.items()}
        for kind in (kind for part in mentioning for kind in _classes_mentioned(part)):
            if id(kind) not in seen and not kind.__name__.startswith("_"):
                seen.add(id(kind))
                queue.append((f"{kind.__module__}:{kind.__name__}", kind))
    return {"constants": {"": constants}, "attributes": members, "signatures": signatures}


def commands():
    """The flags of each command, and its positional arguments by their places."""
    group = typer.main.get_command(resolve("arbowatch_orchestration.cli:app"))
    listing = {}
    for name, command in {"": group, **group.commands}.items():
        options = [p for p in command.params if p.param_type_name == "option"]
        flags = [flag for option in options for flag in (*option.opts, *option.secondary_opts)]
        places = range(1, len(command.params) - len(options) + 1)
        listing[name] = [*(f"argument-{place}" for place in places), *flags]
    return listing


def source_options():
    """The class of each source's ``[sources.NAME]`` table."""
    registry, base = resolve("arbowatch.registry:installed")(), resolve("arbowatch:Options")
    sources = [source for country in registry.countries.values() for source in country.sources]
    listing = {}
    for source in (*sources, *registry.sources.values()):
        nearby = vars(sys.modules[type(source).__module__]).values()
        defined = [kind for kind in nearby if inspect.isclass(kind) and issubclass(kind, base)]
        listing[source.name] = getattr(source, "options_type", None) or (defined or [base])[-1]
    return listing


def toml_keys():
    """The keys of each table of ``arbowatch.toml``."""
    registry = resolve("arbowatch.registry:installed")()
    rules = resolve("arbowatch.surveillance.rules:AlertRules")
    queue = [
        ("", resolve("arbowatch.settings:Settings")),
        ("alerts", rules),
        ("watches.alerts", rules),
        *((f"models.{name}", model.options_type) for name, model in registry.models.items()),
        *((f"sources.{name}", options) for name, options in source_options().items()),
    ]
    listing = {}
    for table, kind in queue:
        for key, field in kind.model_fields.items():
            listing.setdefault(table, []).append(field.alias or key)
            inner = [k for k in _classes_in(field.annotation) if issubclass(k, BaseModel)]
            queue += [(f"{table}.{key}".lstrip("."), kind) for kind in inner]
    return listing


def plugins():
    """The names of the built-in countries, models and sources."""
    registry = resolve("arbowatch.registry:installed")()
    found = {"countries": registry.countries, "models": registry.models}
    return {**{kind: list(names) for kind, names in found.items()}, "sources": [*source_options()]}


def dagster_names():
    """The names in the code location, with the demo's watch."""
    defs = resolve("arbowatch_orchestration.definitions:defs")
    repository = defs.get_repository_def()
    graph, week = repository.asset_graph, repository.get_job("week")
    return {
        "assets": sorted(key.to_user_string() for key in graph.get_all_asset_keys()),
        "checks": sorted(key.to_user_string() for key in graph.asset_check_keys),
        "jobs": [name for name in repository.job_names if not name.startswith("__")],
        "schedules": [schedule.name for schedule in repository.schedule_defs],
        "sensors": [sensor.name for sensor in repository.sensor_defs],
        "mail config": list(week.get_node_named("mail").definition.config_field.config_type.fields),
        "partition dimensions": week.partitions_def.partition_dimension_names,
    }


def schemas():
    """The columns of the declared tables."""
    declared = vars(import_module("arbowatch.tables")).items()
    return {
        name: kind.column_names()
        for name, kind in declared
        if inspect.isclass(kind) and hasattr(kind, "column_names")
    }


def outputs(out):
    """What the command `DEMO` left in `out`: files, bundles, and the columns of every table."""
    store, folder = out / ".store", out / DEMO_WATCH / DEMO_WEEK
    week = resolve("arbowatch.pipeline:load_week")(
        resolve("arbowatch:Store")(store), DEMO_WATCH, DEMO_WEEK
    )
    frames = {field.name: getattr(week, field.name) for field in dataclasses.fields(week)}
    frames |= {f"data.{name}": getattr(week.data, name) for name in ("cases", "areas", "vintages")}
    frames |= {f"track_record.{name}": table for name, table in week.track_record.items()}
    frames |= {"forecasts": week.table("forecasts")}
    frames |= {path.name: pl.read_csv(path, n_rows=0) for path in sorted(folder.glob("*.csv"))}
    files = (path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file())
    bundles = (path.parent.relative_to(store).as_posix() for path in store.rglob("manifest.json"))
    return {
        "files": sorted(name for name in files if not re.search(r"(^|/)\.|\.lock$", name)),
        # An edition's name ends in a hash of its contents.
        "bundles": sorted(
            re.sub(r"(/editions/\d+).*", r"\1", n) for n in bundles if "/weeks/" in n
        ),
        **{name: t.columns for name, t in frames.items() if isinstance(t, pl.DataFrame)},
    }


def environment_variables(root):
    """The variables that the manual and the Compose stack in `root` name."""
    paths = [*root.glob("docs/*.md"), *root.glob("docker/*.yaml")]
    text = " ".join(path.read_text(encoding="utf-8") for path in paths)
    return sorted(set(re.findall(r"ARBOWATCH_[A-Z_]*[A-Z]\b", text)) - _NOT_THE_PRODUCTS)


def _is_ours(kind):
    return kind.__module__.startswith("arbowatch")


def _names_of(name):
    module = import_module(name)
    if hasattr(module, "__all__"):
        return module.__all__
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names += [n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name)]
    return [name for name in names if not name.startswith("_")]


def _class_parts(name, kind):
    """A class's constructor and methods by name, and all of its parts that have annotations."""
    callables, annotated = {}, [kind]
    own_constructor = inspect.isfunction(kind.__init__) and _is_ours(kind.__init__)
    if own_constructor or issubclass(kind, BaseModel):
        callables[name] = kind
        annotated.append(kind.__init__)
    for attribute in attributes(kind):
        member = inspect.getattr_static(kind, attribute, None)
        if isinstance(member, property | cached_property):
            annotated.append(member.fget if isinstance(member, property) else member.func)
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            callables[f"{name}.{attribute}"] = getattr(kind, attribute)
            annotated.append(getattr(kind, attribute))
    return callables, annotated


def _classes_mentioned(annotated):
    try:
        hints = typing.get_type_hints(annotated)
    except NameError:
        # Some names are imported for the type checker alone; the others still resolve.
        scope = vars(sys.modules[annotated.__module__])
        words = re.findall(r"\w+", str(inspect.get_annotations(annotated)))
        hints = {word: scope.get(word) for word in words}
    public = (hint for name, hint in hints.items() if not name.startswith("_"))
    return [kind for hint in public for kind in _classes_in(hint)]


def _classes_in(annotation):
    inner = annotation if isinstance(annotation, list) else typing.get_args(annotation)
    found = [annotation] if inspect.isclass(annotation) and _is_ours(annotation) else []
    return found + [kind for part in inner for kind in _classes_in(part)]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "arbowatch_orchestration", *DEMO]
        subprocess.run(command, cwd=scratch, check=True, capture_output=True)
        written = outputs(Path(scratch, "out"))
    root = Path(import_module("arbowatch").__file__).parents[2]
    listing = {
        **python_names(),
        "commands": commands(),
        "toml_keys": toml_keys(),
        "profile_keys": {"": list(resolve("arbowatch.profiles:Profile").model_fields)},
        "environment_variables": {"": environment_variables(root)},
        "plugins": plugins(),
        "dagster_names": dagster_names(),
        "schemas": schemas(),
        "outputs": written,
    }
    joined = {
        part: {name: " ".join(words) for name, words in entries.items()}
        for part, entries in listing.items()
    }
    print(json.dumps(joined, indent=1))


if __name__ == "__main__":
    main()
