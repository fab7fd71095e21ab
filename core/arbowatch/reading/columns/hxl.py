"""The Humanitarian Exchange Language (hxlstandard.org): a row of hashtags under the header."""

import re
from collections.abc import Sequence

_TAG = re.compile(r"#[a-z]\w*( ?\+ ?\w+)*", re.IGNORECASE)
_DATE_PARTS = {
    "year": "year",
    "week": "week",
    "epiweek": "week",
    "month": "month",
    "onset": "onset",
    "start": "period start",
    "end": "period end",
}
_PLACES = re.compile("adm[1-5]|country|region|loc")


def is_tag_row(cells: Sequence[str]) -> bool:
    """Whether a row is mostly hashtags."""
    tags = sum(bool(_TAG.fullmatch(text)) for text in cells)
    return tags > 1 and 2 * tags > sum(map(bool, cells))


def meaning(header: str) -> str:
    """A hashtag as the ordinary header that means the same. Any other text is returned as it is."""
    if not _TAG.fullmatch(header):
        return header
    tag, *attributes = re.findall(r"\w+", header.lower())
    if tag == "date":
        return next((_DATE_PARTS[a] for a in attributes if a in _DATE_PARTS), "date")
    if _PLACES.fullmatch(tag):
        return f"{'place' if tag == 'loc' else tag} {'code' if 'code' in attributes else 'name'}"
    rest = [a for a in attributes if a not in ("infected", "cases", "total", "new", "num")]
    if tag == "affected" and attributes:
        return "deaths" if rest in (["killed"], ["dead"]) else " ".join(["cases", *rest])
    return "population" if tag == "population" and not rest else header


def headers(tags: Sequence[str], titles: Sequence[str]) -> list[str]:
    """Each column's hashtag where that alone tells its role, and otherwise its title."""
    meanings = list(map(meaning, tags))
    return [
        tag if not title or (said != tag and meanings.count(said) == 1) else title
        for tag, said, title in zip(tags, meanings, titles, strict=True)
    ]
