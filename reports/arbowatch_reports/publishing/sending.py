"""Decides whether a week's bulletin is mailed, mails it, and tells the operators of any flaw."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from arbowatch.configuration import Setup
from arbowatch.pipeline.ingest import period_of
from arbowatch.storage.week_store import WeekStore
from arbowatch_reports import mail
from arbowatch_reports.publishing import approval, folders, notices, reporting_notes
from arbowatch_reports.publishing.approval import MAILED
from arbowatch_reports.publishing.editions import Edition

# The bundle that says which revision may go to other systems too.
RELEASED = "released"
When = Literal["if_newest", "always", "never"]


@dataclass(frozen=True, kw_only=True)
class SendOptions:
    """What the operator asked of the mail in one run.

    Attributes:
        send: Whether a week other than the newest is mailed too, or none at all.
        send_revision: Whether readers of an earlier revision get this one.
        approve: Whether a bulletin that is held for approval is released.
        revision: The revision that is approved; by default the one that was first put up.
    """

    send: When = "if_newest"
    send_revision: bool = False
    approve: bool = False
    revision: int | None = None


@dataclass(frozen=True)
class Mailing:
    """The outcome of a week's mail step: the deliveries, or why there are none."""

    report: mail.Report = field(default_factory=mail.Report)
    reason: str | None = None


def mail_week(
    setup: Setup, week_store: WeekStore, edition: Edition, options: SendOptions
) -> Mailing:
    """The whole mail step. Raises `approval.NotApproved` if another edition was approved."""
    if setup.watch.hold_for_approval and options.approve and options.send != "never":
        try:
            approval.approve(week_store, edition, options.revision)
        except approval.NotApproved:
            # The operator is asked to look at this edition, so it must be there to see.
            folders.publish(setup, edition)
            raise
    elif setup.watch.hold_for_approval:
        approval.request(week_store, edition)
    reason = reason_to_withhold(setup, week_store, options)
    if reason is None and setup.settings.exports.dhis2.url:
        released = {"revision": edition.revision, "is_revision": options.send_revision}
        week_store.bundle_dir.write(RELEASED, released)
    if not setup.watch.recipients:
        reason = "the watch has no recipients"
    report = mail.Report() if reason else send(setup, week_store, edition, options)
    if options.send != "never":
        lines = _operator_notes(setup, week_store, edition, report, options)
        subject = f"{week_store.watch} {week_store.label} needs attention"
        notices.notify_operators(setup.settings, subject, lines)
        week_store.bundle_dir.write(MAILED, {"revision": edition.revision})
    return Mailing(report, reason)


def may_go_out(setup: Setup, week_store: WeekStore, edition: Edition) -> bool:
    """Whether an edition needs no approval, or has it."""
    return not setup.watch.hold_for_approval or approval.is_approved(week_store, edition)


def reason_to_withhold(setup: Setup, week_store: WeekStore, options: SendOptions) -> str | None:
    """Why this run sends nothing to anyone, or None."""
    if options.send == "never":
        return "this run sends no mail"
    if setup.watch.hold_for_approval and not options.approve:
        return "it is held for approval; launch approve_and_send, or pass --approve"
    if options.send == "always" or options.send_revision or options.approve:
        return None
    labels = week_store.store.weeks(week_store.watch).subs()
    later = [label for label in labels if label > week_store.label]
    if not week_store.about()["is_newest"] or any(folders.is_published(setup, w) for w in later):
        return "this is a past week"
    return None


def send(
    setup: Setup, week_store: WeekStore, edition: Edition, options: SendOptions
) -> mail.Report:
    """Mail the edition to the readers who are due it."""
    return mail.deliver(
        edition.week,
        edition.bulletins,
        setup.watch.recipients,
        setup.settings.mail,
        mail.Outbox(week_store.store.outbox),
        eml_folder=folders.week_folder(setup, week_store.label) / "mail",
        revision=edition.revision,
        send_revision=options.send_revision,
        look=edition.look,
        site_url=_site_url(setup),
    )


def lacks_counts(setup: Setup, week_store: WeekStore) -> bool:
    """Whether a week was run on counts that end before it, or on an earlier download."""
    about = week_store.about()
    calendar = setup.country.calendar(about["step"])
    wanted = period_of(setup.weeks.parse(week_store.label), setup.weeks, calendar)
    return bool(about.get("fallback")) or date.fromisoformat(about["as_of"]) < wanted


def _operator_notes(
    setup: Setup, week_store: WeekStore, edition: Edition, report: mail.Report, options: SendOptions
) -> list[str]:
    """What an operator must hear of though the run succeeded."""
    week, lines = edition.week, list(edition.problems)
    if lacks_counts(setup, week_store):
        lines.append(
            f"The counts for {week.label} are late. The bulletin shows the situation in "
            f"{week.data.calendar.label(week.data.as_of)}, and says so."
        )
    if week.fallback:
        lines += map(str, week.data.notes)
    lines += reporting_notes.operator_notes(week_store, week)
    lines += [f"Model {r.model}: {r.reason}" for r in week.runs.values() if r.status == "failed"]
    lines += map(str, report.problems)
    if not may_go_out(setup, week_store, edition):
        lines.append(
            f"Revision {edition.revision} waits for approval: {_site_url(setup)}/{week.label}"
            "/bulletin.html\nLaunch approve_and_send for this week, or run `arbowatch run "
            f"--watch {week.watch} --week {week.label} --approve --revision {edition.revision}`."
        )
    if not options.send_revision and any(
        delivery.status == "already_sent" and delivery.detail for delivery in report.deliveries
    ):
        lines.append(
            f"Revision {edition.revision} was not mailed. To mail it, launch send_revision."
        )
    return lines


def _site_url(setup: Setup) -> str:
    """The address of the watch's folder in ``out``."""
    return f"{setup.settings.operations.bulletin_url.rstrip('/')}/{setup.watch.id}"
