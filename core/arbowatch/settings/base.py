"""The base class of every settings table, shared field types, and validation errors in words."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo

from arbowatch.errors import InputError

T = TypeVar("T", bound=BaseModel)


class StrictModel(BaseModel):
    """An immutable table that rejects unknown keys, infinities and NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True)
class KeysOf:
    """Annotates a dict that holds some of the keys of `table`, so that errors can list them."""

    table: type[BaseModel]


def anchored(path: Path, info: ValidationInfo) -> Path:
    """A path in the settings file is relative to that file, wherever the process started."""
    folder = (info.context or {}).get("folder")
    return folder / path.expanduser() if folder else path


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone such as America/Lima") from None
    return name


def one_or_many(value: Any) -> Any:
    """Accept a single string where a list is expected."""
    return [value] if isinstance(value, str) else value


RelativePath = Annotated[Path, AfterValidator(anchored)]
TimeZone = Annotated[str, AfterValidator(_zone)]


def validated(
    table: type[T], keys: Mapping[str, Any], *, under: str = "", context: Any = None
) -> T:
    """`keys` as a `table`, or an `InputError` that names the first key at fault."""
    try:
        return table.model_validate(keys, context=context)
    except ValidationError as error:
        raise as_input_error(error, table, under) from None


def as_input_error(error: ValidationError, table: type[BaseModel], under: str = "") -> InputError:
    """Pydantic's first complaint about `table`, with its key under `under` and a remedy."""
    first = error.errors()[0]
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
    cause, remedy = first["msg"].removeprefix("Value error, "), "Correct it."
    if first["type"] == "extra_forbidden":
        known = _keys_at(table, first["loc"][:-1])
        close = difflib.get_close_matches(str(first["loc"][-1]), known, 1)
        listed = f"The keys here: {', '.join(known) or 'none'}."
        cause, remedy = "there is no such key", f"Did you mean {close[0]}?" if close else listed
    elif first["type"] == "missing":
        cause, remedy = "this key is needed", "Add it."
    return InputError(cause, place=(under + "".join(parts)).lstrip("."), remedy=remedy)


def _keys_at(table: type[BaseModel], place: tuple[int | str, ...]) -> list[str]:
    for part in place:
        if isinstance(part, str) and (field := table.model_fields.get(part)):
            marked = (mark.table for mark in field.metadata if isinstance(mark, KeysOf))
            table = next(_tables_in(field.annotation, *marked), table)
    return list(table.model_fields)


def _tables_in(*annotations: Any) -> Iterator[type[BaseModel]]:
    for annotation in annotations:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
        yield from _tables_in(*get_args(annotation))
