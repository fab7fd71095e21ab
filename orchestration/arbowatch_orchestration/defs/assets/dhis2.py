"""The optional asset that uploads a week's values to DHIS2."""

import dagster as dg

from arbowatch_orchestration.defs.resources import WeekResource


def dhis2_asset(partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    """It follows the mail, which is the step that decides whether an edition is released."""
    stored = dg.AssetCheckSpec("stored", asset="dhis2", description="DHIS2 stored every value.")

    @dg.asset(deps=["mail"], check_specs=[stored], group_name="outputs", partitions_def=partitions)
    def dhis2(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
        """Levels, warnings and forecasts, sent to DHIS2 once."""
        from arbowatch_reports.publishing.dhis2 import upload_week

        with week.step(context, "dhis2") as run:
            upload = upload_week(run.setup, run.week_store, run.edition)
        for line in upload.lines():
            context.log.info(line)
            week.cli.say(line)
        sent = sum(summary.sent for summary in upload.summaries.values())
        return dg.MaterializeResult(
            metadata={"sent": sent, "outcome": "\n".join(upload.lines())},
            check_results=[dg.AssetCheckResult(passed=not upload.problems)],
        )

    return dhis2
