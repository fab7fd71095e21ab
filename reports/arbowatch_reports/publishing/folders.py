"""The output folder: ``WATCH/WEEK/`` holds the latest revision, and ``revisions/N/`` the rest."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from markupsafe import escape

from arbowatch.configuration import Setup
from arbowatch.errors import StoreError
from arbowatch.files import locked, slug, write_atomic
from arbowatch_reports.bulletin import ArchiveEntry, Bulletin, render_archive
from arbowatch_reports.common import palette
from arbowatch_reports.common.i18n import Translator, translator
from arbowatch_reports.exports import Exported, write_exports, write_tables
from arbowatch_reports.publishing.editions import Edition

_MANIFEST, _REVISIONS, _HTML, _PDF = "edition.json", "revisions", "bulletin.html", "bulletin.pdf"
_TABLES = ("alerts", "forecasts", "epidemics", "outlooks", "season")


def watch_folder(setup: Setup) -> Path:
    """Where a watch's weeks and pages go."""
    return setup.settings.out / setup.watch.id


def week_folder(setup: Setup, label: str) -> Path:
    """Where a week's files go."""
    return watch_folder(setup) / label


def is_published(setup: Setup, label: str) -> bool:
    """Whether a week's folder is complete: its HTML is written last."""
    return (week_folder(setup, label) / _HTML).is_file()


def is_held(setup: Setup, label: str) -> bool:
    """Whether a week's folder holds a draft that waits for approval."""
    return bool(_manifest(week_folder(setup, label)).get("held"))


def final_weeks(setup: Setup) -> dict[str, str]:
    """The published weeks that are no drafts, each with the label of its latest period."""
    folders = (page.parent for page in watch_folder(setup).glob(f"*/{_HTML}"))
    manifests = {folder.name: _manifest(folder) for folder in folders}
    return {week: m.get("period", week) for week, m in manifests.items() if not m.get("held")}


def publish(setup: Setup, edition: Edition, *, held: bool | None = None) -> Path:
    """Write the tables, the bulletins and the watch's index; return the week's folder.

    An edition that is `held` is marked as a draft, and the index does not link to it. By default
    a new edition is held if the watch holds for approval, and a published one stays as it was.
    """
    with _locked_week_folder(setup, edition, held) as folder:
        exports = setup.settings.exports
        is_compact = exports.is_compact(edition.week.data.areas.height)
        write_tables(
            edition.week,
            folder,
            byte_order_mark=exports.byte_order_mark,
            compact_model=exports.model if is_compact else None,
        )
        is_draft = is_held(setup, edition.week.label)
        main, *others = edition.bulletins
        for language in (*others, main):
            bulletin = edition.bulletins[language]
            write_bulletin(
                _as_draft(bulletin, translator(language)) if is_draft else bulletin,
                folder,
                "bulletin" if language == main else f"bulletin.{slug(language)}",
            )
        entries = _archive_entries(folder.parent, translator(setup.language))
        index = render_archive(entries, setup.language, edition.look, title=edition.week.title)
        write_atomic(folder.parent / "index.html", index)
    return folder


def export(setup: Setup, edition: Edition) -> Exported:
    """Write the files for other systems."""
    with _locked_week_folder(setup, edition) as folder:
        # A CAP message updates or cancels the last one: that of the revision or the week before.
        weeks = sorted(p for p in folder.parent.glob("*/exports") if p.parent.name < folder.name)
        before = [*weeks, folder / _REVISIONS / str(edition.revision - 1) / "exports"]
        return write_exports(
            edition.week,
            folder / "exports",
            setup.settings.exports,
            language=setup.language,
            look=edition.look,
            revision=edition.revision,
            earlier=next(filter(Path.is_dir, reversed(before)), None),
        )


def write_bulletin(bulletin: Bulletin, folder: Path, name: str = "bulletin") -> None:
    """The PDF if there is one, and then the HTML."""
    if bulletin.pdf is None:
        (folder / f"{name}.pdf").unlink(missing_ok=True)
    else:
        write_atomic(folder / f"{name}.pdf", bulletin.pdf)
    write_atomic(folder / f"{name}.html", bulletin.html)


def _as_draft(bulletin: Bulletin, t: Translator) -> Bulletin:
    text = escape(t("Draft: not yet approved"))
    style = f"padding:.5rem;margin-bottom:2rem;border:3px dashed {palette.INK};text-align:center"
    banner = f'<aside aria-label="{text}" style="{style}"><b>{text}</b></aside>'
    html = re.sub("<body[^>]*>", lambda tag: tag[0] + banner, bulletin.html, count=1)
    return replace(bulletin, html=html)


@contextmanager
def _locked_week_folder(setup: Setup, edition: Edition, held: bool | None = None) -> Iterator[Path]:
    """The week's folder, locked and free of any other revision's files."""
    folder = week_folder(setup, edition.week.label)
    with locked(folder.parent / ".lock"):
        published = _manifest(folder)
        current = edition.digest, edition.revision
        if (published.get("digest"), published.get("revision")) == current:
            was_held = published.get("held", False)
        else:
            was_held = setup.watch.hold_for_approval
            try:
                _archive_revision(folder, published)
            except OSError as error:
                raise StoreError(
                    f"the earlier revision cannot be archived ({error})",
                    file=folder,
                    remedy="Free some space or mend the folder's permissions, then run again.",
                ) from error
        manifest = {
            "week": edition.week.label,
            "period": edition.week.data.calendar.label(edition.week.data.as_of),
            "revision": edition.revision,
            "held": was_held if held is None else held,
            "digest": edition.digest,
            "headline": edition.main.headline,
            "simulated": edition.week.data.country.simulated,
        }
        write_atomic(folder / _MANIFEST, json.dumps(manifest, ensure_ascii=False, indent=2) + "\n")
        yield folder


def _archive_revision(folder: Path, manifest: dict[str, Any]) -> None:
    """Move the published revision to ``revisions/N/``.

    It is copied first, and its HTML is deleted first, so a crash leaves no folder of mixed files.
    """
    if (folder / _HTML).is_file():
        places = (folder / _REVISIONS / str(n) for n in count(manifest.get("revision", 1)))
        place = next(p for p in places if not p.exists() or (manifest and _manifest(p) == manifest))
        if not place.exists():
            copy = folder / _REVISIONS / ".partial"
            shutil.rmtree(copy, ignore_errors=True)
            shutil.copytree(folder, copy, ignore=shutil.ignore_patterns(_REVISIONS))
            copy.rename(place)
        (folder / _HTML).unlink()
    for path in folder.glob("*"):
        if path.name in ("exports", "mail"):
            shutil.rmtree(path)
        elif path.name.startswith("bulletin.") or path.name.partition(".")[0] in _TABLES:
            path.unlink()


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / _MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _archive_entries(folder: Path, t: Translator) -> Iterator[ArchiveEntry]:
    for pattern in (f"*/{_HTML}", f"*/{_REVISIONS}/[0-9]*/{_HTML}"):
        for page in folder.glob(pattern):
            manifest, place = _manifest(page.parent), page.parent.relative_to(folder)
            files = {"HTML": _HTML, "PDF": _PDF, "CSV": "alerts.csv"}
            headline = manifest.get("headline", "")
            if manifest.get("held"):
                if _REVISIONS in place.parts:
                    continue
                headline, files = t("Draft: not yet approved"), {}
            yield ArchiveEntry(
                label=place.parts[0],
                headline=headline,
                revision=manifest.get("revision", 1),
                simulated=manifest.get("simulated", False),
                links={
                    kind: (place / name).as_posix()
                    for kind, name in files.items()
                    if (page.parent / name).is_file()
                },
            )
