"""The errors that a user sees as a message, without a traceback."""

from pathlib import Path


class ArbowatchError(Exception):
    """A failure with a cause, a place and a remedy."""

    exit_code = 1

    def __init__(
        self,
        cause: str,
        *,
        file: str | Path | None = None,
        place: str | None = None,
        remedy: str | None = None,
    ) -> None:
        self.cause, self.file, self.place, self.remedy = cause, file, place, remedy
        where = ", ".join(str(part) for part in (file, place) if part)
        text = f"{where}: {cause}" if where else cause
        super().__init__(f"{text.rstrip('.')}. {remedy}" if remedy else text)


class InputError(ArbowatchError):
    """A file, an option or a setting is wrong."""

    exit_code = 2


class NegativeCountError(InputError):
    """A count is below zero."""


class SourceError(ArbowatchError):
    """An outside service gave no usable answer; a later try may succeed."""


class StoreError(ArbowatchError):
    """The store is damaged, full or of a newer format."""
