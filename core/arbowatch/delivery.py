"""Who gets the bulletin, and the settings of mail and exports."""

import re
from email.utils import formataddr, unquote
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_ADDRESS = re.compile(rf"{_ATOM}(\.{_ATOM})*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*")

Format = Literal["excel", "geojson", "hubverse", "mosqlimate", "dhis2", "cap"]
Dhis2Value = Literal[
    "level", "estimate", "p_exceed", "warning", "forecast", "forecast_low", "forecast_high"
]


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


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Recipient(_Table):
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


class MailSettings(_Table):
    """``[mail]``. The server itself comes from ``ARBOWATCH_SMTP_URL``.

    Attributes:
        sender: By default the server's login, if that is an address.
        unsubscribe: An address, or an https link in which ``{address}`` is the reader's. By
            default `reply_to`, or else the sender.
        ca_file: A private authority's certificate, trusted beside the system's.
        timeout: Seconds to wait for each answer of the server; ten times that for the last.
        resend_uncertain: Whether a message that may or may not have gone is sent again.
        give_up_days: How long a deferred message is retried.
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


class MosqlimateSettings(_Table):
    """``[exports.mosqlimate]``: the model as it is registered there."""

    repository: str = Field(pattern=r"^[\w.-]+/[\w.-]+$")
    commit: str = Field(pattern=r"^[0-9a-fA-F]{40}$")
    case_definition: Literal["reported", "probable"] = "reported"
    published: bool = False


class Dhis2Settings(_Table):
    """``[exports.dhis2]``.

    Attributes:
        data_elements: The UID of each value to export; by default all go, named by code.
        org_unit_column: The areas table's column of UIDs; by default area ids are taken as codes.
    """

    data_elements: dict[
        Dhis2Value, Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9]{10}$")]
    ] = {}
    org_unit_column: str | None = None
    category_option_combo: str | None = None


class CapSettings(_Table):
    """``[exports.cap]``. With a `restriction`, the alerts' scope is Restricted, not Public."""

    sender: str = Field(default="arbowatch@localhost", pattern=r"^[^\s,<&]+$")
    sender_name: str = "Arbowatch"
    web: str | None = Field(default=None, pattern=r"^https?://\S+$")
    restriction: str | None = None


class ExportSettings(_Table):
    """``[exports]``.

    Attributes:
        formats: By default all that suit the country.
        model: Whose forecasts go to Excel, the hubverse, Mosqlimate and DHIS2.
        team: The hubverse's team abbreviation.
    """

    formats: tuple[Format, ...] | None = None
    model: str = "ensemble"
    team: str = Field(default="arbowatch", pattern=r"^[A-Za-z0-9_+]{1,16}$")
    mosqlimate: MosqlimateSettings | None = None
    dhis2: Dhis2Settings = Dhis2Settings()
    cap: CapSettings = CapSettings()
