"""The checks of ``arbowatch doctor``. None changes the store, or sends a message unasked."""

import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from arbowatch import configuration
from arbowatch.configuration import Setup
from arbowatch.errors import ArbowatchError, InputError, StoreError, with_install_advice
from arbowatch.pipeline.inputs import InputLoader
from arbowatch.reading.api import read_areas
from arbowatch.registry import installed
from arbowatch.settings import Settings
from arbowatch.settings.mail import address
from arbowatch.sources import Source
from arbowatch.storage.store import FORMAT, Store
from arbowatch_orchestration import loading
from arbowatch_reports import mail
from arbowatch_reports.bulletin import pdf_problem, render_archive
from arbowatch_reports.publishing import dhis2, notices

_LOW_SPACE = 1e9
_TEST_TEXT = "This is a test message from `arbowatch doctor`.\n"


@dataclass(frozen=True)
class Finding:
    """One line of the report; `verdict` is ``ok``, ``note`` or ``FAIL``."""

    verdict: str
    subject: str
    text: str
    exit_code: int = 0


class _Note(Exception):
    """Worth knowing, and no fault."""


def examine(
    config: Path | None, *, offline: bool = False, send_to: str | None = None
) -> Iterator[Finding]:
    """Run each check in turn; one that fails stops no other."""
    settings = Settings()

    def read_settings() -> str:
        nonlocal settings
        settings = loading.load(config)
        if not settings.watches:
            raise _Note("no watch is configured; `arbowatch init` writes one")
        return f"{configuration.locate(config)}, watches: {len(settings.watches)}"

    first = _run_check("settings", read_settings)
    yield first
    yield _run_check("plugins", _plugins)
    yield _run_check("PDF", _pdf)
    if first.exit_code:
        return
    yield _run_check("bulletin", partial(_bulletin_settings, settings))
    for watch in settings.watches:
        setup = Setup(settings, watch)
        if watch.cases is not None:
            yield _run_check(f"files of {watch.id}", partial(_files, setup))
        sources = [*([] if watch.cases else [setup.source]), *setup.covariate_sources]
        for source in sources:
            yield _run_check(
                f"{source.name} for {watch.id}", partial(_source, setup, source, offline)
            )
        if settings.exports.dhis2.url:
            yield _run_check(f"DHIS2 upload of {watch.id}", partial(_dhis2_upload, setup, offline))
    yield _run_check("mail", partial(_mail, settings, offline))
    if send_to is not None:
        yield _run_check("test message", partial(_test_message, settings, send_to))
        if notices.is_set(notices.WEBHOOK):
            yield _run_check("webhook", _test_webhook)
    yield _run_check("notices", partial(_notice_channels, settings))
    yield _run_check("outbox", partial(_outbox, settings))
    yield _run_check("store", partial(_store, settings))
    for name, folder in {"data_dir": settings.data_dir, "out": settings.out}.items():
        yield _run_check(name, partial(_disk_space, folder))


def _run_check(subject: str, check: Callable[[], str]) -> Finding:
    try:
        return Finding("ok", subject, check())
    except _Note as note:
        return Finding("note", subject, str(note))
    except ArbowatchError as error:
        return Finding("FAIL", subject, str(error), error.exit_code)
    except Exception as error:
        if isinstance(advice := with_install_advice(error), ArbowatchError):
            return Finding("FAIL", subject, str(advice), 1)
        return Finding("FAIL", subject, f"{type(error).__name__}: {error}", 1)


def _plugins() -> str:
    registry = installed()
    if registry.broken:
        raise ArbowatchError(
            "; ".join(f"{n} is broken ({why})" for n, why in registry.broken.items())
        )
    return f"{len(registry.countries)} countries, {len(registry.models)} models"


def _pdf() -> str:
    if problem := pdf_problem():
        raise ArbowatchError(problem)
    return "WeasyPrint loads"


def _bulletin_settings(settings: Settings) -> str:
    render_archive([], "en", settings.bulletin)
    return "the logo and the folder of templates, if any, can be read"


def _files(setup: Setup) -> str:
    loader = InputLoader(
        Setup(setup.settings, setup.watch.model_copy(update={"covariate_sources": ()}))
    )
    data = loader.snapshot(loader.counts(), None)
    text = f"{data.areas.height} areas, up to {data.calendar.label(data.as_of)}"
    if data.calendar.between(data.as_of, setup.today()) > 2:
        raise _Note(f"{text}, which is old")
    return text


def _source(setup: Setup, source: Source, offline: bool) -> str:
    if offline and source.remote:
        raise _Note("not asked")
    watch = setup.watch
    areas = read_areas(watch.areas, setup.country, watch.read) if watch.areas else None
    try:
        source.check(InputLoader(setup).request(source, areas=areas))
    except NotImplementedError:
        raise _Note("it has no check") from None
    return "answers"


def _dhis2_upload(setup: Setup, offline: bool) -> str:
    if offline:
        raise _Note("not asked")
    return dhis2.dry_run(setup)


def _mail(settings: Settings, offline: bool) -> str:
    if offline:
        raise _Note("not asked")
    server = mail.check_server(settings.mail)
    if server is None:
        raise _Note("ARBOWATCH_SMTP_URL is not set, so messages are written as .eml files")
    return server


def _test_message(settings: Settings, to: str) -> str:
    """A server may refuse the sender, or its EHLO name, only once it is given a message."""
    try:
        address(to)
    except ValueError as error:
        raise InputError(str(error), place="--send-to") from None
    subject = f"[{settings.bulletin.name}] Test message"
    if problems := mail.send_notice([to], subject, _TEST_TEXT, settings.mail).problems:
        raise ArbowatchError(f"it was not sent: {problems[0].detail}")
    return f"the server took it for {to}; see that it arrives, and not as spam"


def _test_webhook() -> str:
    notices.post_to_webhook(_TEST_TEXT)
    return "it took a test message"


def _notice_channels(settings: Settings) -> str:
    channels = [*settings.operations.operators]
    channels += ["the webhook"] if notices.is_set(notices.WEBHOOK) else []
    if not channels:
        raise _Note(f"nobody hears of a fault; set operations.operators or {notices.WEBHOOK}")
    if waiting := list(notices.waiting(settings).values()):
        raise _Note(f"{len(waiting)} wait to be delivered, the first: {waiting[0].subject}")
    return f"go to {', '.join(channels)}"


def _outbox(settings: Settings) -> str:
    if waiting := mail.Outbox(Store(settings.data_dir).outbox).waiting():
        raise _Note(f"messages that wait to be sent: {len(waiting)}")
    return "no message waits"


def _store(settings: Settings) -> str:
    bundles, faults = Store(settings.data_dir).bundles(), []
    sound: set[Path] = set()
    for bundle_dir, name in bundles:
        try:
            bundle_dir.verify(name, sound)
        except StoreError as error:
            faults.append(str(error))
    if faults:
        raise StoreError(
            f"damaged: {len(faults)} of {len(bundles)} bundles. {' '.join(faults[:5])}"
        )
    return f"format {FORMAT}; every checksum of {len(bundles)} bundles holds"


def _disk_space(folder: Path) -> str:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise StoreError("cannot be written", file=existing, remedy="Mend its permissions.")
    free = shutil.disk_usage(existing).free
    if free < _LOW_SPACE:
        raise StoreError(
            f"only {free / 1e6:.0f} MB are free", file=folder, remedy="Free some space."
        )
    return f"{folder}, {free / 1e9:.0f} GB free"
