"""Keep the translations in step with the source: ``python -m arbowatch_reports.catalogue``.

Run it in a checkout. It rewrites each ``locales/*.po`` and lists what is left to translate.
"""

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from arbowatch_reports.common.i18n import LOCALES

_FOLDERS = ("core", "plugins", "reports", "orchestration")
_MARKERS = {"Message": 1, "Skip": 1, "translatable": 1}
_IN_REPORTS = _MARKERS | {"t": 1, "plural": 2}


def extract(root: Path) -> Catalog:
    """Every template that the source under `root` marks for translation."""
    found = Catalog()
    for folder in _FOLDERS:
        markers = _IN_REPORTS if folder == "reports" else _MARKERS
        for file in sorted((root / folder).rglob("*")):
            if file.suffix == ".py":
                texts = list(_in_python(file, markers))
            elif folder == "reports" and file.suffix in (".html", ".txt"):
                texts = list(_in_jinja(file))
            else:
                continue
            for text in texts:
                found.add(text, locations=[(file.relative_to(root).as_posix(), 0)])
    for message in found:
        message.flags.clear()
    return found


def _in_python(file: Path, markers: dict[str, int]) -> Iterator[str | tuple[str, ...]]:
    # Babel's own extractor reads tokens, and loses its place where `t` is passed as an argument.
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Call):
            name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
            literals = [getattr(arg, "value", None) for arg in node.args[: markers.get(name, 0)]]
            if texts := tuple(text for text in literals if isinstance(text, str)):
                yield texts if len(texts) > 1 else texts[0]


def _in_jinja(file: Path) -> Iterator[str | tuple[str, ...]]:
    keywords, strict = {"t": None, "plural": (1, 2)}, {"silent": "false"}
    for _, text, _, _ in extract_from_file("jinja2.ext:babel_extract", file, keywords, (), strict):
        yield text


def read(language: str) -> Catalog:
    """A language's catalogue."""
    with (LOCALES / f"{language}.po").open("rb") as file:
        return read_po(file)


def faults(source: Catalog, catalogue: Catalog) -> Iterator[str]:
    """Each template of `source` that is untranslated, or translated with other placeholders."""
    for message in source:
        if not message.id:
            continue
        english, entry = _forms(message.id), catalogue.get(message.id)
        translated = _forms(entry.string) if entry and not entry.fuzzy else ()
        if len(translated) != len(english) or not all(translated):
            yield f"untranslated: {english[0]}"
        elif list(map(_placeholders, translated)) != list(map(_placeholders, english)):
            yield f"placeholders differ: {english[0]}"


def _forms(text: str | tuple[str, ...] | list[str] | None) -> tuple[str, ...]:
    return (text,) if isinstance(text, str) else tuple(text or ())


def _placeholders(text: str) -> set[str]:
    return set(re.findall(r"\{[^{}]*\}", text))


def main() -> int:
    """Update every catalogue; the exit status is 1 while any has a fault."""
    source, status = extract(Path(__file__).parents[2]), 0
    for file in sorted(LOCALES.glob("*.po")):
        catalogue = read(file.stem)
        catalogue.update(source, no_fuzzy_matching=True, update_creation_date=False)
        for message in catalogue:
            message.flags &= {"fuzzy"}
        catalogue.revision_date = catalogue.creation_date
        with file.open("wb") as out:
            write_po(
                out,
                catalogue,
                width=0,
                ignore_obsolete=True,
                sort_output=True,
                include_lineno=False,
            )
        for fault in faults(source, catalogue):
            print(f"{file.name}: {fault}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
