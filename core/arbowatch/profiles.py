"""A country without code: its conventions in a TOML file."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import polars as pl
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError
from pydantic import field_validator as validator

from arbowatch.country import GENERIC, Country
from arbowatch.errors import InputError
from arbowatch.periods import WeekStart
from arbowatch.surveillance.rules import AlertRules

__all__ = ["load_profile"]

_NAME = r"^[a-z][a-z0-9]*([-_][a-z0-9]+)*$"
_Digits = Annotated[int, Field(ge=1, le=20)]


class Profile(BaseModel):
    """The keys of a profile. Those that `Country` also has mean the same.

    Attributes:
        area_digits: The length of numeric area codes, to restore zeros that a spreadsheet dropped.
        parent_digits: For each coarser level, the leading characters of a code that name it.
    """

    model_config = ConfigDict(extra="forbid", strict=True)

    name: Annotated[str, StringConstraints(pattern=_NAME, max_length=60)]
    title: str = ""
    language: Annotated[str, StringConstraints(pattern=r"^[a-z]{2,3}([-_][A-Za-z0-9]+)*$")] = "en"
    time_zone: str = GENERIC.time_zone
    week_start: WeekStart = GENERIC.week_start
    season_start_week: int = Field(default=GENERIC.season_start_week, ge=1, le=52)
    peak_months: list[Annotated[int, Field(ge=1, le=12)]] = []
    epidemic_year_incidence: float = Field(
        default=GENERIC.epidemic_year_incidence, gt=0, allow_inf_nan=False
    )
    area_digits: _Digits | None = None
    parent_digits: dict[str, _Digits] = {}
    region_names: dict[str, str] = {}
    alerts: dict[str, Any] = {}
    simulated: bool = False

    @validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as America/Lima") from None
        return name

    @validator("alerts")
    @classmethod
    def _known_rules(cls, alerts: dict[str, Any]) -> dict[str, Any]:
        try:
            AlertRules(**alerts)
        except ValidationError as error:
            first = error.errors()[0]
            why = first["msg"].removeprefix("Value error, ")
            raise ValueError(": ".join([*map(str, first["loc"]), why])) from None
        return alerts

    @validator("peak_months")
    @classmethod
    def _each_once(cls, months: list[int]) -> list[int]:
        if len(set(months)) < len(months):
            raise ValueError("a month is listed twice")
        return months


def load_profile(path: str | Path) -> Country:
    """The country that a TOML file describes; its name defaults to the file's."""
    path = Path(path)
    try:
        keys = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}", file=path, remedy="Check the profile's path."
        ) from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            f"is not TOML in UTF-8: {error}", file=path, remedy="Correct it and save it as UTF-8."
        ) from None
    if list(keys) == ["country"] and isinstance(keys["country"], dict):
        keys = keys["country"]
    try:
        profile = Profile.model_validate({"name": path.stem.lower()} | keys)
    except ValidationError as error:
        first = error.errors()[0]
        remedies = {
            "extra_forbidden": f"The keys of a profile are: {', '.join(Profile.model_fields)}.",
            "string_pattern_mismatch": 'Write it as in name = "sri-lanka" or language = "es".',
        }
        raise InputError(
            first["msg"].removeprefix("Value error, "),
            file=path,
            place=".".join(map(str, first["loc"])),
            remedy=remedies.get(first["type"], "Correct that key."),
        ) from None
    digits = profile.area_digits
    return Country(
        **profile.model_dump(exclude={"title", "peak_months", "area_digits", "parent_digits"}),
        title=profile.title or profile.name.replace("-", " ").replace("_", " ").title(),
        peak_months=tuple(profile.peak_months),
        normalise_area=_padded(digits) if digits else None,
        parent_area={level: _prefix(length) for level, length in profile.parent_digits.items()},
    )


def _padded(digits: int) -> Callable[[pl.Expr], pl.Expr]:
    return lambda area: (
        pl.when(area.str.contains(r"^[0-9]+$")).then(area.str.zfill(digits)).otherwise(area)
    )


def _prefix(length: int) -> Callable[[pl.Expr], pl.Expr]:
    return lambda area: pl.when(area.str.len_chars() >= length).then(area.str.head(length))
