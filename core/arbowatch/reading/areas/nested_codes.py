"""Keeps apart places that share a code, such as municipalities numbered within each state."""

import difflib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from arbowatch.country import Country
from arbowatch.reading.areas.place import Place, apply_to_codes, match_key
from arbowatch.reading.report import listed
from arbowatch.reading.values.text import is_unknown, key

# A longer code is taken to be national: two parents for it are a typing error, not two places.
LOCAL_DIGITS = 4
_SAME_NAME = 0.8


def separate(places: Sequence[Place], country: Country) -> tuple[list[Place], list[str]]:
    """Give distinct ids to distinct places with one code, and return remarks on what was done.

    If a short code occurs in several parents, every short code is joined to its parent's:
    ``12-001``, or ``001 (Guerrero)`` if the parent has no code.
    """
    result, remarks = list(places), []
    short = [i for i, p in enumerate(places) if p.is_coded and len(p.label) <= LOCAL_DIGITS]
    if levels := _needed_levels([places[i] for i in short]):
        spelling: dict[tuple[int, str], str] = {}
        for i in short:
            parents = [places[i].within[level] for level in levels]
            parents = [spelling.setdefault((n, match_key(p)), p) for n, p in enumerate(parents)]
            result[i] = _qualified(places[i], parents)
        example = next(filter(None, (result[i].id for i in short)))
        ids = apply_to_codes(country.normalise_area, (result[i].id for i in short))
        for i, area in zip(short, ids, strict=True):
            result[i] = replace(result[i], id=area)
        remarks.append(f"codes repeat in several parents, so ids include the parent: {example}")
    by_id: dict[str, list[int]] = defaultdict(list)
    for i, place in enumerate(result):
        if place.id and place.is_coded and place.name:
            by_id[place.id].append(i)
    for area, members in by_id.items():
        names = _distinct_names([result[i].name for i in members])
        if len(kinds := list(dict.fromkeys(names))) < 2:
            continue
        is_short = len(result[members[0]].label) <= LOCAL_DIGITS
        verdict = "are kept apart" if is_short else "are read as one area"
        remarks.append(f"{listed(kinds)} share the code {area}, and {verdict}")
        for i, name in zip(members, names, strict=True) if is_short else ():
            result[i] = replace(result[i], id=f"{area} {name}", is_qualified=True)
    long = [p for p in places if p.is_coded and len(p.label) > LOCAL_DIGITS]
    if _needed_levels(long):
        remarks.append(
            "some area codes occur in several parents, and are read as one area each; if they are"
            " unique only within a parent, name its column with --column parent=HEADER"
        )
    return result, remarks[:10]


def joined_codes(place: Place) -> list[str]:
    """The national codes that a local one may stand for: 12-001 and 12001, from 12 and 1."""
    local = place.label.rpartition("-")[2]
    if not local.isdigit() or len(local) > LOCAL_DIGITS:
        return []
    parents = [place.label.rpartition("-")[0], *place.within]
    if len(local) == LOCAL_DIGITS:
        parents = [parent for parent in parents if not _extends(local, parent)]
    digits = local.lstrip("0")
    return [
        code
        for parent in filter(str.isdigit, parents)
        for code in (
            f"{parent}-{local}",
            *(
                parent + digits.zfill(width)
                for width in range(max(2, len(local)), LOCAL_DIGITS + 1)
            ),
        )
    ]


def _needed_levels(places: Sequence[Place]) -> list[int]:
    """The positions in `within` that tell apart places with one code, the coarsest first."""
    if not places:
        return []
    width = len(places[0].within)
    coded = [any(place.within[n].isdigit() for place in places) for n in range(width)]
    # A code that begins with its parent's is unique already.
    for n in range(width):
        prefixed = sum(_extends(place.label, place.within[n]) for place in places)
        if coded[n] and prefixed > 0.9 * len(places):
            return []
    needed: list[int] = []
    for n in sorted(range(width), key=lambda n: not coded[n]):
        parents = defaultdict(set)
        for place in places:
            if not is_unknown(place.within[n]):
                group = (place.label, *(match_key(place.within[m]) for m in needed))
                parents[group].add(match_key(place.within[n]))
        # A parent's name beside its code adds nothing but variants of spelling.
        if any(len(found) > 1 for found in parents.values()) and (coded[n] or not needed):
            needed.append(n)
    return sorted(needed, reverse=True)


def _extends(code: str, parent: str) -> bool:
    code, parent = code.lstrip("0"), parent.lstrip("0")
    return bool(parent) and code.startswith(parent) and len(code) >= len(parent) + 2


def _qualified(place: Place, parents: list[str]) -> Place:
    if any(map(is_unknown, parents)):
        return replace(place, id=None)
    if all(map(str.isdigit, parents)):
        return replace(place, id="-".join([*parents, place.label]), is_qualified=True)
    return replace(place, id=f"{place.label} ({', '.join(parents)})", is_qualified=True)


def _distinct_names(names: Sequence[str]) -> list[str]:
    """Each name as the first of its variants in spelling."""
    firsts: list[str] = []
    result = []
    for name in names:
        result.append(next((first for first in firsts if _is_variant(name, first)), name))
        firsts.append(result[-1])
    return result


def _is_variant(name: str, other: str) -> bool:
    a, b = key(name), key(other)
    return a in b or b in a or difflib.SequenceMatcher(None, a, b).ratio() >= _SAME_NAME
