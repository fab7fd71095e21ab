"""A country without code: its conventions in a TOML file."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import polars as pl
from pydantic import ConfigDict, Field, StringConstraints, ValidationError
from pydantic import field_validator as validator

from arbowatch.configuration.toml import read_toml
from arbowatch.country import GENERIC, Country
from arbowatch.errors import InputError
from arbowatch.periods import WeekStart
from arbowatch.settings.alerts import AlertOverrides, AlertRules
from arbowatch.settings.area_nouns import AreaNounKey
from arbowatch.settings.base import StrictModel, TimeZone, as_input_error
from arbowatch.settings.nowcast import WeeklyShares

__all__ = ["load_profile"]

_NAME = r"^[a-z][a-z0-9]*([-_][a-z0-9]+)*$"
_EXAMPLES = {
    "name": 'Write it as in name = "sri-lanka".',
    "language": 'Write it as in language = "es".',
}
_Digits = Annotated[int, Field(ge=1, le=20)]


class Profile(StrictModel):
    """The keys of a profile. Those that `Country` also has mean the same.

    Attributes:
        area_digits: The length of numeric area codes, to restore zeros that a spreadsheet dropped.
        parent_digits: For each coarser level, the leading characters of a code that name it.
    """

    model_config = ConfigDict(strict=True)

    name: Annotated[str, StringConstraints(pattern=_NAME, max_length=60)]
    title: str = ""
    language: Annotated[str, StringConstraints(pattern=r"^[a-z]{2,3}([-_][A-Za-z0-9]+)*$")] = "en"
    time_zone: TimeZone = GENERIC.time_zone
    week_start: WeekStart = GENERIC.week_start
    season_start_week: int = Field(default=GENERIC.season_start_week, ge=1, le=52)
    peak_months: list[Annotated[int, Field(ge=1, le=12)]] = []
    epidemic_year_incidence: float = Field(
        default=GENERIC.epidemic_year_incidence, gt=0, allow_inf_nan=False
    )
    share_reported: WeeklyShares = ()
    area_digits: _Digits | None = None
    parent_digits: dict[str, _Digits] = {}
    region_names: dict[str, str] = {}
    area_noun: AreaNounKey = ""
    alerts: AlertOverrides = {}
    simulated: bool = False

    @validator("alerts")
    @classmethod
    def _consistent(cls, alerts: dict[str, object]) -> dict[str, object]:
        AlertRules.model_validate(alerts)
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
    keys = read_toml(path, "Check the profile's path.")
    if list(keys) == ["country"] and isinstance(keys["country"], dict):
        keys = keys["country"]
    try:
        profile = Profile.model_validate({"name": path.stem.lower()} | keys)
    except ValidationError as error:
        fault = as_input_error(error, Profile)
        remedy = _EXAMPLES.get(fault.place or "", fault.remedy)
        raise InputError(fault.cause, file=path, place=fault.place, remedy=remedy) from None
    digits = profile.area_digits
    # A season start that is not stated must stay so, for it to be learnt from the counts.
    unstated = {"season_start_week"} - profile.model_fields_set
    return Country(
        **profile.model_dump(
            exclude={"title", "peak_months", "area_digits", "parent_digits", *unstated}
        ),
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
