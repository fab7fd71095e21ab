"""Core, the reports and the command line know no model or country by name."""

import ast
import re
from pathlib import Path

import pytest

from arbowatch.registry import installed

ROOT = Path(__file__).parents[2]
NAMES = {*installed().models, *installed().countries} - {"generic"}
# These are also names of a column, a flag or a file format, so only their use as a name counts.
ORDINARY = {"season", "growth", "simulated", "chap"}
NAMING = re.compile(r"model|member|country|runs|baseline", re.IGNORECASE)
CONTAINERS = (ast.Tuple, ast.List, ast.Set, ast.BoolOp, ast.IfExp)


def named_in(source):
    """Each plugin's name that Python code holds as a text, or tests for as a prefix."""
    tree = ast.parse(source)
    parents = {child: node for node in ast.walk(tree) for child in ast.iter_child_nodes(node)}
    for node in ast.walk(tree):
        if not (isinstance(node, ast.Constant) and isinstance(node.value, str)):
            continue
        name, parent = node.value.rstrip("_-"), parents[node]
        while isinstance(parent, CONTAINERS):
            parent = parents[parent]
        is_prefix = name != node.value and "startswith" in ast.unparse(parent)
        if name in NAMES and (name not in ORDINARY or is_prefix or NAMING.search(subject(parent))):
            yield node.lineno, node.value


def subject(node):
    """What a text is assigned to, compared with or looked up in."""
    match node:
        case ast.keyword(arg=name):
            return name or ""
        case ast.Assign(targets=[part, *_]) | ast.Compare(left=part) | ast.AnnAssign(target=part):
            return ast.unparse(part)
        case ast.Subscript(value=ast.Attribute(attr=name)):
            return name
    return ""


@pytest.mark.parametrize("folder", ["core", "reports", "orchestration"])
def test_no_source_names_a_plugin(folder):
    found = [
        f"{file.relative_to(ROOT)}:{line} {name}"
        for file in (ROOT / folder).rglob("*.py")
        for line, name in named_in(file.read_text(encoding="utf-8"))
    ]
    quoted = re.compile("|".join(f"[\"']{name}[\"']" for name in NAMES - ORDINARY))
    for pattern in ("*.html", "*.js"):
        files = (ROOT / folder).rglob(pattern)
        found += [str(file) for file in files if quoted.search(file.read_text(encoding="utf-8"))]
    assert found == []


@pytest.mark.parametrize(
    "line",
    [
        'default = "glmm"',
        'week.data.country.name == "brazil"',
        'key.startswith("season_")',
        'Watch(country="simulated")',
        'country = given or ("generic" if source else "simulated")',
        'QUICK_MODELS = ("growth",)',
        'week.runs["season"]',
    ],
)
def test_the_search_finds_each_way_of_naming_one(line):
    assert list(named_in(line))
    assert not list(named_in('table.select("season", "growth")'))


def test_the_defaults_of_the_commands_come_from_the_plugins():
    registry = installed()
    assert registry.preferred_model("epidemics") == "richards"
    assert registry.preferred_model("outlooks") == "glmm"
    assert registry.demo_country() == "simulated"
