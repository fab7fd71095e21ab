"""Resolves a file's place labels, which may be codes or names, to area ids."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import polars as pl

from arbowatch.country import Country
from arbowatch.errors import InputError
from arbowatch.reading.areas.nested_codes import joined_codes
from arbowatch.reading.areas.place import Place, apply_to_codes, match_key
from arbowatch.reading.report import ReadReport, counted, listed
from arbowatch.reading.values.text import code, fold, key
from arbowatch.settings.reading import ReadOptions

_QUALIFIED = re.compile(r"(.+?) ?(?:\((.+)\)|[/,] ?(.+)| - (.+)|-([A-Z]{2}))")
# When nearly all of this many names lie in one state, homonyms are resolved to that state.
_ENOUGH_NAMES, _NEARLY_ALL = 20, 0.95


class Gazetteer:
    """Finds areas of an areas table by code or by name."""

    def __init__(self, areas: pl.DataFrame, country: Country) -> None:
        self.country = country
        self.ids: list[str] = areas["area"].to_list()
        self._exact = set(self.ids)
        self._found: dict[str, set[str]] = defaultdict(set)
        for column in areas.select(pl.col("^(area|name|abbreviation)$").cast(pl.String)):
            for area, text in zip(self.ids, column, strict=True):
                if text:
                    self._found[match_key(text)].add(area)
        self._parents = {
            level: dict(zip(self.ids, apply_to_codes(parent, self.ids), strict=True))
            for level, parent in country.parent_area.items()
        }
        self._traits = areas.select(pl.selectors.string() | pl.selectors.integer())
        self._row = {area: i for i, area in enumerate(self.ids)}
        self._levels: dict[str, tuple[str, str] | None] = {}

    def knows(self, label: str) -> bool:
        """Whether a code or a name is that of some area."""
        return match_key(label) in self._found

    def candidates(self, place: Place) -> list[str]:
        """The areas that a place may be."""
        if place.id is None or place.id in self._exact:
            return [place.id] if place.id else []
        found, within = self._found.get(match_key(place.id)), tuple(filter(None, place.within))
        if not found and place.is_coded:
            joined = (self._found.get(match_key(text), set()) for text in joined_codes(place))
            found = next(filter(None, joined), None)
        if not found and place.is_qualified and place.name:
            return self.candidates(Place(place.name, place.name, within=place.within))
        if not found and (parts := _QUALIFIED.fullmatch(place.label)):
            found = self._found.get(match_key(parts[1]))
            within = (*within, *filter(None, parts.groups()[1:]))
            qualifier = within[-1]
            if not self._level_of(qualifier):
                found = {area for area in found or () if self._has_trait(area, qualifier)}
        areas = sorted(found or ())
        for text in () if place.is_coded else within:
            if known := self._level_of(text):
                areas = [a for a in areas if self._parents[known[0]][a] in (known[1], None)]
            elif len(areas) > 1:
                areas = [area for area in areas if self._has_trait(area, text)] or areas
        return areas

    def match(
        self, places: Sequence[Place], options: ReadOptions, report: ReadReport, file: str
    ) -> list[str | None]:
        """Each place's area, or None if the table lacks it. Raises for unresolved homonyms."""
        aliases = _aliases(places, self.country, options)
        found = [[a] if a else self.candidates(p) for p, a in zip(places, aliases, strict=True)]
        named = [
            (i, areas)
            for i, areas in enumerate(found)
            if areas and not (places[i].is_coded or aliases[i])
        ]
        for level, parents in self._parents.items():
            homes = Counter(parents[areas[0]] for _, areas in named if len(areas) == 1)
            home, count = homes.most_common(1)[0] if homes else (None, 0)
            if home and count >= max(_ENOUGH_NAMES, _NEARLY_ALL * homes.total()):
                if len(homes) > 1 or any(len(areas) > 1 for _, areas in named):
                    report.remark(file, f"the names are taken to be of {level} {home}, as most are")
                for i, areas in named:
                    inside = [area for area in areas if parents[area] == home]
                    found[i] = inside if inside or len(areas) == 1 else areas
                break
        for place, areas in zip(places, found, strict=True):
            if len(areas) > 1:
                raise InputError(
                    f"{len(areas)} areas are called {place.label} ({listed(areas)})",
                    file=file,
                    remedy="Add a column with the code or the state, or say which is meant: "
                    + " or ".join(f"--area-name '{place.label}={area}'" for area in areas[:5]),
                )
        return [areas[0] if areas else None for areas in found]

    def suggestion(self, label: str, taken: Iterable[str | None]) -> str | None:
        """The area, not yet taken, whose name is most like a label."""
        used = set(taken)
        free = {text: min(areas - used) for text, areas in self._found.items() if areas - used}
        close = difflib.get_close_matches(match_key(label), free, 1, 0.8)
        return free[close[0]] if close else None

    def _level_of(self, text: str) -> tuple[str, str] | None:
        """The level and the id of the coarser area that a code names."""
        if text not in self._levels:
            named = {key(name): area for area, name in self.country.region_names.items()}
            area = apply_to_codes(self.country.normalise_area, [named.get(key(text), text)])
            levels = [(n, apply_to_codes(f, area)[0]) for n, f in self.country.parent_area.items()]
            self._levels[text] = next((pair for pair in levels if pair[1]), None)
        return self._levels[text]

    def _has_trait(self, area: str, text: str) -> bool:
        traits = self._traits.row(self._row[area])
        return match_key(text) in {match_key(str(trait)) for trait in traits if trait is not None}


def identify(
    places: Sequence[Place],
    gazetteer: Gazetteer | None,
    country: Country,
    options: ReadOptions,
    report: ReadReport,
    file: str,
) -> list[str | None]:
    """Each place's id: the areas table's if it is there, and else its own code or name."""
    if gazetteer:
        found = gazetteer.match(places, options, report, file)
    else:
        found = _aliases(places, country, options)
    spelling: dict[str, str] = {}
    homonyms: dict[str, list[Place]] = defaultdict(list)
    for place, area in zip(places, found, strict=True):
        if place.id and not area and not place.is_coded:
            spelling.setdefault(fold(place.id), place.id)
            homonyms[fold(place.id)].append(place)
    levels = {name: _differing_levels(group) for name, group in homonyms.items()}
    ids: list[str | None] = []
    for place, area in zip(places, found, strict=True):
        if area or not place.id or place.is_coded:
            ids.append(area or place.id)
            continue
        name = spelling[fold(place.id)]
        if parents := ", ".join(filter(None, (place.within[n] for n in levels[fold(name)]))):
            name = spelling.setdefault(fold(f"{name} {parents}"), f"{name} ({parents})")
            report.remark(file, f"several places are called {place.id}, so one is '{name}'")
        ids.append(name)
    if gazetteer and any(found):
        _remark_on_unlisted(places, found, gazetteer, report, file)
    return ids


def _differing_levels(homonyms: Sequence[Place]) -> list[int]:
    """The fewest positions in `within` that tell apart places with one name."""
    levels: list[int] = []
    for n in range(len(homonyms[0].within)):
        known = [place.within for place in homonyms if place.within[n]]
        before, after = (
            len({tuple(match_key(within[m]) for m in chosen) for within in known})
            for chosen in (levels, [*levels, n])
        )
        if after > before:
            levels.append(n)
    return levels


def _aliases(places: Sequence[Place], country: Country, options: ReadOptions) -> list[str | None]:
    areas = apply_to_codes(country.normalise_area, map(code, options.area_name.values()))
    aliases = dict(zip(map(key, options.area_name), areas, strict=True))
    return [
        aliases.get(key(" ".join((place.label, *[*filter(None, place.within)][:1]))))
        or aliases.get(key(place.label))
        for place in places
    ]


def _remark_on_unlisted(
    places: Sequence[Place],
    found: Sequence[str | None],
    gazetteer: Gazetteer,
    report: ReadReport,
    file: str,
) -> None:
    unlisted = {p.id: p for p, area in zip(places, found, strict=True) if p.id and not area}
    if not unlisted:
        return
    text = f"{counted(len(unlisted), 'area')} not in the areas files, and kept: {listed(unlisted)}"
    names = [place.label for place in unlisted.values() if not place.is_coded][:12]
    guesses = [(name, gazetteer.suggestion(name, found)) for name in names]
    if flags := [f"--area-name '{name}={area}'" for name, area in guesses if area]:
        text += f". If they are only spelt otherwise: {' '.join(flags)}"
    report.remark(file, text)
