"""Classifies a single header: its role, and whether it names a place, a code or a count."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from arbowatch.errors import InputError
from arbowatch.reading.columns import hxl
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.layout import Layout
from arbowatch.reading.values.text import clean, diseases_in, fold, key
from arbowatch.snapshot import OUTCOME_COLUMNS

_LINKS = re.compile(r"\b(de|da|do|dos|das|del|la|los|of|the)\b")
_UNIT = re.compile(r" (deg ?)?(c|k|f|celsius|kelvin|fahrenheit|mm|pct|percent)$")
_PLACES = [re.compile(rf"\b({kind})\b") for kind in v.PLACES]
PROVINCE_RANK, STATE_RANK, LOCALITY_RANK = map(
    v.PLACES.index, (v.PROVINCES, v.STATES, v.LOCALITIES)
)
_COUNTS = ("cases", *OUTCOME_COLUMNS)
# Brackets that hold more than the letter of a footnote.
_QUALIFIER = re.compile(r"\((?![a-z]\))")
_HUMPS = re.compile(r"(?<=[a-z])(?=[A-Z])")


@lru_cache(maxsize=2**14)
def spellings(header: str) -> tuple[str, ...]:
    """A header's key as it stands, and then without its unit and its linking words."""
    bare = _UNIT.sub("", fold(re.sub(r"[(\[].*[)\]]", "", header)))
    return key(header), key(bare), key(_LINKS.sub("", bare))


class Headers:
    """The headers that have a role, given the layouts that add to them and ``--column``."""

    def __init__(self, layouts: Iterable[Layout], chosen: Mapping[str, str]) -> None:
        if unknown := [role for role in chosen if role not in v.HEADERS]:
            raise InputError(
                f"--column knows no role called {unknown[0]!r}",
                remedy=f"The roles are: {', '.join(v.HEADERS)}.",
            )
        self.chosen = chosen
        own = {role: (role,) for role in v.HEADERS}
        self._known: dict[str, tuple[str, int]] = {}
        added = [layout.columns for layout in layouts if not (layout.signature or layout.title)]
        for columns in (own, *added, v.HEADERS):
            for role, headers in columns.items():
                for header in headers:
                    self._known.setdefault(key(header), (role, len(self._known)))
        self._chosen = {key(h): role for role, names in chosen.items() for h in names.split("|")}

    def role(self, header: str) -> tuple[str, int] | None:
        """A header's role, and its rank among the headers of that role: the lower the better."""
        if role := self._chosen.get(key(header)):
            return role, -1
        header = hxl.meaning(header)
        for looseness, spelling in enumerate(spellings(header)):
            # "Casos (graves)" are not the cases, whereas "Temperatura (°C)" is the temperature.
            known = self._known.get(spelling)
            if known and not (known[0] in _COUNTS and _is_qualified(header)):
                return known[0], known[1] + looseness * len(self._known)
        words = fold(header)
        if len(words) < 60 and not v.COUNT_WORDS.search(words.replace("notifica", "")):
            for role, pattern in v.BEGINNINGS.items():
                if pattern.fullmatch(words):
                    return role, 3 * len(self._known)
        return None

    def place(self, header: str) -> int | None:
        """How coarse the places in a column are, if its header says that it holds places."""
        role = self.role(header)
        if role and role[0] == "place":
            return STATE_RANK
        # A nested table's header names the subtotals first: "Região/Município".
        words = _LINKS.sub("", _words(header.rsplit("/", 1)[-1]))
        for rank, kind in enumerate(_PLACES):
            rest = v.CODE_WORDS.sub("", kind.sub("", words)).split()
            if kind.search(words) and all(self._is_extra(word) for word in rest):
                return rank
        rest = [word for word in words.split() if not v.PLACE_EXTRAS.fullmatch(word)]
        if len(rest) == 1 and self._known.get(rest[0], ("",))[0] == "place":
            return STATE_RANK
        return None

    def _is_extra(self, word: str) -> bool:
        return bool(v.PLACE_EXTRAS.fullmatch(word)) or self._known.get(word, ("",))[0] == "area"


def is_code(header: str) -> bool:
    """Whether a header says that its column holds codes."""
    return bool(v.CODE_WORDS.search(_words(header)))


def is_count(header: str) -> bool:
    """Whether a header may be that of the cases."""
    words = _words(header)
    named = bool(v.COUNT_WORDS.search(words) or diseases_in(header))
    other = v.NOT_COUNTS.search(words) or is_cumulative(header) or is_code(header)
    return named and len(words) < 60 and not other and "%" not in header


def is_cumulative(text: str) -> bool:
    """Whether a header or a title says that counts are running totals."""
    return bool(v.CUMULATIVE.search(_words(text)))


def is_cumulative_count(header: str) -> bool:
    """Whether a header may be that of the running total of cases."""
    return is_cumulative(header) and not v.NOT_COUNTS.search(v.CUMULATIVE.sub("", _words(header)))


def is_personal(header: str) -> bool:
    """Whether a header names something about a person."""
    return bool(v.PERSONAL.search(_words(header)))


def _is_qualified(header: str) -> bool:
    """Counts have no unit, so the F of "Cases F" is a sex."""
    bare = fold(re.sub(r"\([a-z]\)", "", header))
    return bool(_QUALIFIER.search(header) or _UNIT.search(bare))


def _words(header: str) -> str:
    return fold(_HUMPS.sub(" ", clean(hxl.meaning(header))))
