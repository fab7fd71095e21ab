"""Connections to a real server on loopback."""

import pytest

from arbowatch.errors import InputError, SourceError
from arbowatch.settings.mail import MailSettings
from arbowatch_reports.mail import check_server, send_notice
from arbowatch_reports.mail.server import Server
from fake_services import CLIENT_SECRET

VARIABLE = "ARBOWATCH_SMTP_URL"
LOGIN = ("desk@example.org", "p@ss:/?#%word")


@pytest.mark.parametrize(
    ("tls", "login"), [("starttls", LOGIN), ("implicit", LOGIN), ("starttls", (LOGIN[0], "señá"))]
)
def test_mail_goes_over_tls_with_a_login(serve, send, tls, login):
    server = serve(tls=tls, login=login)
    assert "TLS, certificate verified, logged in" in check_server()
    assert send("a@example.org").addresses("sent") == server.addresses == ["a@example.org"]
    assert server.received[0].mail_from == "desk@example.org"


def test_a_set_sender_wins_over_the_login(serve, send):
    server = serve(tls="starttls", login=LOGIN)
    send("a@example.org", settings={"sender": "Vigilância, RJ <vig@example.org>"})
    assert server.received[0].mail_from == "vig@example.org"
    assert server.messages[0]["From"].addresses[0].display_name == "Vigilância, RJ"


@pytest.mark.parametrize("tls", ["starttls", "implicit"])
@pytest.mark.parametrize("fault", ["unknown authority", "another name"])
def test_a_certificate_that_does_not_verify_gets_no_mail(serve, send, monkeypatch, tls, fault):
    name = "other.test" if fault == "another name" else "127.0.0.1"
    server = serve(tls=tls, certified_name=name)
    if fault == "unknown authority":
        monkeypatch.setenv(VARIABLE, server.url.partition("?")[0])
    [problem] = send("a@example.org").problems
    assert problem.status == "deferred"
    assert "certificate verify failed" in problem.detail
    assert not server.received


def test_required_tls_never_falls_back_to_plain_text(server, monkeypatch):
    monkeypatch.setenv(VARIABLE, server.url + "?tls=required")
    with pytest.raises(SourceError, match="STARTTLS"):
        check_server()


def test_tls_is_required_of_any_other_machine(monkeypatch):
    monkeypatch.setenv(VARIABLE, "smtp://mail.example.org")
    server = Server.configured(MailSettings())
    assert (server.tls, server.port, server.per_minute) == ("required", 587, 30)


@pytest.mark.parametrize(
    ("host_name", "setting", "greeting"),
    [
        ("3f2a9c1b7d4e", None, "[127.0.0.1]"),
        ("laptop.local", None, "[127.0.0.1]"),
        ("alerts.example.org", None, "alerts.example.org"),
        ("3f2a9c1b7d4e", "mail.example.org", "mail.example.org"),
    ],
)
def test_the_ehlo_name_is_fully_qualified_or_an_address(
    server, send, monkeypatch, host_name, setting, greeting
):
    monkeypatch.setattr("socket.gethostname", lambda: host_name)
    send("a@example.org", settings={"ehlo_name": setting})
    assert (server.greetings, server.addresses) == ([greeting], ["a@example.org"])


@pytest.fixture
def oauth(serve, services, monkeypatch):
    server = serve(tls="starttls", login=("desk@example.org", ""))
    monkeypatch.setenv(VARIABLE, f"{server.url}&auth=xoauth2")
    monkeypatch.setenv("ARBOWATCH_OAUTH_TOKEN_URL", f"{services.url}/oauth/token")
    monkeypatch.setenv("ARBOWATCH_OAUTH_CLIENT_ID", "client")
    monkeypatch.setenv("ARBOWATCH_OAUTH_CLIENT_SECRET", CLIENT_SECRET)
    return server


@pytest.mark.parametrize(("grant", "length"), [("client_credentials", 600), ("refresh_token", 200)])
def test_xoauth2_logs_in_with_a_fresh_token(oauth, services, send, monkeypatch, grant, length):
    if grant == "refresh_token":
        monkeypatch.setenv("ARBOWATCH_OAUTH_REFRESH_TOKEN", "refresh")
    [problem] = send("a@example.org").problems
    assert (problem.status, "535" in problem.detail) == ("deferred", True)
    oauth.token = "t" * length
    assert send("a@example.org").addresses("sent") == oauth.addresses == ["a@example.org"]
    form = services.requests["token"][-1]
    assert (form["grant_type"], "scope" in form) == (grant, grant == "client_credentials")


def test_an_expired_client_secret_defers_and_is_not_shown(oauth, send, monkeypatch):
    monkeypatch.setenv("ARBOWATCH_OAUTH_CLIENT_SECRET", "hunter2")
    [problem] = send("a@example.org").problems
    assert (problem.status, "invalid_client" in problem.detail) == ("deferred", True)
    assert "hunter2" not in problem.detail


def test_a_wrong_password_defers_and_is_written_nowhere(serve, send, outbox):
    server = serve(tls="starttls", login=("desk", "hunter2"))
    server.login = ("desk", "other")
    report = send("a@example.org")
    assert report.addresses("deferred") == ["a@example.org"]
    assert "535" in report.lines()[0]
    kept = [path.read_text() for path in outbox.folder.rglob("*") if path.is_file()]
    assert "hunter2" not in "".join([*kept, *report.lines()])


@pytest.mark.parametrize(
    "url",
    [
        "localhost:25",
        "http://u:hunter2@localhost",
        "smtp://u:hunter2/x@localhost",
        "smtp://u:hunter2@localhost:port",
        "smtp://u:hunter2@localhost?verify=no",
        "smtps://u:hunter2@localhost?tls=off",
    ],
)
def test_a_faulty_url_is_explained_without_being_shown(monkeypatch, url):
    monkeypatch.setenv(VARIABLE, url)
    with pytest.raises(InputError, match="smtp://user:password@host") as raised:
        Server.configured(MailSettings())
    assert "hunter2" not in str(raised.value)


def test_a_missing_authority_file_is_named(server, tmp_path):
    with pytest.raises(InputError, match=r"absent\.pem"):
        check_server(MailSettings(ca_file=tmp_path / "absent.pem"))


def test_a_notice_arrives_whole_or_is_reported(server):
    text = "The run failed.\n.\n..and a line that is a dot. Ação."
    send_notice(["ops@example.org"], "Failed\r\nBcc: thief@example.org", text)
    [message] = server.messages
    assert message.get_content().splitlines() == text.splitlines()
    assert (message["Bcc"], server.addresses) == (None, ["ops@example.org"])
    server.stop()
    assert send_notice(["ops@example.org"], "Failed", text).problems[0].status == "expired"


def test_without_a_server_a_notice_is_a_file(tmp_path):
    assert check_server() is None
    send_notice(["ops@example.org"], "../Failed", "text", eml_folder=tmp_path / "notices")
    assert len(list((tmp_path / "notices").rglob("*.eml"))) == 1
