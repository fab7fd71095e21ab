"""Keeps the translation catalogues in step with the source.

``python -m arbowatch_reports.catalogue`` in a checkout updates all of the project's, and
``python -m arbowatch_reports.catalogue PACKAGE_FOLDER`` those of one plugin. Both list what is left
to translate.
"""

import argparse
import ast
import io
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from arbowatch_reports.common.i18n import LOCALES, catalogue_files, languages

Template = str | tuple[str, ...]

# The functions that mark a text, each with the number of its leading arguments that are texts.
_MARKERS = {"Message": 1, "Skip": 1, "translatable": 1}
_MARKERS_IN_REPORTS = _MARKERS | {"t": 1, "plural": 2}
_PROJECT_COMMENT = "# Model-translated; corrections from native speakers are welcome."


@dataclass(frozen=True)
class Domain:
    """The texts of one part of the source, which have one catalogue for each language.

    Attributes:
        path: The catalogues' path, with ``{language}`` in it.
    """

    path: str
    templates: list[Template]

    def file(self, language: str) -> Path:
        """The catalogue of one language."""
        return Path(self.path.replace("{language}", language))


def project_domains(root: Path) -> list[Domain]:
    """Each plugin of a checkout, and each folder of its other packages, that has texts."""
    sources: dict[str, list[Path]] = defaultdict(list)
    for package in ("core/arbowatch", "reports/arbowatch_reports", "orchestration"):
        for file in sorted((root / package).rglob("*.*")):
            sources[_domain_name(file.relative_to(root))].append(file)
    locales = root / "reports/arbowatch_reports" / LOCALES.name
    domains = [
        Domain(f"{locales}/{{language}}/{name}.po", _templates(files, root / "reports"))
        for name, files in sources.items()
    ]
    domains += map(plugin_domain, sorted((root / "plugins").glob("*/")))
    return [domain for domain in domains if domain.templates]


def plugin_domain(package: Path) -> Domain:
    """The texts of a plugin's package."""
    return Domain(f"{package}/locales/{{language}}.po", _templates(sorted(package.rglob("*.py"))))


def _domain_name(file: Path) -> str:
    top, folders = file.parts[0], file.parts[2:-1]
    if top == "orchestration" or not folders:
        return "common" if top == "reports" else top
    return "nowcast" if "nowcast" in folders else folders[0]


def _templates(files: Iterable[Path], reports: Path | None = None) -> list[Template]:
    found: list[Template] = []
    for file in files:
        is_report = reports is not None and file.is_relative_to(reports)
        if file.suffix == ".py":
            found += _in_python(file, _MARKERS_IN_REPORTS if is_report else _MARKERS)
        elif is_report and file.suffix in (".html", ".txt"):
            found += _in_jinja(file)
    return list(dict.fromkeys(filter(None, found)))


def _in_python(file: Path, markers: dict[str, int]) -> Iterator[Template]:
    # Babel's own extractor reads tokens, and loses its place where `t` is passed as an argument.
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Call):
            name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
            literals = [getattr(arg, "value", None) for arg in node.args[: markers.get(name, 0)]]
            if texts := tuple(text for text in literals if isinstance(text, str)):
                yield texts if len(texts) > 1 else texts[0]


def _in_jinja(file: Path) -> Iterator[Template]:
    keywords, strict = {"t": None, "plural": (1, 2)}, {"silent": "false"}
    for _, text, _, _ in extract_from_file("jinja2.ext:babel_extract", file, keywords, (), strict):
        yield text


def translations(files: Iterable[Path]) -> dict[Template, tuple[str, ...]]:
    """The finished translations in some catalogues. Of two for one text, the first counts."""
    found: dict[Template, tuple[str, ...]] = {}
    for file in filter(Path.is_file, files):
        for message in read_po(io.BytesIO(file.read_bytes())):
            if message.id and not message.fuzzy and all(forms := _forms(message.string) or ("",)):
                english = message.id if isinstance(message.id, str) else tuple(message.id)
                found.setdefault(english, forms)
    return found


def faults(domain: Domain, language: str) -> Iterator[str]:
    """Each text of `domain` that is untranslated, or translated with other placeholders."""
    known = translations([domain.file(language)])
    for template in domain.templates:
        english, translated = _forms(template), known.get(template)
        if translated is None:
            yield f"untranslated: {english[0]}"
        elif _placeholders(translated[-1]) != _placeholders(english[-1]) or (
            len(translated) == len(english)
            and _placeholders(translated[0]) != _placeholders(english[0])
        ):
            yield f"placeholders differ: {english[0]}"


def update(domains: list[Domain], language: str, comment: str) -> None:
    """Rewrite each domain's catalogue with its texts of today.

    A text that is new to a domain takes the translation that any other catalogue has for it.
    A new file starts with `comment`, and has the two plural forms of English.
    """
    elsewhere = translations([*catalogue_files(language), *(d.file(language) for d in domains)])
    for domain in domains:
        file = domain.file(language)
        old = read_po(io.BytesIO(file.read_bytes())) if file.is_file() else Catalog()
        new = Catalog(fuzzy=False)
        new.mime_headers = [("Plural-Forms", old.plural_forms)]
        for template in domain.templates:
            entry = old.get(template)
            if entry is None or entry.id != template or not any(_forms(entry.string)):
                forms = elsewhere.get(template, ("",) * len(_forms(template)))
                entry = new.add(template, forms[0] if isinstance(template, str) else forms)
            else:
                new[template] = entry
            entry.flags &= {"fuzzy"}
        entries = io.BytesIO()
        write_po(entries, new, width=0, no_location=True, omit_header=True, sort_output=True)
        # Babel's header has dates, which would change the file on every run.
        header = (
            f"{old.header_comment if old.locale else comment}\n"
            f'msgid ""\nmsgstr ""\n"Language: {language}\\n"\n'
            f'"Plural-Forms: {old.plural_forms}\\n"\n'
            '"Content-Type: text/plain; charset=utf-8\\n"\n\n'
        )
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(header.encode() + entries.getvalue().rstrip() + b"\n")


def _forms(text: str | tuple[str, ...] | list[str] | None) -> tuple[str, ...]:
    return (text,) if isinstance(text, str) else tuple(text or ())


def _placeholders(text: str) -> set[str]:
    # A translation may inflect by gender, and may put the noun for areas in any form or place.
    found = re.findall(r"\{[^{}|]*\}", text)
    return {name for name in found if name.lower() not in ("{place}", "{places}")}


def main(arguments: list[str] | None = None) -> int:
    """Update the catalogues; the exit status is 1 while any has a fault."""
    parser = argparse.ArgumentParser("python -m arbowatch_reports.catalogue", description=__doc__)
    parser.add_argument("package", nargs="?", type=Path, help="a plugin's package folder")
    parser.add_argument("--language", action="append", help="by default, each that has catalogues")
    given = parser.parse_args(arguments)
    if given.package and not (given.package / "__init__.py").is_file():
        parser.error(f"{given.package} is not a package: it has no __init__.py")
    domains = (
        [plugin_domain(given.package)] if given.package else project_domains(LOCALES.parents[2])
    )
    status = 0
    for language in given.language or sorted(set(languages()) - {"en"}):
        update(domains, language, "# Translations." if given.package else _PROJECT_COMMENT)
        for domain in domains:
            for fault in faults(domain, language):
                print(f"{domain.file(language)}: {fault}")
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
