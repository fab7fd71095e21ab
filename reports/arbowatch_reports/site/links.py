"""A place as it appears in other pages' lists and maps."""

import unicodedata
from dataclasses import dataclass
from functools import cached_property
from html import escape

from markupsafe import Markup

from arbowatch_reports.common.i18n import Translator
from arbowatch_reports.site import states
from arbowatch_reports.site.places import Places


@dataclass(frozen=True)
class Link:
    """`path` is relative to the watch's folder, and `state` is one of `states.CODES`."""

    name: str
    path: str
    state: str
    state_name: str

    @cached_property
    def sort_name(self) -> str:
        """The name without accents or case, so that Óbidos does not come after Zortéa."""
        letters = unicodedata.normalize("NFD", self.name.casefold())
        return "".join(letter for letter in letters if not unicodedata.combining(letter))

    @cached_property
    def urgency(self) -> tuple[int, str]:
        """Sorts by state and then by name."""
        return states.CODES.index(self.state), self.sort_name

    @cached_property
    def item(self) -> Markup:
        """The list item, which is made once however many neighbours list it."""
        return self.item_with("")

    def item_with(self, history: str) -> Markup:
        """The list item, with the `states.histories` by which the page's script recolours it."""
        stepping = f' data-history="{escape(history)}"' if history else ""
        return Markup(
            f'<li class="s-{self.state}"{stepping}><i class="swatch"></i><a href="../{self.path}">'
            f"{escape(self.name)}</a><small>{escape(self.state_name)}</small></li>"
        )


def links_to(places: Places | None, t: Translator) -> dict[str, Link]:
    """A link for each place, by id."""
    if places is None:
        return {}
    names = states.names(t)
    return {
        row["area"]: Link(row["name"], places.path(row["area"]), row["shown"], names[row["shown"]])
        for row in places.rows
    }
