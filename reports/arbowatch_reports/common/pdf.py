"""HTML to PDF, with no access to the network or the disk."""

import contextlib
import io
from functools import cache
from typing import Any

_REMEDY = (
    "Install Pango: `apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0` on Debian "
    "or Ubuntu, `dnf install pango` on Fedora, `brew install pango` on macOS. On Windows, "
    "run `pacman -S mingw-w64-x86_64-pango` in MSYS2, and set WEASYPRINT_DLL_DIRECTORIES to its "
    "bin folder."
)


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
    from weasyprint.urls import URLFetcher

    return HTML(string=html, url_fetcher=URLFetcher(allowed_protocols={"data"})).render()


def _runs_over(document: Any) -> bool:
    sheets: dict[str, int] = {}
    for number, page in enumerate(document.pages):
        sheets = dict.fromkeys(page.anchors, number) | sheets
    return any(sheets.get(f"{name}-end", number) != number for name, number in sheets.items())
