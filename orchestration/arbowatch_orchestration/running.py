"""Materialises the asset graph in this process, for the command line."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import date

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch.configuration.resolved_watch import available_models
from arbowatch.pipeline.week_choice import ChosenWeek
from arbowatch.settings import Settings
from arbowatch_orchestration.defs import build_definitions, jobs, partitions
from arbowatch_orchestration.defs.resources import CliContext
from arbowatch_orchestration.home import dagster_home
from arbowatch_reports.publishing import approval, folders, notices
from arbowatch_reports.publishing.sending import SendOptions


def run_week(
    chosen: ChosenWeek, cli: CliContext, options: SendOptions, *, recorded: bool = False
) -> None:
    """Run a week. An approval mails the stored edition, unless its counts have changed."""
    setup, week = chosen.setup, chosen.week
    cli.counts, cli.strict = chosen.counts, chosen.strict
    if options.send != "never":
        # Where cron runs the command, no sensor retries the operators' notices.
        notices.flush(setup.settings)
    is_approval = options.approve and setup.watch.hold_for_approval and options.send != "never"
    if is_approval and folders.is_published(setup, chosen.label):
        try:
            job = jobs.approve_and_send.name
            return materialise(setup, week, cli, options, recorded=recorded, job_name=job)
        except approval.CountsChanged:
            cli.errors.clear()
            cli.say("The counts have changed since the bulletin was made; running the week again.")
    return materialise(setup, week, cli, options, recorded=recorded)


def materialise(
    setup: Setup,
    week: date,
    cli: CliContext,
    options: SendOptions,
    *,
    recorded: bool = False,
    job_name: str = jobs.week.name,
) -> None:
    """Run a job for one watch's week, and raise the first error of any step.

    A run that is `recorded` shows in the UI's history, if the UI has been used.
    """
    # Someone is waiting at a terminal, so no step sleeps until a source comes back.
    operations = setup.settings.operations.model_copy(
        update={"source_retries": 0, "executor": "single"}
    )
    watches = {watch.id: watch for watch in (*setup.settings.watches, setup.watch)}
    settings = setup.settings.model_copy(
        update={"operations": operations, "watches": tuple(watches.values())}
    )
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    with warnings.catch_warnings(), _instance(settings, recorded) as instance:
        warnings.simplefilter("ignore", dg.BetaWarning)
        job = build_definitions(settings, cli, week).resolve_job_def(job_name)
        idle = (
            len(available_models(settings)) - len(setup.models) if job_name == jobs.week.name else 0
        )
        cli.steps_done, cli.steps = 0, len(job.nodes) - idle
        result = job.execute_in_process(
            partition_key=partitions.key_of(setup, week),
            run_config=quiet | jobs.mail_config(**asdict(options)),
            instance=instance,
            raise_on_error=False,
            tags={"dagster/max_retries": "0"},
        )
    if cli.errors:
        raise cli.errors[0]
    if not result.success:
        raise RuntimeError([e.event_specific_data for e in result.all_events if e.is_failure])


@contextmanager
def _instance(settings: Settings, recorded: bool) -> Iterator[dg.DagsterInstance]:
    home = dagster_home(settings)
    if recorded and (home / "dagster.yaml").is_file():
        instance = dg.DagsterInstance.from_config(str(home))
    else:
        instance = dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}})
    with instance:
        yield instance
