"""A watch's region: states and municipalities."""

import re

from arbowatch import InputError

STATES = {
    "11": "RO", "12": "AC", "13": "AM", "14": "RR", "15": "PA", "16": "AP", "17": "TO",
    "21": "MA", "22": "PI", "23": "CE", "24": "RN", "25": "PB", "26": "PE", "27": "AL",
    "28": "SE", "29": "BA", "31": "MG", "32": "ES", "33": "RJ", "35": "SP", "41": "PR",
    "42": "SC", "43": "RS", "50": "MS", "51": "MT", "52": "GO", "53": "DF",
}  # fmt: skip
MUNICIPALITY = f"^({'|'.join(STATES)})[0-9]{{5}}$"


def pattern(region: str | None) -> str:
    """What the codes of a region's municipalities match.

    A region is one or more of ``RJ``, ``33`` and ``3304557``; None is the whole country.
    """
    codes = {letters: code for code, letters in STATES.items()}
    prefixes = [codes.get(part, part) for part in re.findall(r"[^\s,;+]+", (region or "").upper())]
    if prefixes in ([], ["BR"]):
        return MUNICIPALITY
    for prefix in prefixes:
        if prefix not in STATES and not re.match(MUNICIPALITY, prefix):
            raise InputError(
                f"{prefix!r} is not a Brazilian state or municipality",
                place="region",
                remedy=f"Give a seven-digit code or one of {', '.join(sorted(codes))}.",
            )
    return f"^({'|'.join(prefix.ljust(7, '.') for prefix in prefixes)})$"
