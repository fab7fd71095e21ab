"""The jobs that an operator, a schedule or a sensor launches."""

from typing import Any

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch.storage.store import Store
from arbowatch_orchestration.defs import partitions
from arbowatch_orchestration.defs.resources import WeekResource
from arbowatch_orchestration.timetable import DueRun
from arbowatch_reports import mail
from arbowatch_reports.publishing import notices, retention

NOTHING_DUE = "The week is done, is running, or awaits its counts."
_IN_PROGRESS = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


def mail_config(**options: Any) -> dict[str, Any]:
    """The run config that gives the mail asset its `sending.SendOptions`."""
    return {"ops": {"mail": {"config": options}}}


def inputs_config(**options: Any) -> dict[str, Any]:
    """The run config that gives the inputs their `InputsConfig`."""
    return {"ops": {"inputs": {"config": options}}}


def run_requests(
    instance: dg.DagsterInstance, setup: Setup, due: list[DueRun], attempt: int = 0
) -> list[dg.RunRequest]:
    """Requests for those due weeks that have no run in progress. A missed week has one attempt."""
    requests = []
    for run in due:
        key = partitions.key_of(setup, run.week)
        if is_in_progress(instance, tags={"dagster/partition": str(key)}):
            continue
        send = {"missed": "never", "arrived_late": "if_newest"}.get(run.reason, "always")
        inputs = inputs_config(require_counts=run.reason in ("arrived", "arrived_late"))
        requests.append(
            dg.RunRequest(
                run_key=f"{key} {run.reason} {0 if run.reason == 'missed' else attempt}",
                partition_key=key,
                run_config={"ops": inputs["ops"] | mail_config(send=send)["ops"]},
                tags={"arbowatch/reason": run.reason},
            )
        )
    return requests


def is_in_progress(instance: dg.DagsterInstance, **filters: Any) -> bool:
    """Whether a run that matches the keywords of `dg.RunsFilter` is queued or running."""
    return instance.get_runs_count(dg.RunsFilter(statuses=_IN_PROGRESS, **filters)) > 0


week = dg.define_asset_job(
    "week",
    # The bulletin's checks are those of every watch's freshness, which a sensor evaluates.
    dg.AssetSelection.all() - dg.AssetSelection.checks_for_assets("bulletin"),
    description="One watch's week, from counts to mail.",
    run_tags={"dagster/retry_strategy": "ALL_STEPS"},
)
approve_and_send = dg.define_asset_job(
    "approve_and_send",
    dg.AssetSelection.assets("mail").downstream(),
    config=mail_config(approve=True),
    description="Mails a bulletin that is held for approval.",
)
send_revision = dg.define_asset_job(
    "send_revision",
    dg.AssetSelection.assets("mail").downstream(),
    config=mail_config(approve=True, send_revision=True),
    description="Mails a week's corrected bulletin, marked as a revision.",
)


@dg.op
def flush_outbox(context: dg.OpExecutionContext, week: WeekResource) -> None:
    """Send the notices and the messages that wait in the outbox."""
    settings = week.settings
    notices.flush(settings)
    report = mail.flush(mail.Outbox(Store(settings.data_dir).outbox), settings.mail)
    for line in report.lines():
        context.log.info(line)
    lost = [str(delivery) for delivery in report.problems if delivery.status != "deferred"]
    notices.notify_operators(settings, "Mail needs attention", lost)


@dg.job(executor_def=dg.in_process_executor)
def retry_mail() -> None:
    """Tries again the messages and the operators' notices that were deferred."""
    flush_outbox()


@dg.op
def delete_old_files(context: dg.OpExecutionContext, week: WeekResource) -> None:
    """Delete what the retention settings allow."""
    deleted = retention.prune(week.settings)
    context.log.info(f"Freed {sum(item.size for item in deleted) / 1e6:,.1f} MB.")


@dg.job(executor_def=dg.in_process_executor)
def prune() -> None:
    """Deletes the old working data and tables that [retention] allows; without it, nothing."""
    delete_old_files()
