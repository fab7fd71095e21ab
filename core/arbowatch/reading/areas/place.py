"""`Place`: an area as a file labels it, and the parsing of such labels."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from arbowatch.country import Country
from arbowatch.reading.values.dates import MONTHS
from arbowatch.reading.values.text import cell, code, fold, is_unknown, key

_CODE_AND_NAME = re.compile(r"([0-9]{2,})(?: - ?| )([^\d(].*)")
_CODES = re.compile(r"[0-9]+(-[0-9]+)*")
# No name begins with a number of this many digits.
_CERTAIN_DIGITS = 5


@dataclass(frozen=True)
class Place:
    """An area as a file gives it.

    Attributes:
        label: Its code as written, or else its name.
        id: The label in the country's spelling; None if it stands for an unknown place.
        within: Its code or name in each column of parent places, the finest first.
        is_qualified: Whether `id` holds more than the code, to tell it from another place's.
    """

    label: str
    id: str | None
    name: str = ""
    within: tuple[str, ...] = ()
    is_qualified: bool = False

    @property
    def is_coded(self) -> bool:
        """Whether the file gives a code, as against a name."""
        return self.is_qualified or bool(_CODES.fullmatch(self.id or ""))


def apply_to_codes(
    function: Callable[[pl.Expr], pl.Expr] | None, texts: Iterable[str | None]
) -> list:
    """Apply one of a country's Polars functions to a list of codes."""
    column = pl.Series("area", list(texts), pl.String).to_frame()
    return column.select(function(pl.col("area")) if function else "area").to_series().to_list()


def to_places(labels: pl.DataFrame, country: Country) -> list[Place]:
    """Places from the columns `area`, `name` and `parent` if any, and those of parent places."""
    text = labels.select(pl.all().cast(pl.String).fill_null(""))
    areas = split_labels(text["area"].to_list(), country)
    given = map(cell, text["name"]) if "name" in text.columns else [""] * text.height
    names = [own or name for (_, own), name in zip(areas, given, strict=True)]
    codes = [label or name for (label, _), name in zip(areas, names, strict=True)]
    if "parent" in text.columns:
        parents = split_labels(text["parent"].to_list(), country)
        codes = [_joined(parent, own) for (parent, _), own in zip(parents, codes, strict=True)]
    others = text.drop("area", "name", "parent", strict=False)
    within = [[label for label, _ in split_labels(column.to_list(), country)] for column in others]
    ids = apply_to_codes(country.normalise_area, codes)
    return [
        Place(
            label,
            None if is_unknown(label) or label.endswith("-") or label.startswith("-") else area,
            "" if is_unknown(name) else name,
            tuple(column[i] for column in within),
        )
        for i, (label, area, name) in enumerate(zip(codes, ids, names, strict=True))
    ]


def split_labels(texts: Sequence[str], country: Country) -> list[tuple[str, str]]:
    """The code and the name in each label of a column, such as "330455 RIO DE JANEIRO".

    A lone code or name comes first, with an empty second part. A short number may begin a name,
    as in "12 Apóstoles", so it is a code only if the column's other labels have one too.
    """
    cleaned = {text: code(cell(text).lstrip(".… ")) for text in dict.fromkeys(texts)}
    labels = {label for label in cleaned.values() if not is_unknown(label) or label[:1].isdigit()}
    found = {label: m for label in labels if (m := _CODE_AND_NAME.fullmatch(label))}
    short = {label: m for label, m in found.items() if len(m[1]) < _CERTAIN_DIGITS}
    if short and not _are_codes(short, len(found) / len(labels), country):
        found = {label: m for label, m in found.items() if label not in short}
    split = {t: (m[1], m[2]) if (m := found.get(c)) else (c, "") for t, c in cleaned.items()}
    return [split[text] for text in texts]


def match_key(label: str) -> str:
    """The key under which spellings of one code or name compare equal."""
    if label.isdigit():
        return label.lstrip("0")
    if _CODES.fullmatch(label):
        return "-".join(part.lstrip("0") for part in label.split("-"))
    return key(label)


def _are_codes(short: dict[str, re.Match[str]], share: float, country: Country) -> bool:
    numbers = [match[1] for match in short.values()]
    # "25 de Mayo" and "12 Octubre" are names.
    dated = sum(fold(m[2]).split()[:1] == ["de"] or fold(m[2]) in MONTHS for m in short.values())
    if any(number.startswith("0") for number in numbers):
        return share >= 0.5
    if share < 0.9 or 2 * dated >= len(short):
        return False
    known = any(all(apply_to_codes(parent, numbers)) for parent in country.parent_area.values())
    return known or len(set(numbers)) > 2 or all(" - " in label for label in short)


def _joined(parent: str, own: str) -> str:
    """A code with its parent's in front. Either may be empty, which leaves the place unknown."""
    if all(part.isdigit() or not part for part in (parent, own)):
        return f"{parent}-{own}"
    return own if is_unknown(own) else f"{own} ({parent})"
