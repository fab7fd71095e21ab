"""HTML to PDF, with no access to the network or the disk."""

import base64
import contextlib
import gc
import io
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

_REMEDY = (
    "Install Pango: `apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0` on Debian "
    "or Ubuntu, `dnf install pango` on Fedora, `brew install pango` on macOS. On Windows, "
    "run `pacman -S mingw-w64-x86_64-pango` in MSYS2, and set WEASYPRINT_DLL_DIRECTORIES to its "
    "bin folder."
)
_EMBEDDED = re.compile(r'(?:(?<=src=")|(?<=src:url\())data:([\w/+]+);base64,([\w+/=]+)')


@cache
def pdf_problem() -> str | None:
    """Why no PDF can be made on this machine and what to install, or None."""
    try:
        # WeasyPrint prints its own advice to stdout, where our tables go.
        with contextlib.redirect_stdout(io.StringIO()):
            import weasyprint  # noqa: F401
    except (OSError, ImportError) as error:
        cause = str(error).split(":")[0]
        return f"No PDF can be made, because WeasyPrint does not load ({cause}). {_REMEDY}"
    return None


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """A layout makes many objects that all live to its end, so collecting them is wasted."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def to_pdf(html: str, tighter: str = "") -> bytes:
    """Print a page. Only what the page itself holds, as ``data:`` addresses, is loaded.

    What lies between the ids ``NAME`` and ``NAME-end`` is meant for one sheet. If it runs over,
    the CSS `tighter` is added, provided that this makes it fit.
    """
    document = _laid_out(html)
    if tighter and _runs_over(document):
        squeezed = _laid_out(html.replace("</style>", f"{tighter}</style>", 1))
        document = document if _runs_over(squeezed) else squeezed
    return document.write_pdf()


def _laid_out(html: str) -> Any:
    from weasyprint import HTML
    from weasyprint.urls import URLFetcher, URLFetcherResponse

    # WeasyPrint's parsers read a letter at a time, so pictures and fonts are kept out of their way.
    files: dict[str, tuple[str, str]] = {}

    def set_aside(found: re.Match[str]) -> str:
        files[address := f"embedded:{len(files)}"] = found[1], found[2]
        return address

    class Fetcher(URLFetcher):
        def fetch(self, url: str, headers: Any = None) -> Any:
            if url not in files:
                return super().fetch(url, headers)
            kind, content = files[url]
            return URLFetcherResponse(url, base64.b64decode(content), {"Content-Type": kind})

    source = _EMBEDDED.sub(set_aside, html)
    return HTML(string=source, url_fetcher=Fetcher(allowed_protocols={"data"})).render()


def _runs_over(document: Any) -> bool:
    sheets: dict[str, int] = {}
    for number, page in enumerate(document.pages):
        sheets = dict.fromkeys(page.anchors, number) | sheets
    return any(sheets.get(f"{name}-end", number) != number for name, number in sheets.items())
