"""What a country calls its areas: municipalities, departments, or a noun of its own."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import BeforeValidator

from arbowatch.messages import translatable

AreaNoun = str | Mapping[str, Sequence[str]]
"""A key of `KINDS`, or for each language the singular, the plural and the gender, m or f."""

# A translation adds the gender: "município|municípios|m".
KINDS = {
    "area": translatable("area|areas"),
    "canton": translatable("canton|cantons"),
    "city": translatable("city|cities"),
    "commune": translatable("commune|communes"),
    "county": translatable("county|counties"),
    "department": translatable("department|departments"),
    "district": translatable("district|districts"),
    "microregion": translatable("microregion|microregions"),
    "municipality": translatable("municipality|municipalities"),
    "neighbourhood": translatable("neighbourhood|neighbourhoods"),
    "parish": translatable("parish|parishes"),
    "province": translatable("province|provinces"),
    "region": translatable("region|regions"),
    "state": translatable("state|states"),
}


def _checked(noun: object) -> object:
    if isinstance(noun, str) and noun in ("", *KINDS):
        return noun
    if isinstance(noun, Mapping) and all(map(_are_forms, noun.values())):
        return noun
    raise ValueError(
        f"give one of {', '.join(KINDS)}; or your own singular, plural and gender (m or f) for "
        'each language, as in { es = ["vereda", "veredas", "f"] }'
    )


def _are_forms(forms: object) -> bool:
    return (
        isinstance(forms, list | tuple)
        and len(forms) >= 2
        and all(isinstance(form, str) and form.strip() for form in forms)
        and list(forms[2:]) in ([], ["m"], ["f"])
    )


AreaNounKey = Annotated[str | dict[str, list[str]], BeforeValidator(_checked)]
"""The type of the key ``area_noun``."""
