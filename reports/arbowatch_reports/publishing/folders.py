"""The output folder: ``WATCH/WEEK/`` holds the latest revision, and ``revisions/N/`` the rest."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from arbowatch.configuration import Setup
from arbowatch.errors import StoreError
from arbowatch.files import locked, slug, write_atomic
from arbowatch_reports.bulletin import ArchiveEntry, Bulletin, render_archive
from arbowatch_reports.exports import Exported, write_exports, write_tables
from arbowatch_reports.publishing.editions import Edition

_MANIFEST, _REVISIONS, _HTML, _PDF = "edition.json", "revisions", "bulletin.html", "bulletin.pdf"
_TABLES = ("alerts", "forecasts", "epidemics", "outlooks")


def week_folder(setup: Setup, label: str) -> Path:
    """Where a week's files go."""
    return setup.settings.out / setup.watch.id / label


def is_published(setup: Setup, label: str) -> bool:
    """Whether a week's folder is complete: its HTML is written last."""
    return (week_folder(setup, label) / _HTML).is_file()


def publish(setup: Setup, edition: Edition) -> Path:
    """Write the tables, the bulletins and the watch's index; return the week's folder."""
    with _locked_week_folder(setup, edition) as folder:
        write_tables(edition.week, folder, byte_order_mark=setup.settings.exports.byte_order_mark)
        for language, bulletin in list(edition.bulletins.items())[1:]:
            write_bulletin(bulletin, folder, f"bulletin.{slug(language)}")
        write_bulletin(edition.main, folder)
        index = render_archive(
            _archive_entries(folder.parent), setup.language, edition.look, title=edition.week.title
        )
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
    """The PDF if published is one, and then the HTML."""
    if bulletin.pdf is None:
        (folder / f"{name}.pdf").unlink(missing_ok=True)
    else:
        write_atomic(folder / f"{name}.pdf", bulletin.pdf)
    write_atomic(folder / f"{name}.html", bulletin.html)


@contextmanager
def _locked_week_folder(setup: Setup, edition: Edition) -> Iterator[Path]:
    """The week's folder, locked and free of any other revision's files."""
    folder = week_folder(setup, edition.week.label)
    with locked(folder.parent / ".lock"):
        published = _manifest(folder)
        if (published.get("digest"), published.get("revision")) != (
            edition.digest,
            edition.revision,
        ):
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
            "revision": edition.revision,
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
        elif path.name.startswith("bulletin.") or path.stem in _TABLES:
            path.unlink()


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / _MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _archive_entries(watch_folder: Path) -> Iterator[ArchiveEntry]:
    for pattern in (f"*/{_HTML}", f"*/{_REVISIONS}/[0-9]*/{_HTML}"):
        for page in watch_folder.glob(pattern):
            manifest, place = _manifest(page.parent), page.parent.relative_to(watch_folder)
            files = {"HTML": _HTML, "PDF": _PDF, "CSV": "alerts.csv"}
            yield ArchiveEntry(
                label=place.parts[0],
                headline=manifest.get("headline", ""),
                revision=manifest.get("revision", 1),
                simulated=manifest.get("simulated", False),
                links={
                    kind: (place / name).as_posix()
                    for kind, name in files.items()
                    if (page.parent / name).is_file()
                },
            )
