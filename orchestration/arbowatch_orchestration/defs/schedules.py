"""Each watch's weekly schedule."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch.storage.store import Store
from arbowatch_orchestration.defs import jobs, partitions
from arbowatch_reports.publishing import folders, sending

_UNDER_WAY = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


def weekly_schedule(setup: Setup) -> dg.ScheduleDefinition:
    """Runs the week that has just ended, after any that were missed."""

    @dg.schedule(
        name=f"weekly_{_name(setup)}",
        job_name=jobs.week.name,
        cron_schedule=setup.watch.schedule,
        execution_timezone=setup.time_zone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description=f"The week of {setup.watch.id}, and any that were missed.",
    )
    def schedule(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest | dg.SkipReason]:
        due = setup.weeks.shift(context.scheduled_execution_time.date(), -1)
        weeks = [
            w for w in weeks_to_run(setup, due) if not _is_under_way(context.instance, setup, w)
        ]
        if not weeks:
            yield dg.SkipReason(f"{setup.weeks.label(due)} is done or under way.")
        for week in weeks:
            key = partitions.key_of(setup, week)
            config = jobs.mail_config(send="always" if week == due else "never")
            yield dg.RunRequest(run_key=str(key), partition_key=key, run_config=config)

    return schedule


def weeks_to_run(setup: Setup, due: date) -> list[date]:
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


def _name(setup: Setup) -> str:
    # Dagster's names have no dashes, and ids may differ in a dash alone.
    return setup.watch.id.replace("_", "__").replace("-", "_")


def _is_under_way(instance: dg.DagsterInstance, setup: Setup, week: date) -> bool:
    tags = {"dagster/partition": str(partitions.key_of(setup, week))}
    return instance.get_runs_count(dg.RunsFilter(statuses=_UNDER_WAY, tags=tags)) > 0
