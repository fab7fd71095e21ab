"""Serves the output folder, because a browser follows no link from Dagster's UI to a file."""

import re
from functools import partial
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from arbowatch.errors import InputError


class _Handler(SimpleHTTPRequestHandler):
    def send_head(self) -> Any:
        parts = Path(self.translate_path(self.path)).relative_to(self.directory).parts
        # macOS and Windows ignore case, and Windows also trailing dots and what follows a colon.
        names = [part.casefold().partition(":")[0].rstrip(". ") for part in parts]
        # Written messages hold readers' addresses. STORE~1 is Windows' short name for .store.
        is_hidden = any(part.startswith(".") or re.search(r"~\d", part) for part in parts)
        if "mail" in names[2:] or is_hidden:
            self.send_error(HTTPStatus.NOT_FOUND)
            return None
        return super().send_head()

    def log_message(self, format: str, *args: Any) -> None:
        pass


def bulletin_server(out: Path, host: str, port: int) -> ThreadingHTTPServer:
    """A server that is listening; call its ``serve_forever``."""
    out.mkdir(parents=True, exist_ok=True)
    try:
        return ThreadingHTTPServer((host, port), partial(_Handler, directory=str(out)))
    except OSError as error:
        raise InputError(
            f"cannot listen on {host}:{port} ({error.strerror})", remedy="Choose another --port."
        ) from None
