"""Approval of a held bulletin. It is given to one edition, and to no later one."""

from dataclasses import dataclass, replace

from arbowatch.configuration import Setup
from arbowatch.errors import ArbowatchError
from arbowatch.pipeline.ingest import period_of, week_snapshot
from arbowatch.pipeline.inputs import InputLoader
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore
from arbowatch_reports.publishing.digests import look_digest
from arbowatch_reports.publishing.editions import Edition

_APPROVAL, MAILED = "approval", "mailed"


class NotApproved(ArbowatchError):
    """The edition is not the one that was put up for approval."""


class CountsChanged(NotApproved):
    """The watch's counts are no longer those from which the edition was made."""


@dataclass(frozen=True)
class _Request:
    """The edition that the operator was asked to look at."""

    revision: int
    look: str
    is_approved: bool = False


def request(week_store: WeekStore, edition: Edition) -> None:
    """Put an edition up for approval.

    An earlier one that still waits stays on record, since it may be the one that was looked at.
    """
    asked = _read(week_store, edition)
    if asked is None or (asked.is_approved and not is_approved(week_store, edition)):
        _write(week_store, _request_for(edition))


def approve(week_store: WeekStore, edition: Edition, revision: int | None = None) -> None:
    """Approve the edition if it is the one that was put up, or the `revision` that is named.

    Otherwise raise `NotApproved`, and put this edition up in the other's place.
    """
    asked, current = _read(week_store, edition), _request_for(edition)
    seen = revision or (asked and asked.revision)
    if seen is None:
        problem = "nobody has had the chance to look at this bulletin yet"
    elif seen != edition.revision:
        problem = f"the approval is of revision {seen}, but the data has changed since"
    elif asked and asked.revision == seen and asked.look != current.look:
        problem = "the settings under [bulletin], its logo or its templates have changed"
    else:
        _write(week_store, replace(current, is_approved=True))
        return
    _write(week_store, current)
    raise NotApproved(
        f"{week_store.watch} {week_store.label} was not mailed: {problem}",
        remedy=f"Look at revision {edition.revision}, and approve again.",
    )


def is_approved(week_store: WeekStore, edition: Edition) -> bool:
    """Whether this very edition was approved."""
    return _read(week_store, edition) == replace(_request_for(edition), is_approved=True)


def waiting_week(setup: Setup) -> str | None:
    """The newest of a watch's weeks that has reached its mail step, if it waits for approval."""
    if not setup.watch.hold_for_approval:
        return None
    weeks = Store(setup.settings.data_dir).weeks(setup.watch.id)
    for label in reversed(weeks.subs()):
        bundles = weeks.sub(label)
        if bundles.has(_APPROVAL) or bundles.has(MAILED):
            is_done = bundles.has(_APPROVAL) and bundles.read(_APPROVAL)["is_approved"]
            return None if is_done else label
    return None


def require_same_counts(setup: Setup, week_store: WeekStore) -> None:
    """Read or download the counts again, and raise `CountsChanged` if the week's differ."""
    stored = week_store.snapshot(week_store.about()["stamp"], setup.country)
    no_weather = {"covariate_sources": (), "climate": None, "climate_forecast": None, "enso": None}
    loader = InputLoader(
        replace(setup, watch=setup.watch.model_copy(update=no_weather)), week_store.store
    )
    week = setup.weeks.parse(week_store.label)
    counts = loader.counts(setup.weeks.last_day(week))
    wanted = period_of(week, setup.weeks, stored.calendar)
    current = week_snapshot(loader, counts, wanted)
    columns = ["area", "period_start", "cases"]
    if not current.cases.select(columns).equals(stored.cases.select(columns)):
        raise CountsChanged(
            f"{week_store.watch} {week_store.label} was not mailed: "
            "the counts have changed since its bulletin was made",
            file=counts.origin,
            remedy="Run the week again, look at the new revision, and approve that.",
        )


def _request_for(edition: Edition) -> _Request:
    return _Request(edition.revision, look_digest(edition.look))


def _read(week_store: WeekStore, edition: Edition) -> _Request | None:
    bundles = week_store.bundle_dir
    if bundles.has(_APPROVAL):
        return _Request(**bundles.read(_APPROVAL))
    if bundles.has(MAILED):
        # Release 0.1.0 recorded only the revision that was held.
        return replace(_request_for(edition), revision=bundles.read(MAILED)["revision"])
    return None


def _write(week_store: WeekStore, asked: _Request) -> None:
    week_store.bundle_dir.write(_APPROVAL, vars(asked))
