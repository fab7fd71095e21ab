"""The bulletin by e-mail, once to each reader."""

from arbowatch_reports.mail.delivery import deliver, flush, send_notice
from arbowatch_reports.mail.outbox import Outbox
from arbowatch_reports.mail.report import Delivery, Report
from arbowatch_reports.mail.server import check_server

__all__ = ["Delivery", "Outbox", "Report", "check_server", "deliver", "flush", "send_notice"]
