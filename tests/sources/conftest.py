import pytest

from fake_services import FakeServices


@pytest.fixture(autouse=True)
def services(monkeypatch):
    """Every URL points at a local server, so that no test can reach a live service."""
    with FakeServices() as running:
        for name, value in running.environment().items():
            monkeypatch.setenv(name, value)
        yield running
