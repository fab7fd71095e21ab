"""Resolves a file's place labels, which may be codes or names, to area ids."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from arbowatch.country import Country
from arbowatch.errors import InputError
from arbowatch.reading.report import ReadReport, counted, listed
from arbowatch.reading.values.text import cell, code, fold, is_unknown, key
from arbowatch.settings.reading import ReadOptions

_CODE_AND_NAME = re.compile(r"([0-9]{2,})(?: - ?| )(\D.*)")
_QUALIFIED = re.compile(r"(.+?) ?(?:\((.+)\)|[/,] ?(.+)| - (.+)|-([A-Z]{2}))")
# When nearly all of this many names lie in one state, homonyms are resolved to that state.
_ENOUGH_NAMES, _NEARLY_ALL = 20, 0.95


@dataclass(frozen=True)
class Place:
    """An area as a file gives it.

    Attributes:
        label: Its code as written, or else its name.
        id: The label in the country's spelling; None if it stands for an unknown place.
        within: The codes or names of places that hold it.
    """

    label: str
    id: str | None
    name: str = ""
    within: tuple[str, ...] = ()

    @property
    def is_coded(self) -> bool:
        """Whether the file gives a code, as against a name."""
        return (self.id or "").isdigit()


def apply_to_codes(
    function: Callable[[pl.Expr], pl.Expr] | None, texts: Iterable[str | None]
) -> list:
    """Apply one of a country's Polars functions to a list of codes."""
    column = pl.Series("area", list(texts), pl.String).to_frame()
    return column.select(function(pl.col("area")) if function else "area").to_series().to_list()


def to_places(labels: Iterable[Sequence[str | None]], country: Country) -> list[Place]:
    """Places from an area's label, its name and the places that hold it."""
    parsed = []
    for area, name, *within in labels:
        label, own = split_label(area or "")
        name = own or cell(name or "")
        others = [split_label(text or "")[0] for text in within]
        parsed.append((label or name, name, tuple(filter(None, others))))
    ids = apply_to_codes(country.normalise_area, (label for label, _, _ in parsed))
    return [
        Place(label, None if is_unknown(label) else id_, "" if is_unknown(name) else name, within)
        for (label, name, within), id_ in zip(parsed, ids, strict=True)
    ]


def split_label(text: str) -> tuple[str, str]:
    """The code and the name in "..... 330455 RIO DE JANEIRO"; a lone code or name comes first."""
    text = code(cell(text).lstrip(".… "))
    match = _CODE_AND_NAME.fullmatch(text)
    # "25 de Mayo" is a name.
    is_name = not match or (len(match[1]) == 2 and fold(match[2]).startswith("de "))
    return (text, "") if is_name or not match else (match[1], match[2])


def match_key(label: str) -> str:
    """The key under which spellings of one code or name compare equal."""
    return label.lstrip("0") if label.isdigit() else key(label)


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
        found, within = self._found.get(match_key(place.id)), place.within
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
                    remedy=f"Say which is meant, as in --area-name '{place.label}={areas[0]}', or"
                    " add a column with the code or the state.",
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
    holders: dict[str, set[str]] = defaultdict(set)
    for place, area in zip(places, found, strict=True):
        if place.id and not area and not place.is_coded:
            spelling.setdefault(fold(place.id), place.id)
            holders[fold(place.id)].update(map(fold, place.within[:1]))
    ids: list[str | None] = []
    for place, area in zip(places, found, strict=True):
        if area or not place.id or place.is_coded:
            ids.append(area or place.id)
            continue
        name = spelling[fold(place.id)]
        if len(holders[fold(name)]) > 1 and place.within:
            name = spelling.setdefault(
                fold(f"{name} {place.within[0]}"), f"{name} ({place.within[0]})"
            )
            report.remark(file, f"several places are called {place.id}, so one is '{name}'")
        ids.append(name)
    if gazetteer and any(found):
        _remark_on_unlisted(places, found, gazetteer, report, file)
    return ids


def _aliases(places: Sequence[Place], country: Country, options: ReadOptions) -> list[str | None]:
    areas = apply_to_codes(country.normalise_area, map(code, options.area_name.values()))
    aliases = dict(zip(map(key, options.area_name), areas, strict=True))
    return [
        aliases.get(key(" ".join((place.label, *place.within[:1]))))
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
