"""A real SMTP server on loopback, with TLS, login and faults.

with MailServer(tmp_path, tls="starttls", login=("user", "secret")) as server:
    monkeypatch.setenv("ARBOWATCH_SMTP_URL", server.url)
    ...
    assert server.addresses == ["a@example.org"]
"""

import base64
import email
import email.policy
import socket
import ssl
from urllib.parse import quote

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

HOST = "127.0.0.1"


class MailServer:
    """`tls` is None, ``starttls`` or ``implicit``. `stop` and `start` make an outage.

    Attributes:
        received: The envelope of each message that was accepted.
        rcpt_faults, data_faults: By address, the reply to give in place of 250. ``drop`` cuts the
            connection; at the end of the data it does so after keeping the message.
        greetings: The name that each message's client gave in EHLO.
        token: The access token that XOAUTH2 accepts, if any.
        on_message: Called after a message is kept and before the client hears of it.
    """

    def __init__(self, folder, *, tls=None, login=None, certified_name=HOST):
        self.tls, self.login = tls, login
        self.received, self.rcpt_faults, self.data_faults = [], {}, {}
        self.on_message, self.greetings, self.token = lambda: None, [], None
        self.ca_file, self._context, self._controller = None, None, None
        if tls:
            authority, self.ca_file = trustme.CA(), folder / "test-ca.pem"
            authority.cert_pem.write_to_path(self.ca_file)
            self._context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            authority.issue_cert(certified_name).configure_cert(self._context)
        with socket.create_server((HOST, 0)) as free:
            self.port = free.getsockname()[1]

    @property
    def url(self):
        """The value for ARBOWATCH_SMTP_URL, which trusts this server's certificate."""
        user = ":".join(quote(part, safe="") for part in self.login) + "@" if self.login else ""
        trust = f"?ca_file={quote(str(self.ca_file))}" if self.tls else ""
        return f"{'smtps' if self.tls == 'implicit' else 'smtp'}://{user}{HOST}:{self.port}{trust}"

    @property
    def addresses(self):
        return [address for envelope in self.received for address in envelope.rcpt_tos]

    @property
    def messages(self):
        policy = email.policy.default
        return [email.message_from_bytes(e.content, policy=policy) for e in self.received]

    def start(self):
        options = {}
        if self.tls == "implicit":
            options |= {"ssl_context": self._context}
        if self.tls == "starttls":
            options |= {"tls_context": self._context, "require_starttls": True}
        if self.login:
            options |= {"authenticator": self._check, "auth_require_tls": self.tls == "starttls"}
        self._controller = Controller(
            self, HOST, self.port, server_hostname="localhost", ready_timeout=60, **options
        )
        self._controller.start()
        return self

    def stop(self):
        if self._controller:
            self._controller.stop()
        self._controller = None

    __enter__ = start

    def __exit__(self, *_):
        self.stop()

    def _check(self, server, session, envelope, mechanism, given):
        if (given.login.decode(), given.password.decode()) == self.login:
            return AuthResult(success=True)
        # Some servers quote what they were given.
        said = f"535 5.7.8 Wrong password {given.password.decode('ascii', 'ignore')}"
        return AuthResult(success=False, handled=False, message=said)

    async def auth_XOAUTH2(self, server, arguments):
        inline = arguments[1:] and base64.b64decode(arguments[1])
        given = inline or await server.challenge_auth("")
        if given.decode() == f"user={self.login[0]}\x01auth=Bearer {self.token}\x01\x01":
            return AuthResult(success=True)
        await server.challenge_auth('{"status":"401"}')
        return AuthResult(success=False, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        self.greetings.append(session.host_name)
        # As Postfix does with reject_non_fqdn_helo_hostname.
        if "." not in session.host_name:
            return "504 5.5.2 Helo command rejected: need fully-qualified hostname"
        if self.login and not session.authenticated:
            return "530 5.7.0 Authentication required"
        if address not in self.rcpt_faults:
            envelope.rcpt_tos.append(address)
        return _reply(server, self.rcpt_faults.get(address))

    async def handle_DATA(self, server, session, envelope):
        fault = self.data_faults.get(envelope.rcpt_tos[0])
        if fault in (None, "drop"):
            self.received.append(envelope)
            self.on_message()
        return _reply(server, fault)


def _reply(server, fault):
    if fault == "drop":
        server.transport.abort()
    return fault or "250 OK"
