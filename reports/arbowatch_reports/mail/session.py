"""Hands messages to the server one by one, and tells exactly how far each got."""

import re
import smtplib
from collections.abc import Callable

from arbowatch.errors import SourceError
from arbowatch_reports.mail.report import Status
from arbowatch_reports.mail.server import VARIABLE, Server, hang_up

# These are about us or the connection, though a server may give them for a recipient.
_NOT_THE_READERS_FAULT = (530, 535, 538)
_CLOSING = 421
_PATIENCE = 10


class Session:
    """Connects when first needed and again after a fault, until a connection fails."""

    def __init__(self, server: Server | None) -> None:
        self._server = server
        self._client: smtplib.SMTP | None = None
        self._outage = "" if server else f"{VARIABLE} is not set"

    def close(self) -> None:
        """Say goodbye, if connected."""
        if self._client is not None:
            hang_up(self._client)
        self._client = None

    def send(
        self,
        sender: str,
        address: str,
        message: bytes,
        before_commit: Callable[[], object] = lambda: None,
    ) -> tuple[Status, str]:
        """The outcome and the server's words.

        A server takes a message only at its final dot. `before_commit` runs just before that, so
        it is the last moment at which the message is known not to have gone.
        """
        if (server := self._server) is None or (client := self._connected(server)) is None:
            return "deferred", self._outage
        refusable = committed = False
        try:
            _expect(client.mail(sender), 250)
            refusable = True
            _expect(client.rcpt(address), 250, 251)
            _expect(client.docmd("DATA"), 354)
            client.send(re.sub(rb"(?m)^\.", b"..", message.removesuffix(b"\r\n") + b"\r\n"))
            before_commit()
            committed = True
            client.send(b".\r\n")
            _expect(_verdict(client, server.timeout), 250)
        except smtplib.SMTPResponseException as error:
            self._recover(client, error.smtp_code)
            status = _status(error.smtp_code, refusable=refusable, committed=committed)
            return status, server.explain(error)
        except OSError as error:
            self._drop(client)
            return "uncertain" if committed else "deferred", server.explain(error)
        except BaseException:
            self._drop(client)
            raise
        return "sent", ""

    def _connected(self, server: Server) -> smtplib.SMTP | None:
        if self._client is None and not self._outage:
            try:
                self._client = server.connect()
            except SourceError as error:
                self._outage = str(error)
        return self._client

    def _recover(self, client: smtplib.SMTP, code: int) -> None:
        try:
            if code != _CLOSING and client.rset()[0] == 250:
                return
        except OSError:
            pass
        self._drop(client)

    def _drop(self, client: smtplib.SMTP) -> None:
        client.close()
        self._client = None


def _verdict(client: smtplib.SMTP, timeout: float) -> tuple[int, bytes]:
    """Servers scan a message before they answer, and giving up now leaves its fate unknown."""
    if (connection := client.sock) is None:
        raise smtplib.SMTPServerDisconnected
    connection.settimeout(timeout * _PATIENCE)
    reply = client.getreply()
    connection.settimeout(timeout)
    return reply


def _expect(reply: tuple[int, bytes], *codes: int) -> None:
    if reply[0] not in codes:
        raise smtplib.SMTPResponseException(*reply)


def _status(code: int, *, refusable: bool, committed: bool) -> Status:
    if committed and not 400 <= code < 600:
        return "uncertain"
    final = refusable and code >= 500 and code not in _NOT_THE_READERS_FAULT
    return "refused" if final else "deferred"
