"""Sensors for the inbox, for deferred mail and for failed runs."""

import json
import time
from datetime import date

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch.errors import InputError
from arbowatch.pipeline import ingest
from arbowatch.pipeline.inputs import InputLoader, cases_file
from arbowatch.settings import Settings
from arbowatch.storage.store import Store
from arbowatch_orchestration.defs import jobs, partitions
from arbowatch_reports import mail
from arbowatch_reports.publishing import sending

_ON = dg.DefaultSensorStatus.RUNNING
# A file is taken once it has not changed for this long, so that a copy in progress is left alone.
SETTLE_SECONDS = 30
# A larger file is not read within a sensor's time limit; it is taken to be for the last week.
_READABLE_BYTES = 50_000_000
_MAIL_RETRY_SECONDS = 900


def inbox_sensor(setups: list[Setup]) -> dg.SensorDefinition:
    """Runs a watch whose `cases` is a folder when a file arrives there."""

    @dg.sensor(
        name="inbox", job_name=jobs.week.name, minimum_interval_seconds=30, default_status=_ON
    )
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


def waiting_mail_sensor(settings: Settings) -> dg.SensorDefinition:
    """Launches `jobs.retry_mail` while messages wait in the outbox."""

    @dg.sensor(
        job=jobs.retry_mail, minimum_interval_seconds=_MAIL_RETRY_SECONDS, default_status=_ON
    )
    def waiting_mail() -> dg.RunRequest | dg.SkipReason:
        """Launches retry_mail while messages wait in the outbox."""
        waiting = mail.Outbox(Store(settings.data_dir).outbox).waiting()
        return dg.RunRequest() if waiting else dg.SkipReason("No message waits.")

    return waiting_mail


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
        sending.notify_operators(settings, f"Run failed: {about}", [*lines, f"Run {run.run_id}"])

    return sensor


def _cause(event: dg.DagsterEvent) -> str:
    error = getattr(event.event_specific_data, "error", None)
    while error is not None and error.cause is not None:
        error = error.cause
    return event.message or "" if error is None else error.message.strip().split("Failure: ")[-1]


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
