"""Puts the assets, jobs, schedules and sensors together for some settings."""

from datetime import date

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch.settings import Settings
from arbowatch_orchestration.graph import triggers
from arbowatch_orchestration.graph.analysis import analysis_assets
from arbowatch_orchestration.graph.desk import Caller, desk_resource
from arbowatch_orchestration.graph.inputs import input_assets
from arbowatch_orchestration.graph.outputs import output_assets
from arbowatch_orchestration.graph.partitions import FIRST_WEEK, partitions


def build(
    settings: Settings, caller: Caller | None = None, first_week: date = FIRST_WEEK
) -> dg.Definitions:
    """The definitions that the UI loads, and that ``arbowatch run`` executes."""
    weeks = partitions(settings, first_week)
    setups = [Setup(settings, watch) for watch in settings.watches]
    retry_mail, waiting_mail = triggers.mail_retries(settings)
    mail = dg.AssetSelection.assets("mail")
    return dg.Definitions(
        assets=[input_assets(weeks), *analysis_assets(weeks), *output_assets(weeks)],
        jobs=[
            dg.define_asset_job(
                triggers.WEEK_JOB,
                description="One watch's week, from counts to mail.",
                run_tags={"dagster/retry_strategy": "ALL_STEPS"},
            ),
            dg.define_asset_job(
                "approve_and_send",
                mail,
                config=triggers.mail_config(approve=True),
                description="Mails a bulletin that is held for approval.",
            ),
            dg.define_asset_job(
                "send_revision",
                mail,
                config=triggers.mail_config(approve=True, send_revision=True),
                description="Mails a week's corrected bulletin, marked as a revision.",
            ),
            retry_mail,
        ],
        schedules=[triggers.weekly_schedule(setup) for setup in setups],
        sensors=[triggers.inbox_sensor(setups), waiting_mail, triggers.failure_sensor(settings)],
        resources={"desk": desk_resource(settings, caller or Caller())},
        executor=_executor(settings),
    )


def _executor(settings: Settings) -> dg.ExecutorDefinition:
    if settings.operations.executor == "single":
        # A process for each step would import the libraries and load the data twenty times.
        return dg.in_process_executor
    from arbowatch_orchestration.workers import celery_executor

    return celery_executor(settings)
