"""The ``arbowatch`` command. Its modules import heavy libraries only when a command runs."""

import atexit
import gc
import os
import sys
from collections.abc import Callable

import typer

from arbowatch.errors import ArbowatchError, with_install_advice
from arbowatch_orchestration.cli import (
    atlas,
    backtest,
    doctor,
    integrations,
    new_country,
    project,
    prune,
    read,
    services,
    single,
    terminal,
    weekly,
)

app = typer.Typer(
    name="arbowatch",
    help="Weekly early warning for dengue and chikungunya.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "The week": [weekly.demo, project.init, weekly.run, services.ui, services.serve],
    "One step": [
        read.read,
        single.scan,
        single.nowcast,
        single.forecast,
        single.outlook,
        backtest.backtest,
        atlas.atlas,
    ],
    "Set-up": [project.plugins, new_country.new_country, doctor.doctor, prune.prune],
    "Other systems": [integrations.dhis2_metadata, integrations.chap_project],
}
for _panel, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"arbowatch {version('arbowatch')}")
        raise typer.Exit


@app.callback()
def _before(
    version: bool = typer.Option(
        False, "--version", callback=_version, is_eager=True, help="Print the version."
    ),
) -> None:
    terminal.show_warnings()


def main() -> None:
    """Run a command. An error that is meant for the user is one line, without a traceback."""
    # The libraries hold millions of lasting objects. Each scan of them costs time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    # Our matrices are small: BLAS threads would only spin, and starve the models' process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except (ArbowatchError, ModuleNotFoundError) as raised:
        if not isinstance(error := with_install_advice(raised), ArbowatchError):
            raise
        terminal.say(f"Error: {error}")
        sys.exit(error.exit_code)
