"""Decides who is due a message, and gets each one out at most once."""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from arbowatch.files import slug, write_atomic
from arbowatch.settings.mail import MailSettings, Recipient, address
from arbowatch_reports.mail import envelope
from arbowatch_reports.mail.outbox import Outbox, Record, address_hash
from arbowatch_reports.mail.report import Delivery, Report
from arbowatch_reports.mail.server import Server
from arbowatch_reports.mail.session import Session

if TYPE_CHECKING:
    from arbowatch.results import Week
    from arbowatch.settings import BulletinSettings
    from arbowatch_reports.bulletin import Bulletin
    from arbowatch_reports.mail.letter import Letters

_IN_FLIGHT = "the process ended before the server's answer was recorded"


def deliver(
    week: Week,
    bulletins: Mapping[str, Bulletin],
    recipients: Iterable[Recipient],
    settings: MailSettings,
    outbox: Outbox,
    *,
    eml_folder: Path,
    revision: int = 1,
    send_revision: bool = False,
    look: BulletinSettings | None = None,
    site_url: str = "",
) -> Report:
    """Send a week's bulletin to those who are due it, after any of the watch's that still wait.

    Args:
        bulletins: By language; the first is for readers who name none.
        eml_folder: Where messages are written when there is no server. They are not recorded.
        send_revision: Whether readers of an earlier revision of this week get this one too.
        site_url: The web address of the watch's folder, for links to the places' pages.
    """
    # Retrying and `doctor` need none of the libraries that draw a bulletin.
    from arbowatch.settings import BulletinSettings
    from arbowatch_reports.mail.letter import Letters

    readers = _merged(recipients)
    server, settings = _configured(settings)
    letters = Letters(week, bulletins, settings, look or BulletinSettings(), site_url)
    notes = tuple(
        f"{reader.email} gets the whole of {week.watch}, which has no area or region {wanted!r}."
        for reader in readers
        for wanted in letters.unknown_areas(reader)
    )
    deliveries = []
    with outbox.lock():
        for reader in readers:
            record = Record(
                watch=week.watch,
                week=week.label,
                revision=revision,
                address=reader.email,
                sender=envelope.bare(settings.sender),
                picture=letters.picture(reader),
                queued=datetime.now().astimezone(),
            )
            history = outbox.history(week.watch, reader.email)
            gone = [r for r in history if r.week == week.label and r.may_have_gone]
            if gone and _is_duplicate(gone[-1], revision, send_revision, settings):
                deliveries.append(_not_resent(gone[-1], revision))
            elif not _is_due(reader, record, history, letters):
                deliveries.append(replace(record.delivery(), status="unchanged"))
                if server is not None and not history:
                    # What later weeks are compared with, until a first message goes.
                    outbox.mark(record, "unchanged")
            else:
                earlier = max((r.revision for r in gone if r.revision < revision), default=None)
                marked = revision > 1 and (send_revision or earlier is not None)
                message = letters.write(reader, revision, earlier, marked=marked)
                if server is None:
                    path = _write(eml_folder, reader.email, message)
                    deliveries.append(replace(record.delivery(), status="written", detail=path))
                else:
                    _enqueue(outbox, record, message, history)
        if server is not None:
            waiting = [record for record in outbox.waiting() if record.watch == week.watch]
            deliveries += _drain(outbox, waiting, server, settings)
    return Report(tuple(dict.fromkeys(deliveries)), notes)


def flush(outbox: Outbox, settings: MailSettings | None = None) -> Report:
    """Retry every message that waits. With none waiting, nothing is locked or connected."""
    settings = settings or MailSettings()
    if not outbox.waiting():
        return Report()
    server = Server.configured(settings)
    with outbox.lock():
        return Report(tuple(_drain(outbox, outbox.waiting(), server, settings)))


def send_notice(
    addresses: Iterable[str],
    subject: str,
    text: str,
    settings: MailSettings | None = None,
    *,
    eml_folder: Path | None = None,
) -> Report:
    """Send plain text to operators, now and once. It needs no outbox: the disk may be at fault."""
    server, settings = _configured(settings or MailSettings())
    messages = {}
    for to in map(address, addresses):
        message = envelope.addressed(settings, to, "", subject)
        message.set_raw("Message-ID", envelope.message_id(settings, uuid.uuid4()))
        message.set_content(text, cte="quoted-printable")
        messages[to] = message.as_bytes()
    if server is None and eml_folder is not None:
        folder = eml_folder / f"{datetime.now():%Y%m%dT%H%M%S}-{slug(subject)[:40]}"
        tried = [Delivery(to, "written", _write(folder, to, m)) for to, m in messages.items()]
    else:
        sender = envelope.bare(settings.sender)
        with closing(Session(server)) as session:
            tried = [Delivery(to, *session.send(sender, to, m)) for to, m in messages.items()]
    return Report(
        tuple(replace(d, status="expired") if d.status == "deferred" else d for d in tried)
    )


def _configured(settings: MailSettings) -> tuple[Server | None, MailSettings]:
    """Most servers refuse a sender other than the login, so that is the default where it can be."""
    server = Server.configured(settings)
    if server is not None and settings.sender == MailSettings().sender:
        with suppress(ValueError):
            settings = settings.model_copy(update={"sender": f"Arbowatch <{address(server.user)}>"})
    return server, settings


def _merged(recipients: Iterable[Recipient]) -> list[Recipient]:
    """An address that is listed twice gets one message, with all that either entry asks for."""
    readers: dict[str, Recipient] = {}
    for reader in recipients:
        first = readers.get(reader.email.lower(), reader)
        areas = dict.fromkeys(first.areas + reader.areas if first.areas and reader.areas else ())
        when = first.when if first.when == reader.when else "weekly"
        readers[reader.email.lower()] = first.model_copy(update={"areas": (*areas,), "when": when})
    return list(readers.values())


def _is_duplicate(gone: Record, revision: int, send_revision: bool, settings: MailSettings) -> bool:
    """Whether another message would repeat the last one of this week that may have gone."""
    if gone.status == "uncertain" and settings.resend_uncertain and gone.revision <= revision:
        return False
    return gone.revision >= revision or not send_revision


def _not_resent(gone: Record, revision: int) -> Delivery:
    if gone.status == "uncertain":
        return gone.delivery()
    detail = f"as revision {gone.revision}" if gone.revision != revision else ""
    return replace(gone.delivery(), status="already_sent", detail=detail)


def _is_due(reader: Recipient, record: Record, history: list[Record], letters: Letters) -> bool:
    """A change is judged against what the reader was last told.

    Last week's levels are recomputed from revised counts, so against those an area could turn
    red without ever having changed.
    """
    this_week = [r for r in history if r.week == record.week and r.status != "unchanged"]
    if reader.when == "weekly" or this_week:
        return True
    known = ("sent", "deferred", "uncertain", "unchanged")
    if told := [r for r in history if r.week <= record.week and r.status in known]:
        return told[-1].status == "uncertain" or told[-1].picture != record.picture
    summary = letters.summary(reader)
    return summary.changed or bool(summary.places)


def _enqueue(outbox: Outbox, record: Record, message: bytes, history: list[Record]) -> None:
    """Queue a message in the place of any other revision of its week that has not gone."""
    for other in history:
        if other.week != record.week or other.revision == record.revision:
            continue
        if other.status == "deferred":
            outbox.mark(other, "replaced")
        outbox.discard(other)
    outbox.enqueue(record, message)


def _drain(
    outbox: Outbox, waiting: list[Record], server: Server | None, settings: MailSettings
) -> Iterator[Delivery]:
    oldest = datetime.now().astimezone() - timedelta(days=settings.give_up_days)
    with closing(Session(server, outbox.folder)) as session:
        for record in waiting:
            again = record.status == "uncertain" and settings.resend_uncertain and record.sender
            if record.status != "deferred" and not again:
                # A process that died has left its message behind.
                outbox.discard(record)
                if record.status == "uncertain":
                    yield record.delivery()
            elif record.queued < oldest:
                yield outbox.mark(record, "expired", record.detail).delivery()
            else:
                commit = partial(outbox.mark, record, "uncertain", _IN_FLIGHT)
                outcome = session.send(
                    record.sender, record.address, outbox.message(record), commit
                )
                yield outbox.mark(record, *outcome).delivery()


def _write(folder: Path, to: str, message: bytes) -> str:
    path = folder / f"{slug(to)}-{address_hash(to)[:6]}.eml"
    write_atomic(path, message)
    return str(path)
