"""The assets that come from outside, and the checks on them."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import dagster as dg
from pydantic import Field

from arbowatch.errors import NegativeCountError, SourceError
from arbowatch.pipeline import ingest
from arbowatch.pipeline.checks import CHECKS
from arbowatch.pipeline.inputs import InputLoader
from arbowatch.snapshot import Snapshot
from arbowatch_orchestration.defs.resources import WeekResource

# Counts that come on a Monday, and then not before the next week's deadline, are 12 days apart.
WEEKLY = dg.FreshnessPolicy.time_window(
    fail_window=timedelta(days=13), warn_window=timedelta(days=12)
)
_BLOCKING = "no_negative_counts"
_DESCRIPTIONS = {
    "cases": "Counts by area and period, as they stood at the end of the week.",
    "areas": "Names, regions, populations and boundaries.",
    "climate": "Observed weather, and a seasonal forecast if there is one.",
    "enso": "The monthly El Niño indices.",
}


class InputsConfig(dg.Config):
    """What may be changed in the Launchpad."""

    require_counts: bool = Field(
        default=False, description="Fail if the counts end before the week, and make no bulletin."
    )


def input_assets(partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    """One step for all four, so that nothing is stored unless every file is good."""

    @dg.multi_asset(
        name="inputs",
        specs=[
            dg.AssetSpec(
                name,
                description=text,
                group_name="inputs",
                partitions_def=partitions,
                freshness_policy=WEEKLY if name == "cases" else None,
            )
            for name, text in _DESCRIPTIONS.items()
        ],
        check_specs=[
            dg.AssetCheckSpec(name, asset="cases", description=text, blocking=name == _BLOCKING)
            for name, text in CHECKS.items()
        ],
    )
    def inputs(
        context: dg.AssetExecutionContext, week: WeekResource, config: InputsConfig
    ) -> Iterator[Any]:
        cli, operations = week.cli, week.settings.operations
        last_try = context.retry_number >= operations.source_retries
        with week.step(context, "inputs") as run:
            loader = InputLoader(run.setup, run.week_store.store, cli.progress, fall_back=last_try)
            counts, cli.counts = cli.counts, None
            try:
                ingested = ingest.ingest_week(
                    loader,
                    run.week_store,
                    counts=counts,
                    strict=cli.strict or config.require_counts,
                )
                run.has_read_inputs = True
            except NegativeCountError as error:
                yield dg.AssetCheckResult(
                    check_name=_BLOCKING, passed=False, description=str(error)
                )
                raise
            except SourceError as error:
                if last_try:
                    raise
                raise dg.RetryRequested(
                    operations.source_retries, operations.source_retry_seconds
                ) from error
        for line in ingested.account:
            context.log.info(line)
            cli.say(line)
        for name, metadata in _metadata(ingested.data).items():
            yield dg.MaterializeResult(asset_key=name, metadata=metadata)
        for finding in ingested.findings:
            if finding.note:
                cli.say(str(finding.note))
            yield dg.AssetCheckResult(
                check_name=finding.check,
                passed=finding.note is None,
                severity=dg.AssetCheckSeverity.WARN,
                description=str(finding.note) if finding.note else None,
                metadata=finding.facts,
            )

    return inputs


def _metadata(data: Snapshot) -> dict[str, dict[str, Any]]:
    latest = data.cases.filter(period_start=data.as_of)["cases"]
    shapes = data.areas["geometry"].count() if "geometry" in data.areas.columns else 0
    return {
        "cases": {
            "dagster/row_count": data.cases["cases"].count(),
            "first_period": data.calendar.label(data.periods[0]),
            "last_period": data.calendar.label(data.as_of),
            "cases_in_last_period": int(latest.sum()),
            "areas_reporting": latest.count(),
            "simulated": data.country.simulated,
            "sources": "; ".join(data.credits),
            "notes": " ".join(map(str, data.notes)),
        },
        "areas": {"dagster/row_count": data.areas.height, "with_a_shape": shapes},
        "climate": {
            "dagster/row_count": 0 if data.climate is None else data.climate.height,
            "covariates": ", ".join(data.covariates),
            "seasonal_forecast": data.climate_forecast is not None,
        },
        "enso": {
            "dagster/row_count": 0 if data.enso is None else data.enso.height,
            "last_month": "" if data.enso is None else str(data.enso["period_start"].max())[:7],
        },
    }
