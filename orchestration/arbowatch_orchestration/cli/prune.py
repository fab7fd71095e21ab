"""``arbowatch prune``."""

from typing import Annotated

import typer

from arbowatch.errors import InputError
from arbowatch_orchestration.cli import terminal
from arbowatch_orchestration.cli.data import Config


def prune(
    config: Config = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List, and delete nothing.")] = False,
) -> None:
    """Delete the old working data and tables that the retention settings allow."""
    from arbowatch import configuration
    from arbowatch_reports.publishing import retention

    settings = configuration.load(config)
    if not settings.retention.is_on:
        raise InputError(
            "nothing may be deleted, because no retention is set",
            file=configuration.locate(config),
            remedy="Set working_data_weeks or tables_weeks under [retention].",
        )
    items = retention.prunable(settings) if dry_run else retention.prune(settings)
    for item in items:
        print(f"{item.size / 1e6:9.1f} MB  {item.kind:<14}  {item.path}")
    verb = "Would free" if dry_run else "Freed"
    terminal.say(f"{verb} {sum(item.size for item in items) / 1e6:,.1f} MB.")
