"""Normalisation of text: Unicode, case, accents, codes and the words for totals."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any

import polars as pl

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff\u00ad]")
_MOJIBAKE = re.compile("[ÃÂ][\x80-\xbf\u0152-\u2122]")
_GROUPED = re.compile(r"[1-9]\d{0,2}([., ])\d{3}(\1\d{3})*")
_UNACCENTED = str.maketrans({"đ": "d", "ø": "o", "ł": "l", "º": "", "ª": "", "°": ""})

_TOTAL = re.compile(
    r"((sub|grand|gran) ?)?tota(l|is|les|ls)\b.*|.* (sub ?)?total"
    r"|(both|all) (sexes|genders|ages|age groups)|ambos (os |los )?sexos|todas (as|las) [ei]dades"
    r"|todos|todas|all|ambos|both|soma|suma|sum|todos (os|los) (munic|distr|depart|estad).*"
)
_UNKNOWN = re.compile(
    r"(.* )?(ignorad[oa]s?|desconocid[oa]s?|desconhecid[oa]s?|unknown|em branco|en blanco)( .*)?"
    r"|ign( .*)?|sem informacao|nao informad[oa]|sin (datos?|informacion|especificar)"
    r"|no especificad[oa]|not (stated|specified)|missing|blank|exterior|extranjero"
)

_EMPTY = re.compile(r"NA|N/A|<NA>|\\N|NULL|null|None|NaN|nan|NaT|#N/[AD]|#¡?[A-Z/0]+!")

DISEASES = {
    "dengue": re.compile(r"deng|\bdenv|^a9[017]( ?\d)?$"),
    "chikungunya": re.compile(r"chi[kc]|^a92( ?0)?$"),
    "zika": re.compile(r"zi[kc]a|zikv|^a92 ?[58]$"),
}


def clean(text: str) -> str:
    """Repair mojibake, normalise to NFC, and remove control characters and extra spaces."""
    if _MOJIBAKE.search(text):
        # UTF-8 that was opened as Western text and saved again: "SÃ£o" for "São".
        for encoding in ("cp1252", "latin-1"):
            with suppress(UnicodeError):
                text = text.encode(encoding).decode()
                break
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def cell(text: str) -> str:
    """`clean`, with missing-value markers such as NA and NULL turned into empty text."""
    text = clean(text)
    return "" if _EMPTY.fullmatch(text) else text


@lru_cache(maxsize=2**16)
def fold(text: str) -> str:
    """Lower-case words without accents or punctuation: ``sao joao d alianca``."""
    letters = unicodedata.normalize("NFKD", clean(text).casefold().translate(_UNACCENTED))
    return " ".join(re.sub(r"[\W_]", " ", re.sub("[\u0300-\u036f]", "", letters)).split())


def key(text: str) -> str:
    """`fold` without spaces, but for those that keep two numbers apart."""
    return re.sub(r"(?<!\d) | (?!\d)", "", fold(text))


def snake(text: str) -> str:
    """A header as a snake_case column name."""
    return fold(text).replace(" ", "_")


def code(text: str) -> str:
    """A code as it was before a spreadsheet took it for a number: 3,304,557 or 3304557.0."""
    text = clean(text)
    plain = unicodedata.normalize("NFKC", text)
    if match := re.fullmatch(r"""(?:'|=")?([0-9]+)(?:[.,]0{1,2}|[.,]0{4,})?"?""", plain):
        return match[1]
    if _GROUPED.fullmatch(grouped := re.sub(r"[.,]00?$", "", plain)):
        return re.sub(r"\D", "", grouped)
    if match := re.fullmatch(r"\d[.,]?(\d*)[eE]\+?(\d\d?)", plain):
        number = Decimal(plain.replace(",", "."))
        if len(match[1]) >= int(match[2]) and number == int(number):
            return str(int(number))
    return text


def matches(pattern: str) -> Callable[[str], object]:
    """A test of whether a whole cell matches `pattern`, ignoring case, accents and punctuation."""
    compiled = re.compile(pattern, re.IGNORECASE)
    return lambda text: compiled.fullmatch(fold(code(text)))


def is_total(text: str) -> bool:
    """Whether a label marks a total or a subtotal."""
    return bool(_TOTAL.fullmatch(fold(text)))


def is_unknown(text: str) -> bool:
    """Whether a label says that the place or the date is not known."""
    return not fold(cell(text)) or bool(_UNKNOWN.fullmatch(fold(text)))


def diseases_in(text: str) -> set[str]:
    """The diseases that a text names, in words or by ICD-10 code."""
    return {name for name, pattern in DISEASES.items() if pattern.search(fold(text))}


def distinct(column: pl.Series) -> list[str]:
    """A column's values as text, each once, in the order in which they first appear."""
    texts = column.drop_nulls().unique(maintain_order=True).cast(pl.String)
    return [text for text in dict.fromkeys(map(cell, texts)) if text]


def map_unique(column: pl.Series, function: Callable[[str], Any], dtype: Any) -> pl.Series:
    """Apply `function` once to each distinct value: ten million rows have a few thousand.

    Empty cells give null.
    """
    values = column.drop_nulls().unique()
    if values.is_empty():
        return pl.repeat(None, len(column), dtype=dtype, eager=True).alias(column.name)
    texts = map(cell, values.cast(pl.String))
    results = pl.Series([function(text) if text else None for text in texts], dtype=dtype)
    places = column.to_physical().replace_strict(
        values.to_physical(), pl.int_range(len(values), dtype=pl.UInt32, eager=True), default=None
    )
    return results.gather(places).alias(column.name)


def where_unique(column: pl.Series, test: Callable[[str], object]) -> pl.Series:
    """Where a column's value passes `test`; false where it is empty."""
    return map_unique(column, lambda text: bool(test(text)), pl.Boolean).fill_null(False)
