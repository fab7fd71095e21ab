"""Writes the configured export formats. A failure in one does not stop the others."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from arbowatch.files import write_atomic
from arbowatch.results import Week
from arbowatch.settings.exports import ExportSettings
from arbowatch_reports.exports.common import Job, Unsuited, remove_other_form

if TYPE_CHECKING:
    from arbowatch.settings import BulletinSettings

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Exported:
    """The files that were written, and why each other format was not."""

    paths: list[Path]
    skipped: dict[str, str]


def write_exports(
    week: Week,
    folder: Path,
    settings: ExportSettings,
    *,
    language: str | None = None,
    look: "BulletinSettings | None" = None,
    revision: int = 1,
    earlier: Path | None = None,
) -> Exported:
    """Write the formats of `settings` under `folder`.

    Args:
        language: The language of the CAP messages; by default the country's.
        look: The bulletin's settings, whose actions become the CAP messages' instructions.
        earlier: The folder of the revision or the week before, whose CAP messages these replace.
            By default `folder` itself.
    """
    # Printing a table as CSV should not wait for the libraries behind these.
    from arbowatch_reports.exports import cap, dhis2, excel, hubs, shapes

    writers = {
        "excel": excel.excel,
        "geojson": shapes.geojson,
        "hubverse": hubs.hubverse,
        "mosqlimate": hubs.mosqlimate,
        "dhis2": dhis2.dhis2,
        "cap": cap.cap,
    }
    usual = [name for name in writers if name != "mosqlimate" or hubs.suits_mosqlimate(week)]
    names = usual if settings.formats is None else list(settings.formats)
    job = Job(
        week=week,
        settings=settings,
        language=language or week.data.country.language,
        revision=revision,
        earlier=earlier or folder,
        look=look,
    )
    paths, skipped = [], {}
    for name in dict.fromkeys(names):
        try:
            files = writers[name](job)
        except Unsuited as reason:
            skipped[name] = str(reason)
        except Exception as error:
            _log.exception("The %s export failed", name)
            skipped[name] = f"it failed ({type(error).__name__}: {error})"
        else:
            for path, content in files.items():
                write_atomic(folder / path, content)
                paths.append(folder / path)
                remove_other_form(folder / path)
    return Exported(paths, skipped)
