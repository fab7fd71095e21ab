"""A message's headers. Text from the data goes in as text, and can start no header of its own."""

import email.policy
import hashlib
from datetime import datetime
from email.header import Header
from email.message import EmailMessage
from email.utils import format_datetime, formataddr, parseaddr
from urllib.parse import quote

from arbowatch.files import slug
from arbowatch.settings.mail import MailSettings
from arbowatch_reports.common.i18n import plain

# Raw headers are left as they are: refolding would turn a long link into encoded words.
POLICY = email.policy.SMTP.clone(cte_type="7bit", refold_source="none")
_LONGEST_SUBJECT = 180


def bare(mailbox: str) -> str:
    """The address in ``Name <address>``."""
    return parseaddr(mailbox)[1]


def message_id(settings: MailSettings, *about: object) -> str:
    """The same for the same `about`, so that a reader's server can drop a repeat."""
    name = hashlib.sha256(repr(about).encode()).hexdigest()[:32]
    return f"<{name}@{_domain(settings)}>"


def addressed(settings: MailSettings, address: str, name: str, subject: str) -> EmailMessage:
    """An empty message to one reader."""
    message = EmailMessage(POLICY)
    message.set_raw("From", settings.sender)
    message.set_raw("To", formataddr((plain(name).replace("=?", "= ?")[:100], address)))
    if settings.reply_to:
        message.set_raw("Reply-To", settings.reply_to)
    subject = plain(f"{settings.subject_prefix} {subject}")
    if len(subject) > _LONGEST_SUBJECT:
        subject = subject[: _LONGEST_SUBJECT - 1] + "…"
    # Text that looks like an encoded word is itself encoded, or a client would decode it.
    charset = "us-ascii" if subject.isascii() and "=?" not in subject else "utf-8"
    message.set_raw("Subject", Header(subject, charset, header_name="Subject").encode())
    message["Date"] = format_datetime(datetime.now().astimezone())
    message["Auto-Submitted"] = "auto-generated"
    return message


def unsubscribe_link(settings: MailSettings, watch: str, address: str) -> str:
    """Where a reader asks to be taken off a watch's list."""
    target = settings.unsubscribe or bare(settings.reply_to or settings.sender)
    if target.startswith("https://"):
        return target.replace("{address}", quote(address, safe="")).replace("{watch}", quote(watch))
    return f"mailto:{quote(target, safe='@')}?subject={quote(f'unsubscribe {watch}')}"


def mark_as_list(message: EmailMessage, settings: MailSettings, watch: str, link: str) -> None:
    """Add the headers of RFC 2369 and 2919."""
    message.set_raw("List-Id", f"<{slug(watch)}.arbowatch.{_domain(settings)}>")
    message.set_raw("List-Unsubscribe", f"<{link}>")


def _domain(settings: MailSettings) -> str:
    return bare(settings.sender).rpartition("@")[2]
