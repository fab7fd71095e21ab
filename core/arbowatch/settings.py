"""What ``arbowatch.toml`` holds. docs/configuration.md describes each key."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from arbowatch.delivery import ExportSettings, MailSettings, Recipient, address
from arbowatch.reading.options import ReadOptions
from arbowatch.surveillance.nowcast.settings import NowcastSettings

__all__ = ["BulletinSettings", "Operations", "Settings", "Watch"]

NATIONAL = "national"


def _anchored(path: Path, info: ValidationInfo) -> Path:
    """A path in the settings file is relative to that file, wherever the process started."""
    folder = (info.context or {}).get("folder")
    return folder / path.expanduser() if folder else path


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone such as America/Lima") from None
    return name


def _one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_Path = Annotated[Path, AfterValidator(_anchored)]
TimeZone = Annotated[str, AfterValidator(_zone)]
Level = Literal["green", "yellow", "orange", "red", "no_data"]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class BulletinSettings(_Table):
    """``[bulletin]``. `actions` gives each level one text, or one for each language."""

    name: str = "Arbowatch"
    logo: _Path | None = None
    templates: _Path | None = None
    contact: str = ""
    actions: dict[Level | Literal["warning"], str | dict[str, str]] = {}


class Operations(_Table):
    """``[operations]``: how weeks are run."""

    operators: tuple[Annotated[str, AfterValidator(address)], ...] = ()
    executor: Literal["single", "celery"] = "single"
    bulletin_url: str = Field(default="http://localhost:3001", pattern=r"^https?://\S+$")
    catch_up_weeks: int = Field(default=8, ge=0, le=104)
    max_lag_weeks: int = Field(default=4, ge=0, le=52)
    source_retries: int = Field(default=2, ge=0, le=20)
    source_retry_seconds: float = Field(default=600, ge=0)
    model_timeout_seconds: float = Field(default=3600, gt=0)


class Watch(_Table):
    """``[[watches]]``: one country, one set of areas and one disease."""

    id: str = Field(pattern=r"^[a-z0-9][a-z0-9_-]{0,99}$")
    title: str = ""
    country: str = "generic"
    disease: Annotated[str, AfterValidator(str.lower)] = Field(default="dengue", min_length=1)
    region: str | None = Field(default=None, coerce_numbers_to_str=True)
    language: str | None = None

    source: str | None = None
    cases: _Path | None = None
    areas: Annotated[tuple[_Path, ...], BeforeValidator(_one_or_many)] = ()
    climate: _Path | None = None
    climate_forecast: _Path | None = None
    enso: _Path | None = None
    covariate_sources: Annotated[tuple[str, ...], BeforeValidator(_one_or_many)] = ()
    read: ReadOptions = ReadOptions()

    models: tuple[str, ...] | None = None
    horizon: int | None = Field(default=None, ge=1, le=104)
    alerts: dict[str, Any] = {}

    schedule: str = "0 6 * * 2"
    time_zone: TimeZone | None = None
    recipients: Annotated[tuple[Recipient, ...], BeforeValidator(_one_or_many)] = ()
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
        return str(_anchored(Path(name), info)) if name.endswith(".toml") else name

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.cases and self.source:
            raise ValueError("it has both `cases` and `source`; keep one")
        return self


class Settings(_Table):
    """The whole file. `arbowatch.configuration.load` reads and checks one."""

    data_dir: _Path = Field(default=Path("arbowatch-data"), validate_default=True)
    out: _Path = Field(default=Path("out"), validate_default=True)
    watches: tuple[Watch, ...] = ()
    alerts: dict[str, Any] = {}
    nowcast: NowcastSettings = NowcastSettings()
    models: dict[str, dict[str, Any]] = {}
    sources: dict[str, dict[str, Any]] = {}
    bulletin: BulletinSettings = BulletinSettings()
    mail: MailSettings = MailSettings()
    exports: ExportSettings = ExportSettings()
    operations: Operations = Operations()

    @field_validator("watches")
    @classmethod
    def _each_id_once(cls, watches: tuple[Watch, ...]) -> tuple[Watch, ...]:
        ids = [watch.id for watch in watches]
        if twice := [name for name in ids if ids.count(name) > 1]:
            raise ValueError(f"two watches have the id {twice[0]!r}")
        return watches

    @field_validator("mail")
    @classmethod
    def _ca_file_is_a_path(cls, mail: MailSettings, info: ValidationInfo) -> MailSettings:
        if mail.ca_file is None:
            return mail
        return mail.model_copy(update={"ca_file": _anchored(mail.ca_file, info)})
