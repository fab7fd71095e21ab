"""The jobs that an operator, a schedule or a sensor launches."""

from typing import Any

import dagster as dg

from arbowatch.storage.store import Store
from arbowatch_orchestration.defs.resources import WeekResource
from arbowatch_reports import mail
from arbowatch_reports.publishing import sending


def mail_config(**options: Any) -> dict[str, Any]:
    """The run config that gives the mail asset its `sending.SendOptions`."""
    return {"ops": {"mail": {"config": options}}}


week = dg.define_asset_job(
    "week",
    description="One watch's week, from counts to mail.",
    run_tags={"dagster/retry_strategy": "ALL_STEPS"},
)
approve_and_send = dg.define_asset_job(
    "approve_and_send",
    dg.AssetSelection.assets("mail"),
    config=mail_config(approve=True),
    description="Mails a bulletin that is held for approval.",
)
send_revision = dg.define_asset_job(
    "send_revision",
    dg.AssetSelection.assets("mail"),
    config=mail_config(approve=True, send_revision=True),
    description="Mails a week's corrected bulletin, marked as a revision.",
)


@dg.op
def flush_outbox(context: dg.OpExecutionContext, week: WeekResource) -> None:
    """Send the messages that wait in the outbox."""
    settings = week.settings
    report = mail.flush(mail.Outbox(Store(settings.data_dir).outbox), settings.mail)
    for line in report.lines():
        context.log.info(line)
    lost = [str(delivery) for delivery in report.problems if delivery.status != "deferred"]
    sending.notify_operators(settings, "Mail needs attention", lost)


@dg.job(executor_def=dg.in_process_executor)
def retry_mail() -> None:
    """Tries again the messages that the mail server deferred."""
    flush_outbox()
