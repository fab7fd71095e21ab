"""HTML to PDF, with no access to the network or the disk."""

import contextlib
import io
from functools import cache

_REMEDY = (
    "Install Pango: `apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0` on Debian "
    "or Ubuntu, `dnf install pango` on Fedora, `brew install pango` on macOS."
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


def to_pdf(html: str) -> bytes:
    """Print a page. Only what the page itself holds, as ``data:`` addresses, is loaded."""
    from weasyprint import HTML
    from weasyprint.urls import URLFetcher

    return HTML(string=html, url_fetcher=URLFetcher(allowed_protocols={"data"})).write_pdf()
