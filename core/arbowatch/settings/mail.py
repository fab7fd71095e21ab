"""``[mail]`` and a watch's ``recipients``."""

import re
from email.utils import formataddr, unquote
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from arbowatch.settings.base import StrictModel

_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_ADDRESS = re.compile(rf"{_ATOM}(\.{_ATOM})*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*")


def address(text: str) -> str:
    """One bare e-mail address with its domain in ASCII; `ValueError` for anything else."""
    local, _, domain = text.strip().rpartition("@")
    try:
        plain = f"{local}@{domain.encode('idna').decode().lower()}"
    except UnicodeError:
        plain = ""
    if not _ADDRESS.fullmatch(plain) or len(plain) > 254:
        raise ValueError(f"{text!r} is not an e-mail address such as name@example.org")
    return plain


def _mailbox(text: str) -> str:
    # Not `parseaddr`: it would take a comma in the name for the end of a first address.
    named = re.fullmatch(r"([^<>]*)<([^<>]*)>", text.strip())
    name, bare = named.groups() if named else ("", text)
    return formataddr((unquote(" ".join(name.split())), address(bare)))


def _link_or_address(text: str) -> str:
    if re.fullmatch(r"https://[!#-;=?-~]+", text):
        return text
    return address(text.removeprefix("mailto:"))


class Recipient(StrictModel):
    """A reader of one watch; a bare address will do.

    Attributes:
        language: By default the watch's.
        areas: Ids or names of areas or regions; none for the whole watch.
        when: ``on_change`` sends only when a level or warning in those areas has changed.
    """

    email: Annotated[str, AfterValidator(address)]
    name: str = ""
    language: str | None = None
    areas: tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...] = ()
    when: Literal["weekly", "on_change"] = "weekly"

    @model_validator(mode="before")
    @classmethod
    def _from_address(cls, value: Any) -> Any:
        return {"email": value} if isinstance(value, str) else value


class MailSettings(StrictModel):
    """``[mail]``. The server itself comes from ``ARBOWATCH_SMTP_URL``.

    Attributes:
        sender: By default the server's login, if that is an address.
        unsubscribe: An address, or an https link in which ``{address}`` is the reader's. By
            default `reply_to`, or else the sender.
        ca_file: A private authority's certificate, trusted beside the system's.
        timeout: Seconds to wait for each answer of the server; ten times that for the last.
        resend_uncertain: Whether a message that may or may not have gone is sent again.
        give_up_days: How long a deferred message is retried.
        ehlo_name: How this machine names itself to the server. By default its host name if that
            is fully qualified, else its IP address in brackets.
        per_minute, per_day: The most messages to send; 0 lifts a limit. By default the provider's.
    """

    sender: Annotated[str, AfterValidator(_mailbox)] = "Arbowatch <arbowatch@localhost>"
    reply_to: Annotated[str, AfterValidator(_mailbox)] | None = None
    unsubscribe: Annotated[str, AfterValidator(_link_or_address)] | None = None
    subject_prefix: str = ""
    attach_pdf: bool = True
    ca_file: Path | None = None
    timeout: float = Field(default=30, gt=0)
    resend_uncertain: bool = False
    give_up_days: float = Field(default=7, gt=0)
    ehlo_name: str | None = Field(default=None, pattern=r"^([A-Za-z0-9.-]+|\[[0-9A-Za-z.:]+\])$")
    per_minute: int | None = Field(default=None, ge=0)
    per_day: int | None = Field(default=None, ge=0)
