"""The reports' typeface, cut down for embedding."""

import io
from functools import lru_cache
from pathlib import Path

import font_source_sans_pro

_FOLDER = Path(font_source_sans_pro.font_directory)
FAMILY = "Report Sans"
FILES = {400: _FOLDER / "SourceSansPro-Regular.ttf", 600: _FOLDER / "SourceSansPro-Semibold.ttf"}
"""By CSS weight."""

_ALWAYS = frozenset(map(chr, (*range(0x20, 0x7F), *range(0xA0, 0x100)))) | set("–—−‘’“”…↑↓→≥≈₀▲▼◆")
_KERNING = ("GPOS", "GDEF")


def woff(weight: int, text: str) -> bytes:
    """One weight with Latin-1 and the letters of `text`."""
    return _subset(weight, _ALWAYS.union(text) - {"\n", "↕"})


@lru_cache(maxsize=8)
def _subset(weight: int, letters: frozenset[str]) -> bytes:
    from fontTools import subset
    from fontTools.ttLib import TTFont
    from fontTools.ttLib.tables.DefaultTable import DefaultTable

    font = TTFont(FILES[weight], recalcTimestamp=False, recalcBBoxes=False, lazy=True)
    # Subsetting the kerning would take most of the time. It is copied whole instead, which works
    # because the glyphs keep their numbers.
    kerning = {tag: font.reader[tag] for tag in _KERNING if tag in font}
    options = subset.Options(hinting=False, retain_gids=True, name_IDs=[0, 1, 2, 6, 14])
    options.drop_tables += ["GSUB", "BASE", "SVG", *_KERNING]
    subsetter = subset.Subsetter(options)
    subsetter.populate(text="".join(letters))
    subsetter.subset(font)
    for tag, data in kerning.items():
        font[tag] = DefaultTable(tag)
        font[tag].data = data
    font.flavor = "woff"
    font.save(packed := io.BytesIO())
    return packed.getvalue()
