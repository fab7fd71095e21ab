"""The record of every delivery, and the messages that still have to go."""

import hashlib
import re
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, ValidationError

from arbowatch.files import locked, write_atomic
from arbowatch_reports.mail.report import Delivery, Status

_NAME = re.compile(r"(.+)-r(\d+)")
_DAMAGED = "its record in the outbox is damaged; delete {path} to send it again"


class Record(BaseModel, frozen=True):
    """One revision of one week's bulletin for one address.

    Attributes:
        picture: A digest of the levels and warnings that it tells of.
    """

    watch: str
    week: str
    revision: int
    address: str
    sender: str = ""
    picture: str = ""
    status: Status = "deferred"
    detail: str = ""
    queued: AwareDatetime
    updated: AwareDatetime | None = None

    @property
    def may_have_gone(self) -> bool:
        """Whether sending it again could double it."""
        return self.status in ("sent", "uncertain")

    def delivery(self) -> Delivery:
        """The record as a line of a report."""
        return Delivery(self.address, self.status, self.detail, self.watch, self.week)


def address_hash(address: str) -> str:
    """A name for an address that is safe in any file system, and the same in any letter case."""
    return hashlib.sha256(address.lower().encode()).hexdigest()[:16]


class Outbox:
    """A folder with ``records/WATCH/READER/WEEK-rN.json``, and the same under ``queue`` as .eml."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)

    def lock(self) -> AbstractContextManager[None]:
        """Hold this from reading a record until its message has gone."""
        return locked(self.folder / ".lock")

    def history(self, watch: str, address: str) -> list[Record]:
        """One reader's records of a watch, oldest first."""
        folder = self.folder / "records" / watch / address_hash(address)
        return _in_order([_read(path, address) for path in folder.glob("*-r*.json")])

    def waiting(self) -> list[Record]:
        """The records whose message is still kept, oldest first."""
        queue = self.folder / "queue"
        names = [path.relative_to(queue) for path in queue.glob("*/*/*-r*.eml")]
        paths = [self.folder / "records" / name.with_suffix(".json") for name in names]
        return _in_order([_read(path, "an unknown address") for path in paths if path.exists()])

    def message(self, record: Record) -> bytes:
        """A waiting record's message."""
        return self._path("queue", record, ".eml").read_bytes()

    def enqueue(self, record: Record, message: bytes) -> None:
        """Keep a message until it has gone."""
        write_atomic(self._path("queue", record, ".eml"), message)
        self.mark(record, "deferred")

    def mark(self, record: Record, status: Status, detail: str = "") -> Record:
        """Record an outcome, and drop the message unless it may be needed again."""
        changes = {"status": status, "detail": detail, "updated": datetime.now().astimezone()}
        record = record.model_copy(update=changes)
        write_atomic(self._path("records", record, ".json"), record.model_dump_json(indent=1))
        if status not in ("deferred", "uncertain"):
            self.discard(record)
        return record

    def discard(self, record: Record) -> None:
        """Drop a record's message."""
        self._path("queue", record, ".eml").unlink(missing_ok=True)

    def _path(self, part: str, record: Record, suffix: str) -> Path:
        name = f"{record.week}-r{record.revision}{suffix}"
        return self.folder / part / record.watch / address_hash(record.address) / name


def _in_order(records: list[Record | None]) -> list[Record]:
    return sorted(filter(None, records), key=lambda r: (r.week, r.revision, r.watch, r.address))


def _read(path: Path, address: str) -> Record | None:
    """A damaged record counts as a message that may have gone: it holds up no other."""
    if not (name := _NAME.fullmatch(path.stem)):
        return None
    try:
        return Record.model_validate_json(path.read_bytes())
    except (OSError, ValidationError):
        return Record(
            watch=path.parents[1].name,
            week=name[1],
            revision=int(name[2]),
            address=address,
            status="uncertain",
            detail=_DAMAGED.format(path=path),
            queued=datetime.now().astimezone(),
        )
