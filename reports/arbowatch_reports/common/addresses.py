"""The addresses of the site's pages, relative to a watch's folder in ``out``.

An address depends on the place's id alone, so it stays the same whatever other places come and go.
It holds only lower-case letters, digits, ``-`` and ``_``, and so needs no quoting in a link and
means the same on every file system.
"""

import hashlib
import re
from functools import lru_cache

from arbowatch.files import slug

PLACES_PATH = "areas/index.html"
"""The page with the map and the list of all places."""

STATE_PATH = "latest.json"
"""The watch's latest state, for programs."""

# Windows cannot hold a file with the name of one of its devices.
_RESERVED = re.compile(r"index|con|prn|aux|nul|com\d|lpt\d")
_MAX_SLUG_LENGTH = 60


def area_path(area: str, suffix: str = ".html") -> str:
    """The page of the area with this id, or with the suffix ``.csv`` its data."""
    return f"areas/{file_stem(area)}{suffix}"


def region_path(region: str, suffix: str = ".html") -> str:
    """The page of the region with this name, or with the suffix ``.csv`` its data."""
    return f"regions/{file_stem(region)}{suffix}"


@lru_cache(maxsize=1 << 15)
def file_stem(text: str) -> str:
    """`text` itself if it is a plain code, and otherwise its slug and a hash of it.

    The hash tells apart texts with one slug, such as ``São João`` and ``Sao Joao``, and all those
    in another script.
    """
    stem = slug(text)[:_MAX_SLUG_LENGTH]
    if stem == text and not _RESERVED.fullmatch(stem):
        return stem
    return f"{stem}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"
