"""Numbers the revisions of a week, and keeps each one's bulletins in the store for good."""

import logging
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

from arbowatch.configuration import Setup
from arbowatch.errors import InputError, StoreError
from arbowatch.files import locked
from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch.storage.fingerprints import fingerprint
from arbowatch.storage.store import BundleDir
from arbowatch.storage.week_store import WEATHER, WeekStore
from arbowatch_reports.bulletin import Bulletin, pdf_problem, render
from arbowatch_reports.publishing import digests

log = logging.getLogger(__name__)

_LATEST = "latest_edition"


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
    results = _stored_results(week_store.bundle_dir)
    week, look, problems = week_store.week(), setup.settings.bulletin, []
    wanted = [setup.language, *(r.language for r in setup.watch.recipients if r.language)]
    editions = week_store.bundle_dir.sub("editions")
    with locked(editions.folder / ".lock"):
        revision, digest = _revision(week_store, week, editions, results)
        bundle_dir = editions.sub(f"{revision:04}-{digest}")
        try:
            bulletins = {code: _bulletin(bundle_dir, week, code, look, revision) for code in wanted}
        except InputError as error:
            problems.append(f"{error} This bulletin has the built-in look instead.")
            look = look.model_copy(update={"logo": None, "templates": None})
            bulletins = {code: _bulletin(bundle_dir, week, code, look, revision) for code in wanted}
        week_store.bundle_dir.write(_LATEST, {"results": results, "name": bundle_dir.folder.name})
    problems += {bulletin.pdf_problem for bulletin in bulletins.values() if bulletin.pdf_problem}
    return Edition(
        week=week,
        revision=revision,
        digest=digest,
        bulletins=bulletins,
        look=look,
        problems=tuple(problems),
    )


def _revision(
    week_store: WeekStore, week: Week, editions: BundleDir, results: str
) -> tuple[int, str]:
    """The number and the digest of the revision that the stored results make."""
    made = [name for name in editions.subs() if editions.sub(name).names()]
    if not made:
        return 1, digests.week_digest(week)
    number, _, last = made[-1].partition("-")
    # While no step has run again the edition stands, whatever an upgrade adds to a `Week`.
    if week_store.bundle_dir.has(_LATEST):
        with suppress(StoreError):
            if week_store.bundle_dir.read(_LATEST) == {"results": results, "name": made[-1]}:
                return int(number), last
    elif _is_from_release(week_store.bundle_dir) and digests.release_digest(week_store) == last:
        return int(number), last
    digest = digests.week_digest(week)
    return int(number) + (digest != last), digest


def _steps(bundles: BundleDir) -> dict[str, dict[str, Any]]:
    """The values of each bundle of results, which is one with the stamp of its snapshot."""
    found = {}
    # The weather is no part of a `Week`, and pruning removes it.
    for name in set(bundles.names()) - {WEATHER}:
        # Loading the week reports a damaged step, and other bundles do not matter here.
        with suppress(StoreError):
            found[name] = bundles.read(name, only=())
    return {name: values for name, values in found.items() if "stamp" in values}


def _is_from_release(bundles: BundleDir) -> bool:
    """Release 0.1.0 recorded no settings with a step."""
    return not any("settings" in values for values in _steps(bundles).values())


def _stored_results(bundles: BundleDir) -> str:
    """A checksum of the manifests of the week's steps."""
    paths = {name: bundles.folder / name / "manifest.json" for name in _steps(bundles)}
    return fingerprint({name: path.read_bytes() for name, path in paths.items()})


def _bulletin(
    bundle_dir: BundleDir, week: Week, language: str, look: BulletinSettings, revision: int
) -> Bulletin:
    name = fingerprint({"language": language, "look": digests.look_digest(look)})[:12]
    if bundle_dir.has(name):
        try:
            kept = bundle_dir.read(name)
            if kept["pdf"] is not None or pdf_problem():
                del kept["language"]
                return replace(Bulletin(**kept), html=kept["html"].decode())
        except StoreError as error:
            log.warning("%s Making that bulletin again.", error)
    made = render(week, language, look, revision=revision, archive="../index.html", site="../")
    bundle_dir.write(name, asdict(made) | {"html": made.html.encode(), "language": language})
    return made
