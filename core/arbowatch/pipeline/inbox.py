"""Chooses the cases file of an inbox folder by what the files hold.

The file whose counts reach furthest wins, and among equals the one that arrived last. Files are
known by their checksums, so a restore, a rename or a change of permissions alters nothing.
"""

import hashlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path

import polars as pl
from pydantic import BaseModel, ValidationError

from arbowatch.configuration import Setup
from arbowatch.errors import InputError, StoreError
from arbowatch.files import write_atomic
from arbowatch.periods import Step
from arbowatch.reading import api
from arbowatch.storage.store import Store

log = logging.getLogger(__name__)

_IGNORED_PREFIXES = (".", "~")
_IGNORED_SUFFIXES = (".part", ".partial", ".tmp", ".crdownload", ".filepart", ".lnk", ".url")
_SYSTEM_FILES = ("thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r")


class Contents(BaseModel, frozen=True):
    """What one file holds.

    Attributes:
        first_seen: When a file with this checksum was first found, in seconds since 1970.
        last_day: The end of its last period that was over when it was read; None if unreadable.
        problem: Why it cannot be read.
        read_with: A checksum of the settings with which it was read.
    """

    first_seen: float
    last_day: date | None = None
    step: Step = "week"
    cases: int = 0
    problem: str = ""
    read_with: str = ""


class _Index(BaseModel):
    """`checksums` spares the hashing of a file whose name, size and times are unchanged."""

    contents: dict[str, Contents] = {}
    checksums: dict[str, str] = {}


@dataclass(frozen=True)
class InboxFile:
    """A file of the inbox. `contents` is None if it was too large to read now."""

    path: Path
    checksum: str
    contents: Contents | None

    @property
    def identity(self) -> str:
        """Changes when the file is to be run again: with its contents, or if it was put back."""
        held = self.contents
        return (
            self.checksum if held is None else f"{self.checksum} {held.first_seen} {held.last_day}"
        )


def candidates(path: Path) -> list[Path]:
    """`path` if it is a file; else the folder's files, less system files and unfinished copies."""
    if not path.is_dir():
        return [path]
    return sorted(
        file
        for file in path.iterdir()
        if file.is_file()
        and not file.name.startswith(_IGNORED_PREFIXES)
        and not file.name.lower().endswith(_IGNORED_SUFFIXES)
        and file.name.lower() not in _SYSTEM_FILES
    )


def read_file(setup: Setup, path: Path) -> api.Inputs:
    """Read one cases file with the watch's areas files and options."""
    watch = setup.watch
    return api.read_inputs(
        cases=path,
        areas=watch.areas,
        country=setup.country,
        disease=watch.disease,
        options=watch.read,
    )


def read_cases(setup: Setup, store: Store | None) -> tuple[Path, api.Inputs, list[str]]:
    """The watch's cases file, what it holds, and why later files of an inbox were not used."""
    path = setup.watch.cases
    assert path is not None
    if not path.is_dir():
        return path, read_file(setup, path), []
    last_read: dict[Path, api.Inputs] = {}

    def read(setup: Setup, file: Path) -> api.Inputs:
        last_read.clear()
        return last_read.setdefault(file, read_file(setup, file))

    files = scan(setup, store, read=read)
    if (chosen := newest(files)) is None:
        raise InputError("the inbox is empty", file=path, remedy="Put a cases file in it.")
    inputs = last_read.get(chosen.path) or read_file(setup, chosen.path)
    return chosen.path, inputs, list(passed_over(files).values())


def scan(
    setup: Setup,
    store: Store | None,
    *,
    max_bytes: int | None = None,
    read: Callable[[Setup, Path], api.Inputs] = read_file,
) -> list[InboxFile]:
    """The watch's cases files. With a store, each is read only once for the same settings.

    Args:
        max_bytes: For a quick look, which reads no larger file and retries no unreadable one.
    """
    assert setup.watch.cases is not None
    index_file = store.cache(setup.watch.id, "inbox") / "index.json" if store else None
    known, index, files = _load(index_file), _Index(), []
    now, settings = time.time(), _settings_checksum(setup)
    for path in candidates(setup.watch.cases):
        status = path.stat()
        identity = f"{path.name} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        is_too_large = max_bytes is not None and status.st_size > max_bytes
        checksum = known.checksums.get(identity) or (identity if is_too_large else _checksum(path))
        contents = index.contents.get(checksum) or known.contents.get(checksum)
        if checksum != identity:
            index.checksums[identity] = checksum
        if not is_too_large and _must_read(contents, settings, retry=max_bytes is None):
            first_seen = contents.first_seen if contents else now
            contents = _summarise(
                setup, path, read, Contents(first_seen=first_seen, read_with=settings)
            )
        if contents is not None:
            index.contents[checksum] = contents
        files.append(InboxFile(path, checksum, contents))
    if index_file and index != known:
        try:
            write_atomic(index_file, index.model_dump_json())
        except StoreError as error:
            log.warning("%s The inbox's files will be read again.", error)
    return files


def newest(files: list[InboxFile]) -> InboxFile | None:
    """The file to use. If none can be read it is the last to arrive, whose error is the news."""

    def rank(file: InboxFile) -> tuple[date, float, int, int]:
        held = file.contents or Contents(first_seen=0)
        return held.last_day or date.min, held.first_seen, file.path.stat().st_mtime_ns, held.cases

    return max(files, key=rank, default=None)


def passed_over(files: list[InboxFile]) -> dict[str, str]:
    """Why each file is not used that arrived no earlier than the one that is, by checksum."""
    chosen, reasons = newest(files), {}
    if chosen is None or chosen.contents is None:
        return {}
    for file in files:
        if file.checksum == chosen.checksum or (held := file.contents) is None:
            continue
        used = f"{chosen.path.name} is used instead of {file.path.name}"
        if held.problem and held.first_seen >= chosen.contents.first_seen:
            reasons[file.checksum] = f"{used}, which cannot be read. {held.problem}"
        elif held.first_seen > chosen.contents.first_seen:
            reasons[file.checksum] = f"{used}, whose counts end earlier, on {held.last_day}."
    return reasons


def _must_read(contents: Contents | None, settings: str, *, retry: bool) -> bool:
    return contents is None or contents.read_with != settings or (retry and bool(contents.problem))


def _summarise(
    setup: Setup, path: Path, read: Callable[[Setup, Path], api.Inputs], blank: Contents
) -> Contents:
    try:
        inputs = read(setup, path)
    except ModuleNotFoundError:
        # The file is not at fault, and an older one must not stand in for it.
        raise
    except Exception as error:
        # One stray file must not stop a week; if it is the only one, the run meets the error again.
        return blank.model_copy(update={"problem": str(error)})
    calendar = setup.country.calendar(inputs.step)
    # A running period is incomplete, and a mistyped year must not put a file ahead for good.
    is_over = pl.col("period_start") < calendar.floor(setup.today())
    counts = inputs.cases.filter(is_over, pl.col("cases").is_not_null())
    if counts.is_empty():
        return blank.model_copy(update={"problem": "It has no counts of a period that is over."})
    last_day = calendar.last_day(counts["period_start"].sort()[-1])
    found = {"last_day": last_day, "step": inputs.step, "cases": int(counts["cases"].sum())}
    return blank.model_copy(update=found)


def _settings_checksum(setup: Setup) -> str:
    watch = setup.watch
    areas = [(path.name, path.stat().st_size) for path in watch.areas if path.exists()]
    about = (
        version("arbowatch"),
        watch.country,
        watch.disease,
        watch.read.model_dump_json(),
        areas,
    )
    return hashlib.sha256(repr(about).encode()).hexdigest()[:16]


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        # The reader explains the error; the file is tried again once its permissions change.
        return f"{path.name} {error.errno}"


def _load(index_file: Path | None) -> _Index:
    try:
        return _Index.model_validate_json(index_file.read_bytes()) if index_file else _Index()
    except (OSError, ValidationError):
        return _Index()
