import pytest

from arbowatch.settings import Settings
from arbowatch_reports.publishing import notices

OPS = "ops@example.org"


@pytest.fixture
def settings(tmp_path):
    return Settings(data_dir=tmp_path / "store", operations={"operators": [OPS]})


@pytest.fixture
def webhook(services, monkeypatch):
    monkeypatch.setenv(notices.WEBHOOK, f"{services.url}/webhook/a-secret")
    return services.requests["webhook"]


def test_a_notice_reaches_the_webhook_at_once_and_the_mail_when_it_is_back(
    settings, server, webhook
):
    server.stop()
    notices.notify_operators(settings, "Mail is down", ["<!channel> in a file"])
    notices.flush(settings)
    server.start()
    for _ in range(2):
        notices.flush(settings)
    assert webhook == [{"text": "[Arbowatch] Mail is down\n\n‹!channel› in a file\n"}]
    assert server.addresses == [OPS]
    assert "This notice was written on" in server.messages[0].get_content()
    assert not notices.waiting(settings)


def test_a_webhook_that_is_down_is_retried_and_its_address_not_logged(
    settings, server, services, webhook, caplog
):
    services.fail("webhook", "503")
    notices.notify_operators(settings, "Trouble", ["text"])
    notices.flush(settings)
    assert (len(webhook), server.addresses, notices.waiting(settings)) == (2, [OPS], {})
    ours = " ".join(r.message for r in caplog.records if r.name.startswith("arbowatch"))
    assert "503" in ours
    assert "a-secret" not in ours


def test_a_notice_with_a_key_goes_once(settings, server):
    for key in ("a", "a", "b"):
        notices.notify_operators(settings, key, ["text"], key=key)
    assert [message["Subject"] for message in server.messages] == ["[Arbowatch] a", "[Arbowatch] b"]


def test_a_notice_goes_though_the_store_cannot_be_written(settings, server):
    settings.data_dir.write_text("a file where the folder should be")
    notices.notify_operators(settings, "The disk is full", ["text"])
    assert server.addresses == [OPS]


def test_a_notice_outlasts_a_faulty_mail_setting(settings, server, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("ARBOWATCH_SMTP_URL", "nonsense")
        notices.notify_operators(settings, "Trouble", ["text"])
    notices.flush(settings)
    assert server.addresses == [OPS]
