"""Sensors that start a week when its counts arrive, retry mail, and notice what has stopped."""

import json
import time
from datetime import UTC, datetime, timedelta

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch.pipeline import inbox, ingest
from arbowatch.settings import Settings
from arbowatch.storage.store import Store
from arbowatch_orchestration import run_locks, timetable
from arbowatch_orchestration.defs import freshness, jobs, partitions, schedules
from arbowatch_reports import mail
from arbowatch_reports.publishing import notices

_ON = dg.DefaultSensorStatus.RUNNING
# The arrival sensor runs this far behind the clock, so that the schedule goes first.
_BEHIND_SCHEDULE = timedelta(minutes=5)
# A week whose run failed is tried again once in each such stretch.
_RETRY_SECONDS = 6 * 3600
# A run's lock must stay free for this long, since it is also free as the run starts and ends.
_DEAD_AFTER_SECONDS = 90


def all_sensors(settings: Settings, setups: list[Setup]) -> list[dg.SensorDefinition]:
    """Every sensor; all are on from the start."""
    return [
        *map(arrival_sensor, setups),
        inbox_sensor(setups),
        waiting_mail_sensor(settings),
        failure_sensor(settings),
        dead_runs_sensor(settings),
        freshness_sensor(setups),
    ]


def arrival_sensor(setup: Setup) -> dg.SensorDefinition:
    """One for each watch, so that a slow source holds up no other."""

    @dg.sensor(
        name=f"arrival_{partitions.dagster_name(setup)}",
        job_name=jobs.week.name,
        minimum_interval_seconds=1800,
        default_status=_ON,
        description=f"Runs {setup.watch.id} when its counts arrive, or else at its deadline.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
        if schedules.is_paused(context.instance, setup):
            return dg.SkipReason(f"The schedule {schedules.schedule_name(setup)} is off.")
        now = datetime.now(UTC) - _BEHIND_SCHEDULE
        attempt = int(now.timestamp() // _RETRY_SECONDS)
        requests = jobs.run_requests(
            context.instance, setup, timetable.due_runs(setup, now), attempt
        )
        return requests or dg.SkipReason(jobs.NOTHING_DUE)

    return sensor


def inbox_sensor(setups: list[Setup]) -> dg.SensorDefinition:
    """Runs a watch whose `cases` is a folder when that holds newer counts."""

    @dg.sensor(
        name="inbox", job_name=jobs.week.name, minimum_interval_seconds=30, default_status=_ON
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Runs a watch when a file with newer counts is dropped in its inbox folder."""
        seen, requests = json.loads(context.cursor or "{}"), []
        for setup in filter(timetable.has_inbox, setups):
            files = timetable.settled_files(setup)
            for checksum, why in inbox.passed_over(files).items():
                subject = f"{setup.watch.id}: a file in the inbox is not used"
                notices.notify_operators(setup.settings, subject, [why], key=subject + checksum)
            file = next((f for f in files if f.contents is None), None) or inbox.newest(files)
            if file is not None and seen.get(setup.watch.id) != file.identity:
                seen[setup.watch.id] = file.identity
                requests.append(_inbox_request(setup, file))
                # One watch a tick, to stay within the time limit.
                break
        return dg.SensorResult(requests, cursor=json.dumps(seen))

    return sensor


def waiting_mail_sensor(settings: Settings) -> dg.SensorDefinition:
    """Launches `jobs.retry_mail` while messages or notices wait in the outbox."""

    @dg.sensor(job=jobs.retry_mail, minimum_interval_seconds=900, default_status=_ON)
    def waiting_mail(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Launches retry_mail while messages or operators' notices wait in the outbox."""
        if not (
            notices.waiting(settings) or mail.Outbox(Store(settings.data_dir).outbox).waiting()
        ):
            return dg.SkipReason("No message waits.")
        # A run that is pacing its messages holds the outbox, and retries would queue up behind it.
        if jobs.is_in_progress(context.instance, job_name=jobs.retry_mail.name):
            return dg.SkipReason("retry_mail is running.")
        return dg.RunRequest()

    return waiting_mail


def failure_sensor(settings: Settings) -> dg.SensorDefinition:
    """Tells the operators when a run has failed and Dagster will not retry it."""

    @dg.run_failure_sensor(name="failure_mail", default_status=_ON)
    def sensor(context: dg.RunFailureSensorContext) -> None:
        """Tells the operators when a run fails."""
        run = context.dagster_run
        if run.tags.get("dagster/will_retry") == "true":
            return
        causes = [
            f"{event.step_key}: {_cause(event)}" for event in context.get_step_failure_events()
        ] or [context.failure_event.message or ""]
        subject = f"Run failed: {_describe(run)}"
        # A sensor tries a failed week again and again; the same cause is told once a day.
        is_automatic = "dagster/sensor_name" in run.tags or "dagster/schedule_name" in run.tags
        key = f"{subject} {causes} {datetime.now(UTC).date()}" if is_automatic else run.run_id
        notices.notify_operators(settings, subject, [*causes, f"Run {run.run_id}"], key=key)

    return sensor


def dead_runs_sensor(settings: Settings) -> dg.SensorDefinition:
    """Fails the runs whose process is gone, which Dagster then retries."""
    watches = {watch.id for watch in settings.watches}

    def is_ours(run: dg.DagsterRun) -> bool:
        is_week = run.tags.get("dagster/partition/watch") in watches
        return is_week or run.job_name in (jobs.retry_mail.name, jobs.prune.name)

    @dg.sensor(minimum_interval_seconds=60, default_status=_ON)
    def dead_runs(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Ends a run whose process died, as in a reboot, so that it is retried at once."""
        instance, now = context.instance, time.time()
        if instance.run_launcher.supports_check_run_worker_health:
            return dg.SensorResult(skip_reason="The run launcher checks its own runs.")
        free_since = json.loads(context.cursor or "{}")
        started = instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED]))
        suspects = {
            run.run_id: run
            for run in filter(is_ours, started)
            if not run_locks.is_held(instance, run.run_id)
        }
        free_since = {run_id: free_since.get(run_id, now) for run_id in suspects}
        for run_id, run in suspects.items():
            if now - free_since[run_id] >= _DEAD_AFTER_SECONDS:
                instance.report_run_failed(run, "The run's process has died.")
                lines = [
                    "Its process died, as in a reboot or when memory runs out. A run that Dagster "
                    "launched is tried again, and nobody is mailed twice.",
                    f"Run {run_id}",
                ]
                subject = f"Run interrupted: {_describe(run)}"
                notices.notify_operators(settings, subject, lines, key=subject + run_id)
        run_locks.remove_finished(instance)
        return dg.SensorResult(cursor=json.dumps(free_since))

    return dead_runs


def freshness_sensor(setups: list[Setup]) -> dg.SensorDefinition:
    """Evaluates each watch's freshness check, and sends the heartbeat while all of them pass."""

    @dg.sensor(name="freshness", minimum_interval_seconds=900, default_status=_ON)
    def sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Tells the operators of an overdue bulletin, or else sends the heartbeat."""
        reported = json.loads(context.cursor or "{}")
        active = [setup for setup in setups if not schedules.is_paused(context.instance, setup)]
        problems = {setup.watch.id: freshness.problem(setup) for setup in active}
        events = []
        for setup in active:
            watch, problem = setup.watch.id, problems[setup.watch.id]
            if watch not in reported or reported[watch] != problem:
                events.append(freshness.evaluation(setup, problem))
            tags = {"dagster/partition/watch": watch}
            if (
                problem
                and watch in reported
                and not jobs.is_in_progress(context.instance, tags=tags)
            ):
                subject = f"{watch}: the bulletin is overdue"
                notices.notify_operators(setup.settings, subject, [problem], key=subject + problem)
        if not any(problems.values()):
            notices.send_heartbeat()
        return dg.SensorResult(asset_events=events, cursor=json.dumps(problems))

    return sensor


def _inbox_request(setup: Setup, file: inbox.InboxFile) -> dg.RunRequest:
    """The run of the file's last week. A file that could not be read is the last week's."""
    week, held = ingest.newest_week(setup, None), file.contents
    if held is not None and held.last_day is not None:
        week = min(week, setup.weeks.floor(held.last_day))
    return dg.RunRequest(
        f"{setup.watch.id} {file.identity}",
        partition_key=partitions.key_of(setup, week),
        run_config=jobs.inputs_config(require_counts=held is None),
    )


def _describe(run: dg.DagsterRun) -> str:
    return run.tags.get("dagster/partition", run.job_name).replace("|", ", week of ")


def _cause(event: dg.DagsterEvent) -> str:
    error = getattr(event.event_specific_data, "error", None)
    while error is not None and error.cause is not None:
        error = error.cause
    return event.message or "" if error is None else error.message.strip().split("Failure: ")[-1]
