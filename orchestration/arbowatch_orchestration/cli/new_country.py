"""``arbowatch new-country``: a country plugin to start from."""

import json
import re
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from arbowatch.errors import InputError
from arbowatch_orchestration.cli import terminal

# Where each template of the folder `scaffold` goes.
_TEMPLATES = {
    "pyproject.toml.txt": "pyproject.toml",
    "README.md.txt": "README.md",
    "country.py.txt": "src/$package/__init__.py",
    "test.py.txt": "tests/test_$module.py",
    "line_list.csv.txt": "examples/simulated_line_list.csv",
}
# No quote, backslash or slash, since the name is written into code and paths.
_TITLE = re.compile(r"[^\W\d_][\w '’-]{0,59}")


def new_country(
    name: Annotated[str, typer.Argument(help='Such as paraguay or "Sri Lanka".')],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to make the package's folder.")
    ] = Path(),
) -> None:
    """Write an installable country plugin, with tests and simulated example data."""
    from arbowatch.files import write_atomic

    names = _names(name.strip())
    folder = out / f"arbowatch-{names['name']}"
    if folder.exists():
        raise InputError("it exists already", file=folder, remedy="Move it, or use another --out.")
    contents, total = _examples()
    for template, path in _TEMPLATES.items():
        text = (files(__package__) / "scaffold" / template).read_text(encoding="utf-8")
        contents[Template(path).substitute(names)] = Template(text).substitute(names, total=total)
    for path, text in contents.items():
        write_atomic(folder / path, text)
    terminal.say(f"Wrote a plugin for {names['title']}. Its README.md has the next steps.")
    print(folder)


def _names(given: str) -> dict[str, str]:
    from arbowatch.files import slug
    from arbowatch.registry import installed

    name = slug(given)
    if not _TITLE.fullmatch(given) or name == slug("") or not name[0].isalpha():
        raise InputError(
            f"{given!r} cannot be a country's name",
            remedy='Start with a Latin letter and use no punctuation, as in "Sri Lanka".',
        )
    module = name.replace("-", "_")
    package = f"arbowatch_{module}"
    if name in installed().countries or find_spec(package):
        raise InputError(
            f"the name {name!r} is taken",
            remedy="Choose another; `arbowatch plugins` lists what is installed.",
        )
    title = re.sub(r"[-_]", " ", given).title() if given.islower() else given
    return {"name": name, "title": title, "module": module, "package": package}


def _examples() -> tuple[dict[str, str], int]:
    """Simulated files by path, and their number of cases."""
    import shapely

    from arbowatch.contracts import sample

    data = sample(years=5, areas=[f"0{row}0{place}" for row in (1, 2) for place in (1, 2, 3, 4)])
    features = [
        {
            "type": "Feature",
            "properties": {key: area[key] for key in ("area", "name", "region", "population")},
            "geometry": shapely.from_wkb(area["geometry"]).__geo_interface__,
        }
        for area in data.areas.iter_rows(named=True)
    ]
    cases = data.cases.select("area", "period_start", "cases")
    return {
        "examples/simulated_cases.csv": cases.write_csv(),
        "examples/simulated_areas.geojson": json.dumps(
            {"type": "FeatureCollection", "features": features}
        ),
    }, int(cases["cases"].sum())
