"""What the self-contained HTML pages share: templates, the typeface and embedded files."""

import base64
import io
from functools import lru_cache
from pathlib import Path

import font_source_sans_pro
from fontTools import subset
from fontTools.ttLib import TTFont
from jinja2 import (
    BaseLoader,
    ChoiceLoader,
    Environment,
    FileSystemLoader,
    PackageLoader,
    PrefixLoader,
    StrictUndefined,
)
from markupsafe import Markup

from arbowatch_reports.common import palette
from arbowatch_reports.common.i18n import Translator

_FONTS = Path(font_source_sans_pro.font_directory)
FONT_FILES = {400: _FONTS / "SourceSansPro-Regular.ttf", 600: _FONTS / "SourceSansPro-Semibold.ttf"}
_LATIN = frozenset(map(chr, (*range(0x20, 0x7F), *range(0xA0, 0x100)))) | set("–—−‘’“”…↑↓→↕≥₀▲▼◆")


def environment(package: str, t: Translator, overrides: Path | None = None) -> Environment:
    """An escaping Jinja environment on a package's ``templates`` folder.

    A file in `overrides` takes the place of the template of its name, which it can still reach
    as ``default/NAME``.
    """
    built_in = PackageLoader(package)
    loaders: list[BaseLoader] = [built_in, PrefixLoader({"default": built_in})]
    if overrides is not None:
        loaders.insert(0, FileSystemLoader(overrides))
    jinja = Environment(
        loader=ChoiceLoader(loaders),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    jinja.globals.update(t=t, plural=t.plural, palette=palette)
    return jinja


def data_uri(content: bytes, media_type: str) -> str:
    """A file as an address that holds it."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def font_faces(text: str = "") -> Markup:
    """CSS that embeds the family "Report Sans", cut down to Latin-1 and the letters of `text`."""
    return _font_faces(_LATIN.union(text) - {"\n"})


@lru_cache(maxsize=4)
def _font_faces(letters: frozenset[str]) -> Markup:
    rules = []
    for weight, file in FONT_FILES.items():
        font = TTFont(file, recalcTimestamp=False, recalcBBoxes=False, lazy=True)
        options = subset.Options(hinting=False, layout_features=["kern"], name_IDs=[0, 1, 2, 6, 14])
        options.drop_tables += ["GSUB", "BASE", "SVG"]
        cutter = subset.Subsetter(options)
        cutter.populate(text="".join(letters))
        cutter.subset(font)
        font.flavor = "woff"
        font.save(packed := io.BytesIO())
        source = data_uri(packed.getvalue(), "font/woff")
        rules.append(
            f'@font-face{{font-family:"Report Sans";font-weight:{weight};src:url({source})}}'
        )
    return Markup("\n".join(rules))
