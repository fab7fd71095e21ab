"""Every key of ``arbowatch.toml``, one module for each table. See docs/configuration.md."""

from arbowatch.settings.alerts import AlertRules
from arbowatch.settings.bulletin import BulletinSettings
from arbowatch.settings.exports import ExportSettings
from arbowatch.settings.mail import MailSettings, Recipient
from arbowatch.settings.nowcast import NowcastSettings
from arbowatch.settings.operations import Operations
from arbowatch.settings.reading import ReadOptions
from arbowatch.settings.retention import RetentionSettings
from arbowatch.settings.root import Settings
from arbowatch.settings.watch import NATIONAL, Watch

__all__ = [
    "NATIONAL",
    "AlertRules",
    "BulletinSettings",
    "ExportSettings",
    "MailSettings",
    "NowcastSettings",
    "Operations",
    "ReadOptions",
    "Recipient",
    "RetentionSettings",
    "Settings",
    "Watch",
]
