"""What starts runs without an operator: schedules, the inbox, and mail that waits."""

import json
import time
from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch.errors import InputError
from arbowatch.pipeline import ingest
from arbowatch.pipeline.inputs import InputLoader, cases_file
from arbowatch.settings import Settings
from arbowatch.storage.store import Store
from arbowatch_orchestration.graph import partitions
from arbowatch_reports import mail
from arbowatch_reports.publishing import folders, sending

WEEK_JOB = "week"
_ON = dg.DefaultSensorStatus.RUNNING
_UNDER_WAY = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]
# A file is taken once it has not changed for this long, so that a copy in progress is left alone.
SETTLE_SECONDS = 30
# A larger file is not read within a sensor's time limit; it is taken to be for the last week.
_READABLE_BYTES = 50_000_000
_MAIL_RETRY_SECONDS = 900


def mail_config(**orders: Any) -> dict[str, Any]:
    """The run config that gives the mail asset its `sending.Orders`."""
    return {"ops": {"mail": {"config": orders}}}


def weekly_schedule(setup: Setup) -> dg.ScheduleDefinition:
    """Runs the week that has just ended, after any that were missed."""

    @dg.schedule(
        name=f"weekly_{_name(setup)}",
        job_name=WEEK_JOB,
        cron_schedule=setup.watch.schedule,
        execution_timezone=setup.time_zone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description=f"The week of {setup.watch.id}, and any that were missed.",
    )
    def schedule(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest | dg.SkipReason]:
        due = setup.weeks.shift(context.scheduled_execution_time.date(), -1)
        weeks = [w for w in owed(setup, due) if not _is_under_way(context.instance, setup, w)]
        if not weeks:
            yield dg.SkipReason(f"{setup.weeks.label(due)} is done or under way.")
        for week in weeks:
            key = partitions.key_of(setup, week)
            config = mail_config(send="always" if week == due else "never")
            yield dg.RunRequest(run_key=str(key), partition_key=key, run_config=config)

    return schedule


def owed(setup: Setup, due: date) -> list[date]:
    """The weeks to run, oldest first: those since the watch began that have no bulletin.

    The week that is due is run again until its mail step has been reached.
    """
    calendar, store = setup.weeks, Store(setup.settings.data_dir)
    weeks = store.weeks(setup.watch.id)
    began = min(weeks.subs(), default=calendar.label(due))
    recent = calendar.range(calendar.shift(due, -setup.settings.operations.catch_up_weeks), due)
    labels = {week: calendar.label(week) for week in recent[:-1]}
    missed = [w for w, label in labels.items() if began <= label]
    missed = [week for week in missed if not folders.is_published(setup, labels[week])]
    return missed if weeks.sub(calendar.label(due)).has(sending.MAILED) else [*missed, due]


def inbox_sensor(setups: list[Setup]) -> dg.SensorDefinition:
    """Runs a watch whose `cases` is a folder when a file arrives there."""

    @dg.sensor(name="inbox", job_name=WEEK_JOB, minimum_interval_seconds=30, default_status=_ON)
    def sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Runs a watch when a file is dropped in its inbox folder."""
        seen, requests = json.loads(context.cursor or "{}"), []
        for setup in setups:
            arrival = _arrival(setup)
            if arrival is None or seen.get(setup.watch.id) == arrival[0]:
                continue
            seen[setup.watch.id] = arrival[0]
            key = partitions.key_of(setup, _week_of_inbox(setup, arrival[1]))
            requests.append(dg.RunRequest(f"{setup.watch.id} {arrival[0]}", partition_key=key))
            # One file a tick, to stay within the time limit.
            break
        return dg.SensorResult(requests, cursor=json.dumps(seen))

    return sensor


def mail_retries(settings: Settings) -> tuple[dg.JobDefinition, dg.SensorDefinition]:
    """The job that tries deferred messages again, and the sensor that launches it."""

    @dg.op
    def flush_outbox(context: dg.OpExecutionContext) -> None:
        report = mail.flush(mail.Outbox(Store(settings.data_dir).outbox), settings.mail)
        for line in report.lines():
            context.log.info(line)
        lost = [str(delivery) for delivery in report.problems if delivery.status != "deferred"]
        sending.tell_operators(settings, "Mail needs attention", lost)

    @dg.job(executor_def=dg.in_process_executor)
    def retry_mail() -> None:
        """Tries again the messages that the mail server deferred."""
        flush_outbox()

    @dg.sensor(job=retry_mail, minimum_interval_seconds=_MAIL_RETRY_SECONDS, default_status=_ON)
    def waiting_mail() -> dg.RunRequest | dg.SkipReason:
        """Launches retry_mail while messages wait in the outbox."""
        waiting = mail.Outbox(Store(settings.data_dir).outbox).waiting()
        return dg.RunRequest() if waiting else dg.SkipReason("No message waits.")

    return retry_mail, waiting_mail


def failure_sensor(settings: Settings) -> dg.SensorDefinition:
    """Mails the operators when a run has failed for good."""

    @dg.run_failure_sensor(name="failure_mail", default_status=_ON)
    def sensor(context: dg.RunFailureSensorContext) -> None:
        """Mails the operators when a run fails."""
        run = context.dagster_run
        if run.tags.get("dagster/will_retry") == "true":
            return
        lines = [
            f"{event.step_key}: {_cause(event)}" for event in context.get_step_failure_events()
        ] or [context.failure_event.message or ""]
        about = run.tags.get("dagster/partition", run.job_name).replace("|", ", week of ")
        sending.tell_operators(settings, f"Run failed: {about}", [*lines, f"Run {run.run_id}"])

    return sensor


def _cause(event: dg.DagsterEvent) -> str:
    error = getattr(event.event_specific_data, "error", None)
    while error is not None and error.cause is not None:
        error = error.cause
    return event.message or "" if error is None else error.message.strip().split("Failure: ")[-1]


def _name(setup: Setup) -> str:
    # Dagster's names have no dashes, and ids may differ in a dash alone.
    return setup.watch.id.replace("_", "__").replace("-", "_")


def _is_under_way(instance: dg.DagsterInstance, setup: Setup, week: date) -> bool:
    tags = {"dagster/partition": str(partitions.key_of(setup, week))}
    return instance.get_runs_count(dg.RunsFilter(statuses=_UNDER_WAY, tags=tags)) > 0


def _arrival(setup: Setup) -> tuple[str, int] | None:
    """What tells the inbox's newest file from any other, and its size, once it has settled."""
    folder = setup.watch.cases
    if folder is None or not folder.is_dir():
        return None
    try:
        file = cases_file(folder)
        status = file.stat()
    except (InputError, OSError):
        return None
    if time.time() - status.st_ctime < SETTLE_SECONDS:
        return None
    return f"{file.name} {status.st_size} {status.st_ctime_ns}", status.st_size


def _week_of_inbox(setup: Setup, size: int) -> date:
    try:
        return ingest.newest_week(
            setup, InputLoader(setup).counts() if size < _READABLE_BYTES else None
        )
    except Exception:
        # The run meets the same fault, and reports it where operators look.
        return ingest.newest_week(setup, None)
