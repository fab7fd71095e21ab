"""Matches a cases file's places to the areas files, at one administrative level."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from arbowatch import tables
from arbowatch.country import Country
from arbowatch.errors import InputError
from arbowatch.reading.areas.area_files import AreasFile, at_level, covered, join_areas
from arbowatch.reading.areas.gazetteer import Gazetteer, identify
from arbowatch.reading.areas.labels import Labels
from arbowatch.reading.areas.nested_codes import joined_codes
from arbowatch.reading.areas.place import Place, apply_to_codes
from arbowatch.reading.columns.headers import STATE_RANK, Headers
from arbowatch.reading.report import listed
from arbowatch.reading.rows import Rows
from arbowatch.reading.series import subtotals
from arbowatch.reading.values.text import code, is_unknown, key, map_unique
from arbowatch.settings.reading import ReadOptions


@dataclass(frozen=True)
class MatchedAreas:
    """A watch's areas.

    Attributes:
        without_cases: Listed areas that a line list does not mention.
        unlisted: Areas with rows that the areas files lack.
    """

    areas: pl.DataFrame
    without_cases: Sequence[str] = ()
    unlisted: Sequence[str] = ()


def match_areas(
    labels: Labels, files: Sequence[AreasFile], country: Country, options: ReadOptions
) -> MatchedAreas:
    """Give each row its `area`, and in a table its `#own` one, which may be finer."""
    rows, places = labels.rows, labels.places
    known = _known_areas(places, files, country) if files else None
    gazetteer = _regions(labels, country) if known is None else Gazetteer(known, country)
    own = identify(places, gazetteer, country, options, rows.report, rows.file)
    # A code for "somewhere in this state" has no area, but counts toward its state.
    codes = [area or place.label for area, place in zip(own, places, strict=True)]
    level = _level(codes, known, country, options, rows)
    ids = apply_to_codes(country.parent_area[level], codes) if level else own
    if known is not None and level:
        known = at_level(known, country, level)
    for name in options.where.keys() & country.parent_area.keys():
        wanted = options.where[name]
        inside = _inside(codes, name, wanted, country)
        rows.drop(~labels.per_row(inside, pl.Boolean), f"--where {name}={wanted}")
        rows.require_rows(f"Check the value of --where {name}.")
        if known is not None:
            known = known.filter(pl.Series(_inside(known["area"], name, wanted, country)))
    if not rows.line_list:
        # Rows without an area are of different places if their parents differ.
        owners = [c or f"({', '.join(p.within)})" for c, p in zip(codes, places, strict=True)]
        rows["#own"] = labels.per_row(owners, pl.Enum(sorted(set(owners))))
        listed_areas = set() if known is None or level else set(known["area"])
        subtotals.drop(rows, dict(zip(owners, places, strict=True)), country, listed_areas, level)
    if level and not any(ids):
        raise rows.table.error(
            f"areas such as {codes[0]} have no {level}",
            "Give codes, or an areas file with both their names and their codes.",
        )
    labels.assign(ids)
    areas = _named(labels, ids, level)
    if known is None:
        return MatchedAreas(_with_region_names(areas, country))
    if not set(known["area"]) & set(areas["area"]):
        raise InputError(
            f"none of its areas ({listed(areas['area'], 3)}) is in"
            f" {listed(file.rows.file for file in files)} ({listed(known['area'], 3)})",
            file=rows.file,
            remedy="Check that the files belong together, or name the ids with --id-property.",
        )
    return _with_listed(areas, known, country, options, rows)


def _with_listed(
    areas: pl.DataFrame, known: pl.DataFrame, country: Country, options: ReadOptions, rows: Rows
) -> MatchedAreas:
    with_rows = set(areas["area"])
    unlisted = sorted(with_rows - set(known["area"]))
    silent = sorted(set(known["area"]) - with_rows)
    if options.absent != "zero":
        silent = covered(known, with_rows, country, rows.report, rows.file)
    areas = pl.concat([areas, pl.DataFrame({"area": silent}, {"area": pl.String})], how="diagonal")
    areas = areas.join(known, on="area", how="left", suffix="#")
    if "name#" in areas.columns:
        areas = areas.with_columns(name=pl.coalesce("name#", "name")).drop("name#")
    # A name that matched nothing may be one of the silent areas, whose zeros would be false.
    complete = rows.line_list or options.absent == "zero"
    zeros = silent if complete and all(area.replace("-", "").isdigit() for area in unlisted) else []
    return MatchedAreas(
        tables.conform(_with_region_names(areas, country), tables.Areas), zeros, unlisted
    )


def _regions(labels: Labels, country: Country) -> Gazetteer | None:
    """The country's states or departments, if the file names those and nothing else."""
    names, places = dict(country.region_names), labels.places
    if not names or any(place.is_coded and place.label.isdigit() for place in places):
        return None
    gazetteer = Gazetteer(pl.DataFrame({"area": list(names), "name": names.values()}), country)
    found = {place.id: gazetteer.candidates(place) for place in places if place.id}
    matched = {areas[0] for areas in found.values() if areas}
    # One or two names may as well be capitals, and one stranger may be the country itself.
    says_so = Headers(country.layouts, {}).place(labels.rows.headers.get("area", "")) == STATE_RANK
    plain = len(matched) > 2 and sum(not areas for areas in found.values()) <= 1
    return gazetteer if plain or (says_so and matched) else None


def _with_region_names(areas: pl.DataFrame, country: Country) -> pl.DataFrame:
    names = areas["area"].replace_strict(country.region_names, default=None, return_dtype=pl.String)
    if not names.count():
        return areas
    if "name" not in areas:
        return areas.with_columns(name=names)
    # Boundary files write JUNIN where readers expect Junín.
    spelt = [
        proper if proper and (not given or key(given) == key(proper)) else given
        for given, proper in zip(areas["name"], names, strict=True)
    ]
    return areas.with_columns(name=pl.Series(spelt, dtype=pl.String))


def _known_areas(
    places: Sequence[Place], files: Sequence[AreasFile], country: Country
) -> pl.DataFrame:
    ids = [place.id for place in places if place.id]
    named = {place.id: place.name for place in places if place.id and place.name}
    parents = [
        p for parent in country.parent_area.values() for p in apply_to_codes(parent, ids) if p
    ]
    own = pl.DataFrame({"area": list(named), "name": list(named.values())}) if named else None
    # National codes come first: a local code such as 12 may also be found among the states'.
    joined = [text for place in places if place.is_coded for text in joined_codes(place)]
    local = [place.label for place in places if place.is_qualified]
    return join_areas(files, [joined, ids, local, list(named.values()), parents], own)


def _level(
    codes: list[str], known: pl.DataFrame | None, country: Country, options: ReadOptions, rows: Rows
) -> str | None:
    """The level to add up to: the one asked for, or the one at which the files meet."""
    if options.level and options.level not in country.parent_area:
        levels = ", ".join(country.parent_area)
        raise InputError(
            f"{country.name} has no level called {options.level!r}",
            remedy=f"Choose from {levels}." if levels else "Give --country, or drop --level.",
        )
    if options.level or known is None or set(codes) & set(known["area"]):
        return options.level
    for level, parent in country.parent_area.items():
        if set(apply_to_codes(parent, codes)) & set(known["area"]):
            rows.remark(f"added up by {level}, which is what the areas files list")
            return level
        if set(apply_to_codes(parent, known["area"])) & set(codes):
            rows.remark(f"the areas of the areas files are united by {level}, as the cases are")
            return level
    return None


def _inside(areas: Sequence[str] | pl.Series, level: str, wanted: str, country: Country) -> list:
    named = {key(name): area for area, name in country.region_names.items()}
    ids = apply_to_codes(
        country.normalise_area, (named.get(key(w), code(w)) for w in wanted.split("|"))
    )
    keys = {key(area) for area in ids if area}
    return [
        key(parent or "") in keys for parent in apply_to_codes(country.parent_area[level], areas)
    ]


def _named(labels: Labels, ids: list[str | None], level: str | None) -> pl.DataFrame:
    """The areas that have rows, with the names that the cases file gives them."""
    rows = labels.rows
    frame = rows.frame[rows["#place"].arg_unique()]
    names = pl.Series([place.name or None for place in labels.places], dtype=pl.String)
    names = names.gather(frame["#place"])
    if f"#name {level}" in rows:
        column = frame[f"#name {level}"]
        names = map_unique(column, lambda text: None if is_unknown(text) else text, pl.String)
    elif level:
        own = [area == place.id for area, place in zip(ids, labels.places, strict=True)]
        names = names.set(~pl.Series(own).gather(frame["#place"]), None)
    areas = pl.DataFrame({"area": frame["area"].cast(pl.String), "name": names})
    areas = areas.group_by("area").agg(pl.col("name").drop_nulls().first()).sort("area")
    return areas if areas["name"].count() else areas.drop("name")
