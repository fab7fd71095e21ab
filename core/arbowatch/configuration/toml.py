"""Reads a TOML file that a person wrote."""

import tomllib
from pathlib import Path
from typing import Any

from arbowatch.errors import InputError


def read_toml(path: Path, if_unreadable: str) -> dict[str, Any]:
    """The file's keys. `if_unreadable` is the remedy for a file that cannot be opened."""
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror})", file=path, remedy=if_unreadable
        ) from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        remedy = "Correct it and save it as UTF-8."
        raise InputError(f"is not valid TOML: {error}", file=path, remedy=remedy) from None
