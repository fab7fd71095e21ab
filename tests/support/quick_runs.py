"""Fixtures for tests of what happens around a week, not of its models or its PDF."""

from contextlib import nullcontext

import pytest

from arbowatch.forecasting import isolation
from arbowatch.pipeline.model_process import ModelProcess
from arbowatch_reports.common import pdf
from smtp_server import MailServer


@pytest.fixture
def quick(monkeypatch):
    """Models run in this process, and a few bytes stand for the PDF."""
    monkeypatch.setattr(isolation, "prestarted", lambda module: nullcontext())
    monkeypatch.setattr(ModelProcess, "_submit", lambda worker, request: None)
    monkeypatch.setattr(ModelProcess, "run", lambda worker, model: worker._steps.model(model))
    monkeypatch.setattr(pdf, "pdf_problem", lambda: None)
    monkeypatch.setattr(pdf, "to_pdf", lambda *_, **__: b"%PDF")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A local mail server that the environment names."""
    with MailServer(tmp_path) as running:
        monkeypatch.setenv("ARBOWATCH_SMTP_URL", running.url)
        yield running
