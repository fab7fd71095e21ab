"""The SMTP server: where it is, and a connection that is private and logged in."""

import base64
import ipaddress
import os
import smtplib
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import parse_qsl, unquote, urlsplit

from arbowatch.errors import InputError, SourceError
from arbowatch.settings.mail import MailSettings

VARIABLE = "ARBOWATCH_SMTP_URL"

_PORTS = {"smtp": 587, "smtps": 465}
_FORM = (
    "Write it as smtp://user:password@host:587 or smtps://user:password@host:465, with any of "
    "@ : / ? # % in the user and password percent-encoded. The only options are "
    "?tls=required, ?tls=off and ?ca_file=PATH."
)


@dataclass(frozen=True, kw_only=True)
class Server:
    """`tls` is ``implicit``, ``required`` (STARTTLS), ``offered`` (loopback only) or ``off``."""

    host: str
    port: int
    tls: str
    user: str
    password: str = field(repr=False)
    ca_file: Path | None
    timeout: float

    @classmethod
    def configured(cls, settings: MailSettings) -> Self | None:
        """The server of the environment, or None if there is none."""
        url = os.environ.get(VARIABLE, "").strip()
        if not url:
            return None
        # No part of a faulty URL is shown: the fault may have put the password anywhere in it.
        fault = InputError(f"{VARIABLE} is not understood", remedy=_FORM)
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
            options = dict(parse_qsl(parts.query, strict_parsing=True))
        except (ValueError, KeyError):
            raise fault from None
        tls, ca_file = options.pop("tls", None), options.pop("ca_file", None)
        stray = options or parts.path.strip("/") or parts.fragment or "@" in parts.query
        allowed = {"smtp": (None, "required", "off"), "smtps": (None, "required")}
        if stray or not parts.hostname or tls not in allowed.get(parts.scheme, ()):
            raise fault
        default = "offered" if _is_loopback(parts.hostname) else "required"
        return cls(
            host=parts.hostname,
            port=port,
            tls="implicit" if parts.scheme == "smtps" else tls or default,
            user=unquote(parts.username or ""),
            password=unquote(parts.password or ""),
            ca_file=Path(ca_file) if ca_file else settings.ca_file,
            timeout=settings.timeout,
        )

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def connect(self) -> smtplib.SMTP:
        """A session that is ready for a message; `SourceError` says what stood in the way."""
        context = self._context()
        client: smtplib.SMTP | None = None
        # The default, a look-up of this machine's full name, can stall for a long time.
        name = socket.gethostname()
        try:
            if self.tls == "implicit":
                client = smtplib.SMTP_SSL(
                    self.host, self.port, name, timeout=self.timeout, context=context
                )
            else:
                client = smtplib.SMTP(self.host, self.port, name, timeout=self.timeout)
            client.ehlo_or_helo_if_needed()
            if self.tls == "required" or (self.tls == "offered" and client.has_extn("starttls")):
                client.starttls(context=context)
                client.ehlo_or_helo_if_needed()
            if self.user:
                self._log_in(client)
        except (OSError, UnicodeError) as error:
            if client is not None:
                client.close()
            raise SourceError(
                f"the mail server {self} cannot be used: {self.explain(error)}",
                remedy=_remedy(error),
            ) from None
        return client

    def explain(self, error: Exception) -> str:
        """An error on one line, without the password, which a server may quote back."""
        text = str(error) or type(error).__name__
        if isinstance(error, smtplib.SMTPResponseException):
            said = error.smtp_error
            said = said.decode(errors="replace") if isinstance(said, bytes) else said
            text = f"{error.smtp_code} {said}"
        if self.password:
            for secret in (self._plain_token(), _base64(self.password), self.password):
                text = text.replace(secret, "***")
        return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:300]

    def _context(self) -> ssl.SSLContext:
        context = ssl.create_default_context()
        if self.ca_file is not None:
            try:
                context.load_verify_locations(self.ca_file)
            except OSError as error:
                raise InputError(
                    f"cannot read the certificate authority ({error.strerror})",
                    file=self.ca_file,
                    remedy="Point `ca_file` at a PEM file.",
                ) from None
        return context

    def _log_in(self, client: smtplib.SMTP) -> None:
        if (self.user + self.password).isascii():
            client.login(self.user, self.password)
            return
        # smtplib can only log in with ASCII.
        code, text = client.docmd("AUTH", f"PLAIN {self._plain_token()}")
        if code != 235:
            raise smtplib.SMTPAuthenticationError(code, text)

    def _plain_token(self) -> str:
        return _base64(f"\0{self.user}\0{self.password}")


def check_server(settings: MailSettings | None = None) -> str | None:
    """Connect and log in without sending, and describe the server; None if none is set.

    Raises `InputError` for a faulty setting and `SourceError` for a server that cannot be used.
    """
    server = Server.configured(settings or MailSettings())
    if server is None:
        return None
    client = server.connect()
    privacy = "TLS, certificate verified" if isinstance(client.sock, ssl.SSLSocket) else "no TLS"
    hang_up(client)
    return f"{server} ({privacy}, {'logged in' if server.user else 'no login'})"


def hang_up(client: smtplib.SMTP) -> None:
    """End a session; by now nothing depends on how the server takes that."""
    try:
        client.quit()
    except OSError:
        client.close()


def _base64(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _remedy(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return "Use the name on its certificate, or set `ca_file` under [mail] for a private CA."
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return f"Check the user and password in {VARIABLE}."
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return "Use smtps:// or another port; on a trusted network, ?tls=off allows plain text."
    return f"Check the host, the port and the scheme in {VARIABLE}."
