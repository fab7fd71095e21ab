"""A watch's region: states and municipalities."""

import re

from arbowatch import InputError
from arbowatch_brazil.codes import STATES

MUNICIPALITY = f"^({'|'.join(STATES)})[0-9]{{5}}$"

_CAPITALS = (
    "1100205", "1200401", "1302603", "1400100", "1501402", "1600303", "1721000", "2111300",
    "2211001", "2304400", "2408102", "2507507", "2611606", "2704302", "2800308", "2927408",
    "3106200", "3205309", "3304557", "3550308", "4106902", "4205407", "4314902", "5002704",
    "5103403", "5208707", "5300108",
)  # fmt: skip


def pattern(region: str | None) -> str:
    """The regular expression that the codes of a region's municipalities match."""
    return f"^({'|'.join(p if p not in STATES else p + '[0-9]{5}' for p in prefixes(region))})$"


def prefixes(region: str | None) -> list[str]:
    """The codes of a region's states and municipalities.

    A region is one or more of ``RJ``, ``33`` and ``3304557``; None is the whole country.
    """
    codes = {letters: code for code, letters in STATES.items()}
    found = [codes.get(part, part) for part in re.findall(r"[^\s,;+]+", (region or "").upper())]
    if found in ([], ["BR"]):
        return list(STATES)
    for prefix in found:
        if prefix not in STATES and not re.match(MUNICIPALITY, prefix):
            raise InputError(
                f"{prefix!r} is not a Brazilian state or municipality",
                place="region",
                remedy=f"Give a seven-digit code or one of {', '.join(sorted(codes))}.",
            )
    return found


def sample(region: str | None) -> list[str]:
    """Up to three municipalities that show whether a region's week is out: capitals for states."""
    capitals = {code[:2]: code for code in _CAPITALS}
    codes = [capitals.get(prefix, prefix) for prefix in prefixes(region)]
    return sorted({codes[0], codes[len(codes) // 2], codes[-1]})
