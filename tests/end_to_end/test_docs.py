import re
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from arbowatch import Model
from arbowatch.configuration.profiles import Profile
from arbowatch.settings import Settings
from arbowatch.settings.alerts import AlertKeys

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.is_file(), link
        assert not anchor or anchor in anchors(target), link


def keys(kind):
    """The keys of a table of settings, and of the tables within it."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return set(kind.model_fields).union(
            *(keys(f.annotation) for f in kind.model_fields.values())
        )
    return set().union(*map(keys, get_args(kind)))


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("configuration", keys(Settings) | keys(AlertKeys)),
        ("new-country", keys(Profile)),
        ("plugins", {name for name in (*vars(Model), *Model.__annotations__) if name[0] != "_"}),
    ],
)
def test_a_reference_page_names_every_key(page, names):
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    code = " ".join(re.findall(r"`+([^`]+)`+", text))
    assert not names - set(re.findall(r"\w+", code))
