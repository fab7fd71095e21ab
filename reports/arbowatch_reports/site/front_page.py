"""The front page of ``out``, made from the latest state of each watch in it."""

from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import quote

from markupsafe import Markup

from arbowatch.files import locked, write_atomic
from arbowatch.settings import NATIONAL, BulletinSettings
from arbowatch_reports.common.addresses import STATE_PATH
from arbowatch_reports.common.i18n import translator
from arbowatch_reports.site import latest, states
from arbowatch_reports.site.context import environment


def write_front_page(out: Path, language: str, settings: BulletinSettings) -> Path:
    """Write ``index.html`` and ``latest.json`` in `out`, and return the page's path.

    The page is in the language of most watches, and in `language` on a tie.
    """
    with locked(out / ".lock"):
        found = {
            quote(file.parent.name): state
            for file in sorted(out.glob(f"*/{STATE_PATH}"))
            if (state := latest.read_state(file))
        }
        languages = Counter(state["language"] for state in found.values())
        t = translator(max([language, *languages], key=languages.__getitem__))
        jinja = environment(t, settings)
        page = jinja.get_template("front.html").render(
            style=Markup(jinja.get_template("site.css").render()),
            simulated=bool(found) and all(state["simulated"] for state in found.values()),
            watches=[_card(out, folder, state) for folder, state in found.items()],
            archives=[
                (page.parent.name, quote(f"{page.parent.name}/index.html"))
                for page in sorted(out.glob("*/index.html"))
                if quote(page.parent.name) not in found
            ],
            national=_national_editions(out),
            state_path=STATE_PATH,
        )
        index = {"format": latest.FORMAT, "watches": [_entry(*item) for item in found.items()]}
        write_atomic(out / STATE_PATH, latest.as_json(index))
        write_atomic(out / "index.html", page)
    return out / "index.html"


def _entry(folder: str, state: dict[str, Any]) -> dict[str, Any]:
    """A watch's state without its places, and with paths from the top of the site."""
    paths = {"page": state["page"], "bulletin": state["bulletin"], "state": STATE_PATH}
    kept = {key: value for key, value in state.items() if key not in ("format", "areas", "regions")}
    return kept | {key: f"{folder}/{path}" for key, path in paths.items()}


def _card(out: Path, folder: str, state: dict[str, Any]) -> dict[str, Any]:
    t, entry = translator(state["language"]), _entry(folder, state)
    links = [(t("Map and places"), entry["page"]), (t("The latest bulletin"), entry["bulletin"])]
    if (out / (pdf := entry["bulletin"].removesuffix("html") + "pdf")).is_file():
        links.append(("PDF", pdf))
    counts = state["counts"]
    return entry | {
        # A watch without a name of its own would look like any other of its disease.
        "title": state["title"]
        if " · " in state["title"]
        else f"{state['title']} · {state['watch']}",
        "t": t,
        "language": t.language,
        "counts": [(c, name, counts[c]) for c, name in states.names(t).items() if counts.get(c)],
        "links": [*links, (t("Past bulletins"), f"{folder}/index.html")],
    }


def _national_editions(out: Path) -> list[tuple[str, str]]:
    """A link to the newest national edition of each country."""
    pages = sorted((out / NATIONAL).glob("*/*/bulletin.html"))
    newest = {page.parent.parent.name: page for page in pages}
    return [
        (
            f"{country.replace('-', ' ').title()} · {page.parent.name}",
            quote(page.relative_to(out).as_posix()),
        )
        for country, page in newest.items()
    ]
