import io

import pytest
from PIL import Image

import outgoing_week
from arbowatch.settings.mail import MailSettings, Recipient
from arbowatch_reports.bulletin import Bulletin
from arbowatch_reports.mail import Outbox, deliver, letter
from smtp_server import MailServer


@pytest.fixture(autouse=True)
def no_server(monkeypatch):
    monkeypatch.delenv("ARBOWATCH_SMTP_URL", raising=False)


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Starts a server and points the environment at it."""
    started = []

    def serve(**options):
        started.append(MailServer(tmp_path, **options).start())
        monkeypatch.setenv("ARBOWATCH_SMTP_URL", started[-1].url)
        return started[-1]

    yield serve
    for server in started:
        server.stop()


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def outbox(tmp_path):
    return Outbox(tmp_path / "outbox")


@pytest.fixture
def send(tmp_path, outbox, monkeypatch):
    """`deliver` with ready-made pictures and PDFs, which are slow to draw."""
    Image.new("RGB", (1100, 600), "grey").save(picture := io.BytesIO(), "png")
    monkeypatch.setattr(letter, "curve_png", lambda *_: picture.getvalue())

    def send(*readers, week=None, settings=None, pdf=True, **options):
        bulletins = {
            language: Bulletin(
                html="<p>São Paulo</p>",
                pdf=f"%PDF {language}".encode() if pdf else None,
                pdf_problem=None,
                headline="",
                map_png=picture.getvalue(),
            )
            for language in ("en", "pt")
        }
        return deliver(
            week or outgoing_week.week(),
            bulletins,
            [Recipient.model_validate(reader) for reader in readers],
            MailSettings(**settings or {}),
            outbox,
            eml_folder=tmp_path / "eml",
            **options,
        )

    return send
