"""Renders Jinja templates to HTML and PDF, with the operator's name, logo and overrides."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, TemplateSyntaxError

from arbowatch.errors import InputError
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin.links import NO_LINKS
from arbowatch_reports.bulletin.ranking import LISTED
from arbowatch_reports.bulletin.sections import annex
from arbowatch_reports.common import pages, pdf
from arbowatch_reports.common.i18n import Translator, plain

_log = logging.getLogger(__name__)
_FONTS = "/*fonts*/"
_LOGO_BYTES = 1_000_000
# Added when page one would otherwise overflow its sheet.
_COMPACT_CSS = """
h1 { font-size: 1.6rem; }
.lead { font-size: .98rem; }
.summary .map { height: 17rem; }
.summary .picture { width: 50%; }
.summary h2 { font-size: 1.1rem; margin-top: .5rem; }
.summary table, .summary .changes p, .more, .action, .summary .caveat { font-size: .84rem; }
.summary .ranked th, .summary .ranked td { padding-top: .05rem; padding-bottom: .05rem; }
"""


@dataclass(frozen=True, kw_only=True)
class Bulletin:
    """A finished edition. `pdf_problem` says why `pdf` is None; `map_png` is None without a map."""

    html: str
    pdf: bytes | None
    pdf_problem: str | None
    headline: str
    map_png: bytes | None


def preload() -> None:
    """Load WeasyPrint and cut the typeface, which the first bulletin would otherwise wait for."""
    pdf.pdf_problem()
    pages.font_faces()


def page(template: str, t: Translator, settings: BulletinSettings, /, **context: Any) -> str:
    """Fill one of the bulletin's templates; `printed` says whether it is meant for the PDF."""
    return _page(_environment(t, settings), template, settings, context)


def _environment(t: Translator, settings: BulletinSettings) -> Environment:
    if settings.templates is not None and not settings.templates.is_dir():
        raise InputError(
            "the folder of templates does not exist",
            file=settings.templates,
            remedy="Correct `templates` under [bulletin].",
        )
    return pages.environment(__package__, t, settings.templates)


def _page(
    jinja: Environment, template: str, settings: BulletinSettings, context: dict[str, Any]
) -> str:
    shared = {
        "name": plain(settings.name),
        "contact": settings.contact,
        "logo": _logo(settings.logo),
        "links": NO_LINKS,
        "annex_table": annex.table,
    }
    try:
        html = jinja.get_template(template).render({"printed": False} | shared | context)
    except Exception as error:
        if settings.templates is None:
            raise
        located = isinstance(error, TemplateSyntaxError)
        raise InputError(
            f"a template does not work: {error}",
            file=getattr(error, "filename", None) or settings.templates,
            place=f"line {getattr(error, 'lineno', '')}" if located else None,
            remedy="Correct it, or remove it to use the built-in one.",
        ) from error
    return html.replace(_FONTS, pages.font_faces(html), 1)


def publish(
    template: str, t: Translator, settings: BulletinSettings, png: bytes | None, /, **context: Any
) -> Bulletin:
    """The HTML and the PDF of one template. Trouble with the PDF never holds back the HTML."""
    jinja = _environment(t, settings)
    html, printed, problem = _page(jinja, template, settings, context), None, pdf.pdf_problem()
    if problem is None:
        if not context.get("links", NO_LINKS).is_absolute:
            context["links"] = NO_LINKS
        source = _page(jinja, template, settings, context | {"printed": True})
        try:
            if _is_crowded(context):
                # Finding that out by trial would lay every page out twice.
                printed = pdf.to_pdf(source.replace("</style>", f"{_COMPACT_CSS}</style>", 1))
            else:
                printed = pdf.to_pdf(source, _COMPACT_CSS)
        except Exception as error:
            _log.exception("The PDF could not be made")
            problem = f"The PDF could not be made ({type(error).__name__}: {error})."
    headline = context["summary"].headline
    return Bulletin(html=html, pdf=printed, pdf_problem=problem, headline=headline, map_png=png)


def _is_crowded(context: dict[str, Any]) -> bool:
    """Whether page one has a map, both lists in full and a caveat."""
    summary = context["summary"]
    return bool(context.get("map") and summary.caveats and len(summary.places) == 2 * LISTED)


def relative_link(path: str) -> str:
    """A path as an address that can name no other site and no script."""
    return quote(path.lstrip("/"))


def _logo(file: Path | None) -> str | None:
    if file is None:
        return None
    remedy = "Set `logo` under [bulletin] to a PNG, JPEG or SVG file of at most 1 MB."
    try:
        with file.open("rb") as stream:
            content = stream.read(_LOGO_BYTES + 1)
    except OSError as error:
        cause = f"the logo cannot be read ({error.strerror})"
        raise InputError(cause, file=file, remedy=remedy) from None
    if len(content) > _LOGO_BYTES:
        raise InputError("the logo is too large", file=file, remedy=remedy)
    if content.startswith(b"\x89PNG"):
        return pages.data_uri(content, "image/png")
    if content.startswith(b"\xff\xd8"):
        return pages.data_uri(content, "image/jpeg")
    if b"<svg" in content:
        return pages.data_uri(content, "image/svg+xml")
    raise InputError("the logo is not a picture of a known kind", file=file, remedy=remedy)
