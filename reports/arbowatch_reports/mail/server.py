"""The SMTP server's settings, and connections to it with TLS and a login."""

import base64
import ipaddress
import os
import re
import smtplib
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import parse_qsl, unquote, urlsplit

from arbowatch.errors import InputError, SourceError
from arbowatch.settings.mail import MailSettings
from arbowatch_reports.mail.oauth import OAuthClient

VARIABLE = "ARBOWATCH_SMTP_URL"

_PORTS = {"smtp": 587, "smtps": 465}
_FORM = (
    "Write it as smtp://user:password@host:587 or smtps://user:password@host:465, with any of "
    "@ : / ? # % in the user and password percent-encoded. The only options are "
    "?tls=required, ?tls=off, ?ca_file=PATH and, with a user and TLS, ?auth=xoauth2."
)
# Microsoft 365 takes 30 messages a minute, which is also a safe pace for other providers.
_PER_MINUTE = 30
# Gmail's is the limit of a personal account; Google Workspace allows 2,000.
_PER_DAY = {"smtp.office365.com": 10_000, "smtp.gmail.com": 500}
_LONGEST_INITIAL_RESPONSE = 497
_FULLY_QUALIFIED = re.compile(r"([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)+(?!local(domain)?$)[a-z]{2,}")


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
    ehlo_name: str | None
    oauth: OAuthClient | None
    per_minute: int
    per_day: int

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
        auth = options.pop("auth", None)
        stray = options or parts.path.strip("/") or parts.fragment or "@" in parts.query
        allowed = {"smtp": (None, "required", "off"), "smtps": (None, "required")}
        if stray or not parts.hostname or tls not in allowed.get(parts.scheme, ()):
            raise fault
        if auth is not None and (auth != "xoauth2" or not parts.username or tls == "off"):
            raise fault
        is_local = _is_loopback(parts.hostname)
        default = "offered" if is_local else "required"
        per_minute, per_day = settings.per_minute, settings.per_day
        return cls(
            host=parts.hostname,
            port=port,
            tls="implicit" if parts.scheme == "smtps" else tls or default,
            user=unquote(parts.username or ""),
            password=unquote(parts.password or ""),
            ca_file=Path(ca_file) if ca_file else settings.ca_file,
            timeout=settings.timeout,
            ehlo_name=settings.ehlo_name,
            oauth=OAuthClient.configured(parts.hostname) if auth else None,
            per_minute=(0 if is_local else _PER_MINUTE) if per_minute is None else per_minute,
            per_day=_PER_DAY.get(parts.hostname, 0) if per_day is None else per_day,
        )

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def connect(self) -> smtplib.SMTP:
        """A session that is ready for a message; `SourceError` says what stood in the way."""
        context = self._context()
        client: smtplib.SMTP | None = None
        token = self.oauth.access_token(self.timeout) if self.oauth else ""
        # Without a name, smtplib looks one up in the DNS, which can stall for a long time.
        name = socket.gethostname()
        try:
            if self.tls == "implicit":
                client = smtplib.SMTP_SSL(
                    self.host, self.port, name, timeout=self.timeout, context=context
                )
            else:
                client = smtplib.SMTP(self.host, self.port, name, timeout=self.timeout)
            client.local_hostname = self.ehlo_name or _ehlo_name(name, client)
            client.ehlo_or_helo_if_needed()
            if self.tls == "required" or (self.tls == "offered" and client.has_extn("starttls")):
                client.starttls(context=context)
                client.ehlo_or_helo_if_needed()
            if token:
                self._log_in_with_token(client, token)
            elif self.user:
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

    def _log_in_with_token(self, client: smtplib.SMTP, token: str) -> None:
        response = _base64(f"user={self.user}\x01auth=Bearer {token}\x01\x01")
        # RFC 4954 §4: a response too long for the command, as Microsoft's are, follows it.
        is_inline = len(response) < _LONGEST_INITIAL_RESPONSE
        code, text = client.docmd("AUTH", f"XOAUTH2 {response}" if is_inline else "XOAUTH2")
        if code == 334 and not is_inline:
            code, text = client.docmd(response)
        if code == 334:
            # Gmail sends its error as a challenge, and the final reply after an empty answer.
            code, text = client.docmd("")
        if code != 235:
            text = text.replace(response.encode(), b"***").replace(token.encode(), b"***")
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
    disconnect(client)
    return f"{server} ({privacy}, {'logged in' if server.user else 'no login'})"


def disconnect(client: smtplib.SMTP) -> None:
    """End a session; by now nothing depends on how the server takes that."""
    try:
        client.quit()
    except OSError:
        client.close()


def _ehlo_name(host_name: str, client: smtplib.SMTP) -> str:
    """A fully qualified name or an address literal, as RFC 5321 §4.1.4 requires."""
    if _FULLY_QUALIFIED.fullmatch(host_name.lower()) or client.sock is None:
        return host_name
    address = client.sock.getsockname()[0].partition("%")[0]
    return f"[IPv6:{address}]" if ":" in address else f"[{address}]"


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
        return f"Check the login in {VARIABLE}. Microsoft 365 and Gmail may need ?auth=xoauth2."
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return "Use smtps:// or another port; on a trusted network, ?tls=off allows plain text."
    return f"Check the host, the port and the scheme in {VARIABLE}."
