"""Decides whether a week's bulletin is mailed, and tells the operators of trouble."""

import logging
from dataclasses import dataclass
from typing import Literal

from arbowatch.configuration import Setup
from arbowatch.settings import Settings
from arbowatch.storage.week_store import WeekStore
from arbowatch_reports import mail
from arbowatch_reports.publishing import folders
from arbowatch_reports.publishing.editions import Edition

log = logging.getLogger(__name__)

MAILED = "mailed"
When = Literal["if_newest", "always", "never"]


@dataclass(frozen=True, kw_only=True)
class SendOptions:
    """What the operator asked of the mail in one run."""

    send: When = "if_newest"
    send_revision: bool = False
    approve: bool = False


def reason_not_to_send(setup: Setup, week_store: WeekStore, options: SendOptions) -> str | None:
    """Why no reader is mailed in this run, or None."""
    if not setup.watch.recipients:
        return "the watch has no recipients"
    if options.send == "never":
        return "this run sends no mail"
    if setup.watch.hold_for_approval and not options.approve:
        return "it is held for approval; launch approve_and_send, or pass --approve"
    if options.send == "always" or options.send_revision or options.approve:
        return None
    later = [
        label
        for label in week_store.store.weeks(week_store.watch).subs()
        if label > week_store.label
    ]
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
    )


def mark_mailed(week_store: WeekStore, edition: Edition) -> None:
    """Tell the schedule that this week's readers have been seen to."""
    week_store.bundle_dir.write(MAILED, {"revision": edition.revision})


def notify_operators(settings: Settings, subject: str, lines: list[str]) -> None:
    """Send a notice to ``operations.operators``, if there are any."""
    if settings.operations.operators and lines:
        report = mail.send_notice(
            settings.operations.operators,
            f"[{settings.bulletin.name}] {subject}",
            "\n\n".join(lines) + "\n",
            settings.mail,
            eml_folder=settings.data_dir / "notices",
        )
        for problem in report.problems:
            log.warning("%s", problem)
