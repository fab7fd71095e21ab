"""A check of the bulletin for each watch. Dagster's freshness policies ignore partitions."""

from collections.abc import Iterator
from datetime import UTC, datetime

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch_orchestration import timetable
from arbowatch_orchestration.defs import partitions

_ASSET = dg.AssetKey("bulletin")


def freshness_checks(setups: list[Setup]) -> dg.AssetChecksDefinition:
    """The checks ``fresh_WATCH``. The sensor `freshness` keeps their results up to date."""
    by_name = {_name(setup): setup for setup in setups}
    description = "The watch has a bulletin for the last week whose deadline has passed."
    specs = [dg.AssetCheckSpec(name, asset=_ASSET, description=description) for name in by_name]

    @dg.multi_asset_check(specs=specs, can_subset=True)
    def watch_freshness(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        for key in context.selected_asset_check_keys:
            why = problem(by_name[key.name])
            yield dg.AssetCheckResult(
                asset_key=_ASSET, check_name=key.name, passed=not why, description=why
            )

    return watch_freshness


def problem(setup: Setup) -> str | None:
    """Which bulletin of the watch is overdue, or None."""
    if (week := timetable.overdue_week(setup, datetime.now(UTC))) is None:
        return None
    label = setup.weeks.label(week)
    return f"{setup.watch.id} has no bulletin for {label}, and its deadline has passed."


def evaluation(setup: Setup, why: str | None) -> dg.AssetCheckEvaluation:
    """The check's result as an event that a sensor can report."""
    return dg.AssetCheckEvaluation(
        asset_key=_ASSET, check_name=_name(setup), passed=not why, description=why
    )


def _name(setup: Setup) -> str:
    return f"fresh_{partitions.dagster_name(setup)}"
