"""Notices for the operators, by mail and by webhook, and the heartbeat for an outside monitor.

A notice stays under ``outbox/notices/`` until every channel has taken it.
"""

import hashlib
import logging
import os
import uuid
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, BaseModel, ValidationError

from arbowatch.errors import ArbowatchError, SourceError, StoreError
from arbowatch.files import locked, write_atomic
from arbowatch.settings import Settings
from arbowatch_reports import mail

log = logging.getLogger(__name__)

WEBHOOK, HEARTBEAT = "ARBOWATCH_WEBHOOK_URL", "ARBOWATCH_HEARTBEAT_URL"
_TIMEOUT_SECONDS = 10


class Notice(BaseModel, frozen=True):
    """One notice. `pending` holds the addresses, and `WEBHOOK`, that have not taken it yet."""

    subject: str
    text: str
    created: AwareDatetime
    pending: tuple[str, ...]


def notify_operators(settings: Settings, subject: str, lines: list[str], *, key: str = "") -> None:
    """Queue a notice and try to deliver it. Of the notices with one `key`, only the first goes."""
    channels = (*settings.operations.operators, *([WEBHOOK] if is_set(WEBHOOK) else ()))
    if not channels or not lines:
        return
    notice = Notice(
        subject=f"[{settings.bulletin.name}] {subject}",
        text="\n\n".join(lines) + "\n",
        created=datetime.now().astimezone(),
        pending=channels,
    )
    folder = _folder(settings)
    name = f"{hashlib.sha256(key.encode()).hexdigest()[:32] if key else uuid.uuid4().hex}.json"
    try:
        with locked(folder / ".lock"):
            if not (folder / name).exists() and not (folder / "sent" / name).exists():
                write_atomic(folder / name, notice.model_dump_json(indent=1))
                _deliver_file(settings, folder / name, notice)
    except StoreError as error:
        # A full disk may be the very subject of the notice.
        log.warning("%s The notice is sent without a record.", error)
        _deliver(settings, notice)


def waiting(settings: Settings) -> dict[Path, Notice]:
    """The notices that some channel has not taken yet, oldest first."""
    found = {}
    for path in _folder(settings).glob("*.json"):
        try:
            found[path] = Notice.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            log.warning("The notice %s cannot be read.", path)
    return dict(sorted(found.items(), key=lambda item: item[1].created))


def flush(settings: Settings) -> None:
    """Try again every notice that waits. A channel that fails is not tried for the later ones."""
    if not waiting(settings):
        return
    down: set[str] = set()
    with locked(_folder(settings) / ".lock"):
        for path, notice in waiting(settings).items():
            down |= _deliver_file(settings, path, notice, frozenset(down), is_late=True)


def is_set(variable: str) -> bool:
    """Whether `WEBHOOK` or `HEARTBEAT` has an address."""
    return bool(os.environ.get(variable, "").strip())


def post_to_webhook(text: str) -> None:
    """Post ``{"text": …}``, which Slack, Mattermost, Rocket.Chat and Google Chat accept."""
    # Chat services read <…> as a link or a call to everyone, and a notice may quote a user's file.
    _request(WEBHOOK, "POST", json={"text": text.replace("<", "‹").replace(">", "›")})


def send_heartbeat() -> None:
    """Tell the outside monitor, if there is one, that all is well."""
    if is_set(HEARTBEAT):
        try:
            _request(HEARTBEAT, "GET")
        except SourceError as error:
            log.warning("%s", error)


def _folder(settings: Settings) -> Path:
    # Not by way of `Store`, which refuses a damaged store: that too must reach the operators.
    return settings.data_dir / "outbox" / "notices"


def _deliver_file(
    settings: Settings,
    path: Path,
    notice: Notice,
    skip: frozenset[str] = frozenset(),
    *,
    is_late: bool = False,
) -> set[str]:
    """Deliver a queued notice and record the outcome; return the channels that still wait."""
    dated = f"This notice was written on {notice.created:%Y-%m-%d at %H:%M %z}.\n\n{notice.text}"
    failed = _deliver(settings, notice.model_copy(update={"text": dated} if is_late else {}), skip)
    updated = notice.model_copy(update={"pending": tuple(failed)}).model_dump_json(indent=1)
    write_atomic(path if failed else path.parent / "sent" / path.name, updated)
    if not failed:
        path.unlink()
    return set(failed)


def _deliver(settings: Settings, notice: Notice, skip: frozenset[str] = frozenset()) -> list[str]:
    """The channels that did not take the notice. One that is no longer configured is dropped."""
    failed = [channel for channel in notice.pending if channel in skip]
    due = [channel for channel in notice.pending if channel not in skip]
    if WEBHOOK in due and is_set(WEBHOOK):
        try:
            post_to_webhook(f"{notice.subject}\n\n{notice.text}")
        except SourceError as error:
            log.warning("%s", error)
            failed.append(WEBHOOK)
    if addresses := [address for address in due if address in settings.operations.operators]:
        folder = settings.data_dir / "notices"
        try:
            report = mail.send_notice(
                addresses, notice.subject, notice.text, settings.mail, eml_folder=folder
            )
        except ArbowatchError as error:
            log.warning("%s", error)
            return [*failed, *addresses]
        for problem in report.problems:
            log.warning("The notice to %s waits: %s", problem.address, problem.detail)
            failed.append(problem.address)
    return failed


def _request(variable: str, method: str, **content: Any) -> None:
    """The address is a secret, so no message shows it."""
    import httpx

    from arbowatch.fetching.client import certificates

    url = os.environ[variable].strip()
    try:
        reply = httpx.request(
            method, url, timeout=_TIMEOUT_SECONDS, verify=certificates(), **content
        )
        why = "" if reply.is_success else f"HTTP {reply.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        why = type(error).__name__
    if why:
        raise SourceError(f"the request to {variable} failed ({why})", remedy="Check that address.")
