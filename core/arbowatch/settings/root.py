"""The top level of ``arbowatch.toml``."""

from pathlib import Path

from pydantic import (
    Field,
    ValidationInfo,
    field_validator,
)

from arbowatch.settings.alerts import AlertOverrides
from arbowatch.settings.base import RelativePath, StrictModel, anchored
from arbowatch.settings.bulletin import BulletinSettings
from arbowatch.settings.exports import ExportSettings
from arbowatch.settings.mail import MailSettings
from arbowatch.settings.nowcast import NowcastSettings
from arbowatch.settings.operations import Operations
from arbowatch.settings.retention import RetentionSettings
from arbowatch.settings.watch import Watch

PluginOptions = dict[str, object]
"""``[models.NAME]`` or ``[sources.NAME]``, whose keys the plugin's `Options` class declares."""


class Settings(StrictModel):
    """The whole file. `arbowatch.configuration.load` reads and checks one."""

    data_dir: RelativePath = Field(default=Path("arbowatch-data"), validate_default=True)
    out: RelativePath = Field(default=Path("out"), validate_default=True)
    watches: tuple[Watch, ...] = ()
    alerts: AlertOverrides = {}
    nowcast: NowcastSettings = NowcastSettings()
    models: dict[str, PluginOptions] = {}
    sources: dict[str, PluginOptions] = {}
    bulletin: BulletinSettings = BulletinSettings()
    mail: MailSettings = MailSettings()
    exports: ExportSettings = ExportSettings()
    operations: Operations = Operations()
    retention: RetentionSettings = RetentionSettings()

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
        return mail.model_copy(update={"ca_file": anchored(mail.ca_file, info)})
