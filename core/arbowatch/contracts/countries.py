"""The contract test of a country."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from types import SimpleNamespace

import polars as pl

from arbowatch.configuration.profiles import Profile
from arbowatch.contracts.rules import require, rule
from arbowatch.country import GENERIC, Country
from arbowatch.hooks import hookimpl
from arbowatch.reading.api import ReadOptions, read_inputs
from arbowatch.reading.columns import vocabulary
from arbowatch.reading.columns.layouts import LAYOUTS
from arbowatch.reading.layout import Layout
from arbowatch.registry import Registry
from arbowatch.snapshot import Snapshot
from arbowatch.sources import CaseSource

_ROLES = (*vocabulary.HEADERS, "place")
# Malformed values that an area column can hold in any country.
_STRAY_CODES = ("", "0", "7", "0101", "123456", "12345678901234567890123", "São João", "n/a")


def check_country(
    country: Country,
    *,
    codes: Mapping[str, str | None] | None = None,
    files: Mapping[Path, int] | None = None,
) -> None:
    """Check a country's conventions, area codes, layouts and sources. Nothing is downloaded.

    Args:
        codes: Areas as files spell them, each with its id, or None for "place unknown".
        files: Cases files that must read without any option, each with its number of cases.
    """
    name = getattr(country, "name", repr(country))
    with rule(name, "must declare valid conventions"):
        if country is not GENERIC:
            Registry().add(name, SimpleNamespace(register_countries=hookimpl(lambda: [country])))
        keys = {key: getattr(country, key) for key in Profile.model_fields if hasattr(country, key)}
        Profile.model_validate(keys, strict=False)
    with rule(name, "must turn any spelling of an area into one id"):
        ids = _check_codes(country, codes or {})
    for level, parent in country.parent_area.items():
        with rule(name, f"must give the {level} of any id, or null"):
            _applied(parent, ids)
    for layout in country.layouts:
        with rule(name, f"must declare its layout {getattr(layout, 'name', layout)}"):
            _check_layout(layout, country)
    with rule(name, "must name and credit each of its sources"):
        for source in country.sources:
            require(isinstance(source, CaseSource), f"{source!r} is not a CaseSource instance")
            require(source.name and source.credit, f"{source!r} has an empty name or credit")
        require(len({s.name for s in country.sources}) == len(country.sources), "two share a name")
    for file, total in (files or {}).items():
        with rule(name, f"must read {file}"):
            inputs = read_inputs(
                cases=Path(file), areas=(), country=country, disease="dengue", options=ReadOptions()
            )
            found = (
                Snapshot.of(inputs.cases, country=country, step=inputs.step).cases["cases"].sum()
            )
            require(found == total, f"it gives {found} cases, not {total}")


def _check_codes(country: Country, codes: Mapping[str, str | None]) -> list[str | None]:
    normalise = country.normalise_area or (lambda area: area)
    ids = _applied(normalise, [*codes, *_STRAY_CODES])
    for (spelling, wanted), found in zip(codes.items(), ids, strict=False):
        require(found == wanted, f"{spelling!r} gives {found!r}, not {wanted!r}")
    # Files that we wrote come back as inputs, with ids in them.
    for once, twice in zip(ids, _applied(normalise, ids), strict=True):
        require(once == twice, f"the id {once!r} changes again, to {twice!r}")
    return ids


def _applied(function: Callable[[pl.Expr], pl.Expr], codes: list[str | None]) -> list[str | None]:
    frame = pl.DataFrame({"area": [*codes, None]}, schema={"area": pl.String})
    result = frame.select(function(pl.col("area"))).to_series()
    require(result.dtype == pl.String, f"ids are text, and it gives {result.dtype}")
    require(len(result) == frame.height, "it must give one value for each row")
    require(result[-1] is None, f"a missing code becomes {result[-1]!r}")
    return result.head(-1).to_list()


def _check_layout(layout: Layout, country: Country) -> None:
    names = [other.name for other in (*LAYOUTS, *country.layouts)]
    require(names.count(layout.name) == 1, "its name is taken")
    for headers in layout.signature, layout.one_of, *layout.columns.values():
        require(not isinstance(headers, str), f"write {headers!r} as the tuple ({headers!r},)")
    for role in (*layout.columns, *layout.codes):
        require(role in _ROLES, f"{role!r} is none of {', '.join(_ROLES)}")
    re.compile(layout.title)
    for _, pattern in layout.outcomes.values():
        re.compile(pattern)
    for pattern, _ in layout.exclude.values():
        re.compile(pattern)
    for _, pattern in layout.area_in:
        require(re.compile(pattern).groups, f"{pattern!r} has no group for the area")
