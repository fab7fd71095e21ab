"""Sends messages one by one, within the provider's rate limits, and reports each outcome."""

import re
import smtplib
from collections.abc import Callable
from pathlib import Path

from arbowatch.errors import SourceError
from arbowatch.fetching.quota import OverQuota, Quota
from arbowatch_reports.mail import replies
from arbowatch_reports.mail.report import Status
from arbowatch_reports.mail.server import VARIABLE, Server, disconnect

# Servers limit the messages of one connection, commonly to 100 or fewer.
_MESSAGES_PER_CONNECTION = 20
_CLOSING = 421
_FINAL_REPLY_TIMEOUTS = 10


class Session:
    """Connects when first needed and again after a fault, until a connection fails.

    Args:
        ledgers: A folder in which to count messages, so that rate limits hold across runs.
    """

    def __init__(self, server: Server | None, ledgers: Path | None = None) -> None:
        self._server = server
        self._client: smtplib.SMTP | None = None
        self._outage = "" if server else f"{VARIABLE} is not set"
        self._attempts = 0
        # The minute's limit is waited for. At the day's limit, messages stay in the outbox.
        self._quotas = [
            Quota({seconds: most}, patience, ledgers and ledgers / f"sent-{seconds}s.json")
            for seconds, most, patience in (
                (86_400, server.per_day if server else 0, 0),
                (60, server.per_minute if server else 0, float("inf")),
            )
        ]

    def close(self) -> None:
        """Disconnect, if connected."""
        if self._client is not None:
            disconnect(self._client)
        self._client = None

    def send(
        self,
        sender: str,
        address: str,
        message: bytes,
        before_commit: Callable[[], object] = lambda: None,
    ) -> tuple[Status, str]:
        """The message's status, and the server's reply if it was not sent.

        A server takes a message only at its final dot. `before_commit` runs just before that, so
        it is the last moment at which the message is known not to have gone.
        """
        if (server := self._server) is None or (client := self._connected(server)) is None:
            return "deferred", self._outage
        try:
            for quota in self._quotas:
                quota.spend(1)
        except OverQuota:
            self._outage = f"the limit of {server.per_day} messages a day is reached (mail.per_day)"
            return "deferred", self._outage
        self._attempts += 1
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
            _expect(_final_reply(client, server.timeout), 250)
        except smtplib.SMTPResponseException as error:
            self._recover(client, error.smtp_code)
            text = server.explain(error)
            if error.smtp_code >= 500 and replies.is_sending_limit(text):
                self._outage = text
            return _status(error.smtp_code, text, refusable=refusable, committed=committed), text
        except OSError as error:
            self._drop(client)
            return "uncertain" if committed else "deferred", server.explain(error)
        except BaseException:
            self._drop(client)
            raise
        return "sent", ""

    def _connected(self, server: Server) -> smtplib.SMTP | None:
        if self._outage or self._attempts >= _MESSAGES_PER_CONNECTION:
            self.close()
        if self._client is None and not self._outage:
            self._attempts = 0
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


def _final_reply(client: smtplib.SMTP, timeout: float) -> tuple[int, bytes]:
    """Servers scan a message before they answer, and giving up now leaves its fate unknown."""
    if (connection := client.sock) is None:
        raise smtplib.SMTPServerDisconnected
    connection.settimeout(timeout * _FINAL_REPLY_TIMEOUTS)
    reply = client.getreply()
    connection.settimeout(timeout)
    return reply


def _expect(reply: tuple[int, bytes], *codes: int) -> None:
    if reply[0] not in codes:
        raise smtplib.SMTPResponseException(*reply)


def _status(code: int, text: str, *, refusable: bool, committed: bool) -> Status:
    if committed and not 400 <= code < 600:
        return "uncertain"
    return "refused" if refusable and replies.is_readers_fault(code, text) else "deferred"
