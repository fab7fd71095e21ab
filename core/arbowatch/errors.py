"""The errors that a user sees as a message, without a traceback."""

import re
from pathlib import Path
from typing import TypeVar

_Error = TypeVar("_Error", bound=BaseException)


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


def with_install_advice(error: _Error) -> _Error | ArbowatchError:
    """An error that says what to run, if `error` is for want of one of Arbowatch's dependencies.

    ``make demo`` leaves out those that the demo does not use. Any other `error` is returned as is.
    """
    if not isinstance(error, ModuleNotFoundError) or not error.name:
        return error
    from importlib.metadata import requires

    package = error.name.partition(".")[0].replace("_", "-")
    needed = (line for line in requires("arbowatch") or () if "extra ==" not in line)
    if package not in (re.split(r"[^\w-]", line)[0] for line in needed):
        return error
    return ArbowatchError(
        f"the package {package} is not installed",
        remedy="Run `make install` in Arbowatch's checkout, or install it again with pip.",
    )
