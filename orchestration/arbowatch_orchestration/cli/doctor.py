"""``arbowatch doctor``."""

from typing import Annotated

import typer

from arbowatch_orchestration.cli.data import Config


def doctor(
    config: Config = None,
    offline: Annotated[bool, typer.Option("--offline", help="Ask no source or server.")] = False,
    send_to: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Send a real test message here, and to the webhook."),
    ] = None,
) -> None:
    """Check the settings, plugins, data, sources, mail, PDF libraries and the store."""
    from arbowatch_orchestration.diagnosis import examine

    worst = 0
    for finding in examine(config, offline=offline, send_to=send_to):
        print(f"{finding.verdict:<5} {finding.subject}: {finding.text}", flush=True)
        worst = max(worst, finding.exit_code)
    raise typer.Exit(worst)
