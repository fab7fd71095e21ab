"""Numbers the revisions of a week, and keeps each one's bulletins in the store for good."""

import hashlib
import logging
from dataclasses import asdict, dataclass, replace

import polars as pl

from arbowatch.configuration import Setup
from arbowatch.errors import InputError, StoreError
from arbowatch.files import locked
from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch.storage.fingerprints import fingerprint
from arbowatch.storage.store import BundleDir
from arbowatch.storage.week_store import WeekStore
from arbowatch_reports.bulletin import Bulletin, pdf_problem, render

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Edition:
    """One revision of a week.

    Attributes:
        digest: Of the week's results; other results make another revision.
        bulletins: By language, the watch's own first.
        problems: What went wrong without holding the bulletin back.
    """

    week: Week
    revision: int
    digest: str
    bulletins: dict[str, Bulletin]
    look: BulletinSettings
    problems: tuple[str, ...]

    @property
    def main(self) -> Bulletin:
        """The bulletin in the watch's language."""
        return next(iter(self.bulletins.values()))


def edition(setup: Setup, week_store: WeekStore) -> Edition:
    """The week's latest revision, or a new one if its results have changed."""
    week, look, problems = week_store.week(), setup.settings.bulletin, []
    digest = _digest(week)
    wanted = [setup.language, *(r.language for r in setup.watch.recipients if r.language)]
    editions = week_store.bundle_dir.sub("editions")
    with locked(editions.folder / ".lock"):
        made = [name for name in editions.subs() if editions.sub(name).names()]
        number, _, last = made[-1].partition("-") if made else ("0", "", "")
        revision = int(number) + (last != digest)
        bundle_dir = editions.sub(f"{revision:04}-{digest}")
        try:
            bulletins = {code: _bulletin(bundle_dir, week, code, look, revision) for code in wanted}
        except InputError as error:
            problems.append(f"{error} This bulletin has the built-in look instead.")
            look = look.model_copy(update={"logo": None, "templates": None})
            bulletins = {code: _bulletin(bundle_dir, week, code, look, revision) for code in wanted}
    problems += {bulletin.pdf_problem for bulletin in bulletins.values() if bulletin.pdf_problem}
    return Edition(
        week=week,
        revision=revision,
        digest=digest,
        bulletins=bulletins,
        look=look,
        problems=tuple(problems),
    )


def _bulletin(
    bundle_dir: BundleDir, week: Week, language: str, look: BulletinSettings, revision: int
) -> Bulletin:
    name = fingerprint({"language": language, "look": _look_digest(look)})[:12]
    if bundle_dir.has(name):
        try:
            kept = bundle_dir.read(name)
            if kept["pdf"] is not None or pdf_problem():
                del kept["language"]
                return replace(Bulletin(**kept), html=kept["html"].decode())
        except StoreError as error:
            log.warning("%s Making that bulletin again.", error)
    made = render(week, language, look, revision=revision, archive="../index.html")
    bundle_dir.write(name, asdict(made) | {"html": made.html.encode(), "language": language})
    return made


def _look_digest(look: BulletinSettings) -> str:
    digest = hashlib.sha256(look.model_dump_json().encode())
    overrides = sorted(look.templates.rglob("*")) if look.templates else []
    for path in filter(None, (look.logo, *overrides)):
        digest.update(path.read_bytes() if path.is_file() else b"")
    return digest.hexdigest()


def _digest(week: Week) -> str:
    tables = {
        "cases": week.data.cases.select("area", "period_start", "cases"),
        "areas": week.data.areas,
        "alerts": week.alerts,
        "total": week.total,
        "record": week.track_record.get("summary"),
        **{name: week.table(name) for name in ("forecasts", "outlooks", "epidemics")},
    }
    # The last digits of a parallel sum may differ between two runs on the same data.
    rounded = {
        name: table.with_columns(pl.selectors.float().round_sig_figs(5))
        for name, table in tables.items()
        if table is not None
    }
    words = {
        "title": week.title,
        "notes": [str(note) for note in (*week.notes, *week.data.notes)],
        "runs": {name: run.status for name, run in week.runs.items()},
    }
    return fingerprint(rounded | words)[:16]
