"""``[[watches]]``: what is watched, where its data comes from, and who reads it."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from arbowatch.settings.alerts import AlertOverrides
from arbowatch.settings.area_nouns import AreaNounKey
from arbowatch.settings.base import RelativePath, StrictModel, TimeZone, anchored, one_or_many
from arbowatch.settings.mail import Recipient
from arbowatch.settings.reading import ReadOptions

NATIONAL = "national"


class Watch(StrictModel):
    """``[[watches]]``: one country, one set of areas and one disease."""

    id: str = Field(pattern=r"^[a-z0-9][a-z0-9_-]{0,99}$")
    title: str = ""
    country: str = "generic"
    disease: Annotated[str, AfterValidator(str.lower)] = Field(default="dengue", min_length=1)
    region: str | None = Field(default=None, coerce_numbers_to_str=True)
    language: str | None = None
    area_noun: AreaNounKey = ""

    source: str | None = None
    cases: RelativePath | None = None
    areas: Annotated[tuple[RelativePath, ...], BeforeValidator(one_or_many)] = ()
    climate: RelativePath | None = None
    climate_forecast: RelativePath | None = None
    enso: RelativePath | None = None
    covariate_sources: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = ()
    read: ReadOptions = ReadOptions()

    models: tuple[str, ...] | None = None
    horizon: int | None = Field(default=None, ge=1, le=104)
    alerts: AlertOverrides = {}

    schedule: str = "0 6 * * 2"
    deadline: str | None = None
    time_zone: TimeZone | None = None
    recipients: Annotated[tuple[Recipient, ...], BeforeValidator(one_or_many)] = ()
    hold_for_approval: bool = False

    @field_validator("id")
    @classmethod
    def _not_reserved(cls, name: str) -> str:
        if name == NATIONAL:
            raise ValueError(f"{name!r} is the folder of the national editions")
        return name

    @field_validator("country")
    @classmethod
    def _profile_is_a_path(cls, name: str, info: ValidationInfo) -> str:
        return str(anchored(Path(name), info)) if name.endswith(".toml") else name

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.cases and self.source:
            raise ValueError("it has both `cases` and `source`; keep one")
        return self
