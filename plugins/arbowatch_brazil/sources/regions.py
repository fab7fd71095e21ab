"""A watch's region: states and municipalities."""

import re

from arbowatch import InputError
from arbowatch_brazil.codes import STATES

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
