"""What the self-contained HTML pages share: templates, the typeface and embedded files."""

import base64
from contextlib import suppress
from pathlib import Path
from pickle import UnpicklingError

from jinja2 import (
    BaseLoader,
    ChoiceLoader,
    Environment,
    FileSystemBytecodeCache,
    FileSystemLoader,
    PackageLoader,
    PrefixLoader,
    StrictUndefined,
)
from jinja2.bccache import Bucket
from markupsafe import Markup

from arbowatch_reports.common import palette, typeface
from arbowatch_reports.common.i18n import Translator


class _CompiledTemplates(FileSystemBytecodeCache):
    """Jinja's cache in the user's temporary folder. Trouble with it costs only time."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, ValueError, UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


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
    with suppress(OSError, RuntimeError):
        # The cache knows a template by its source, not by the options above: if they change, so
        # must this name.
        jinja.bytecode_cache = _CompiledTemplates(pattern="arbowatch-1-%s.cache")
    jinja.filters["svg_source"] = lambda svg: data_uri(svg.encode(), "image/svg+xml")
    jinja.globals.update(t=t, plural=t.plural, palette=palette)
    return jinja


def data_uri(content: bytes, media_type: str) -> str:
    """A file as an address that holds it."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def font_faces(text: str = "") -> Markup:
    """CSS that embeds the family "Report Sans", cut down to Latin-1 and the letters of `text`."""
    return Markup(
        "\n".join(
            f'@font-face{{font-family:"{typeface.FAMILY}";font-weight:{weight};'
            f"src:url({data_uri(typeface.woff(weight, text), 'font/woff')})}}"
            for weight in typeface.FILES
        )
    )
