"""Each watch's weekly schedule, and the weekly pruning."""

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch_orchestration import timetable
from arbowatch_orchestration.defs import jobs, partitions

_RUNNING = dg.DefaultScheduleStatus.RUNNING

weekly_prune = dg.ScheduleDefinition(
    name="prune_weekly",
    job=jobs.prune,
    cron_schedule="0 12 * * 0",
    default_status=_RUNNING,
    description="Deletes what [retention] allows, on Sundays.",
)


def weekly_schedule(setup: Setup) -> dg.ScheduleDefinition:
    """Runs the week that has just ended if its counts are in, after any that were missed."""

    @dg.schedule(
        name=schedule_name(setup),
        job_name=jobs.week.name,
        cron_schedule=setup.watch.schedule,
        execution_timezone=setup.time_zone,
        default_status=_RUNNING,
        description=f"The week of {setup.watch.id}. Turn this off to pause the watch.",
    )
    def schedule(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
        due = timetable.due_runs(setup, context.scheduled_execution_time)
        requests = jobs.run_requests(context.instance, setup, due)
        return requests or dg.SkipReason(jobs.NOTHING_DUE)

    return schedule


def schedule_name(setup: Setup) -> str:
    """Such as ``weekly_rio_dengue``."""
    return f"weekly_{partitions.dagster_name(setup)}"


def is_paused(instance: dg.DagsterInstance, setup: Setup) -> bool:
    """Whether an operator has turned the watch's schedule off."""
    states = instance.all_instigator_state() if instance.schedule_storage else ()
    return any(s.instigator_name == schedule_name(setup) and not s.is_running for s in states)
