"""Dagster's definitions: one asset graph, partitioned by week and by watch, and its automation.

No module here may use ``from __future__ import annotations``: Dagster reads the raw annotations.
"""

from collections.abc import Callable
from datetime import date

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch.settings import Settings
from arbowatch_orchestration.defs import freshness, jobs, schedules, sensors
from arbowatch_orchestration.defs.assets import all_assets
from arbowatch_orchestration.defs.partitions import FIRST_WEEK, watch_week_partitions
from arbowatch_orchestration.defs.resources import CliContext, WeekResource


def build_definitions(
    settings: Settings,
    cli: CliContext | None = None,
    first_week: date = FIRST_WEEK,
    *,
    reload: Callable[[], Settings] | None = None,
) -> dg.Definitions:
    """The definitions that the UI loads, and that ``arbowatch run`` executes.

    Args:
        reload: Gives the settings of the moment to each run, and to each step on a Celery worker.
    """
    setups = [Setup(settings, watch) for watch in settings.watches]
    pruning = [schedules.weekly_prune] if settings.retention.is_on else []
    resource = WeekResource(load_settings=reload or (lambda: settings), cli=cli or CliContext())
    return dg.Definitions(
        assets=all_assets(watch_week_partitions(settings, first_week), settings),
        asset_checks=[freshness.freshness_checks(setups)] if setups else [],
        jobs=[jobs.week, jobs.approve_and_send, jobs.send_revision, jobs.retry_mail, jobs.prune],
        schedules=[*map(schedules.weekly_schedule, setups), *pruning],
        sensors=sensors.all_sensors(settings, setups),
        resources={"week": resource},
        executor=_executor(settings),
    )


def _executor(settings: Settings) -> dg.ExecutorDefinition:
    if settings.operations.executor == "single":
        # A process for each step would import the libraries and load the data twenty times.
        return dg.in_process_executor
    from arbowatch_orchestration.workers import celery_executor

    return celery_executor(settings)
