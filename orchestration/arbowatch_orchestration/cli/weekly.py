"""The commands that run a whole week."""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arbowatch.errors import ArbowatchError, InputError, with_install_advice
from arbowatch_orchestration.cli import terminal
from arbowatch_orchestration.cli.data import UNNAMED, Data, Language, with_data

if TYPE_CHECKING:
    from arbowatch.pipeline.week_choice import ChosenWeek
    from arbowatch_reports.publishing.sending import SendOptions

Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where bulletins go; by default out.")
]
Week = Annotated[str | None, typer.Option(help="Such as 2024-W06; by default the latest.")]
EmailTo = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ADDRESS", help="Mail it here and not to the watch's readers; repeatable."
    ),
]
Models = Annotated[
    list[str] | None, typer.Option("--model", "-m", help="Run these models alone; repeatable.")
]
_DEMO_WEEK = "2024-W07"


@with_data
def run(
    data: Data,
    week: Week = None,
    out: Out = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The store; by default arbowatch-data.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The place's name in the bulletin.")] = None,
    language: Language = None,
    model: Models = None,
    email_to: EmailTo = None,
    email: Annotated[
        bool | None,
        typer.Option(help="Mail also a past week, or mail nothing; by default the latest week."),
    ] = None,
    send_revision: Annotated[
        bool, typer.Option("--send-revision", help="Mail a corrected bulletin, marked as such.")
    ] = False,
    approve: Annotated[
        bool, typer.Option("--approve", help="Release a bulletin that is held for approval.")
    ] = False,
    revision: Annotated[
        int | None, typer.Option(min=1, help="With --approve: the revision that you looked at.")
    ] = None,
) -> None:
    """Run the week for every watch in arbowatch.toml, or for the one that the options give."""
    from arbowatch.pipeline.week_choice import choose_week
    from arbowatch_orchestration import loading
    from arbowatch_reports.publishing import approval, notices, sending

    loading.check_language(language)
    if revision and not approve:
        raise InputError(
            "it names the revision to approve", place="--revision", remedy="Add --approve."
        )
    if week and data.as_of:
        raise InputError("--week and --as-of both name the week", remedy="Give one of them.")
    setups = data.setups(title=title, language=language, models=model, recipients=email_to)
    paths = {"out": out, "data_dir": data_dir}
    moved = {key: path.absolute() for key, path in paths.items() if path}
    send: sending.When = (
        "never" if email is False else "always" if email or email_to else "if_newest"
    )
    options = sending.SendOptions(
        send=send, send_revision=send_revision, approve=approve, revision=revision
    )
    worst = 0
    for setup in setups:
        try:
            setup = replace(setup, settings=setup.settings.model_copy(update=moved))
            waiting = approval.waiting_week(setup) if approve and not data.as_of else None
            chosen = choose_week(
                setup, week or waiting, data.day(), needs_id=setup.watch.id == UNNAMED
            )
            worst = max(worst, _run(chosen, options, recorded=not data.is_own_watch))
        except Exception as error:
            if len(setups) == 1:
                raise
            # One watch's trouble must not hold back the bulletins of the others.
            terminal.say(f"Error in {setup.watch.id}: {with_install_advice(error)}")
            worst = max(worst, error.exit_code if isinstance(error, ArbowatchError) else 1)
    if not worst and not data.is_own_watch:
        notices.send_heartbeat()
    raise typer.Exit(worst)


def demo(
    out: Out = None,
    size: Annotated[int, typer.Option(min=1, max=20_000, help="The number of areas.")] = 30,
    week: Week = _DEMO_WEEK,
    language: Language = None,
    model: Models = None,
    email_to: EmailTo = None,
) -> None:
    """Run the whole week on a simulated country, offline."""
    from arbowatch.pipeline.week_choice import choose_week
    from arbowatch_orchestration import loading
    from arbowatch_orchestration.demo import demo_setup
    from arbowatch_reports.publishing.sending import SendOptions

    loading.check_language(language)
    keys = {"language": language, "models": model, "recipients": email_to or ()}
    setup = demo_setup((out or Path("out")).absolute(), size, **keys)
    terminal.say(f"Simulated data: {size} areas that do not exist.")
    chosen = choose_week(setup, week)
    raise typer.Exit(_run(chosen, SendOptions(send="always")))


def _run(chosen: "ChosenWeek", options: "SendOptions", *, recorded: bool = False) -> int:
    """Run a week with a progress bar, print its bulletin's path, and return the exit code."""
    from arbowatch.forecasting import isolation

    # The models' process loads its libraries while this one loads Dagster.
    with isolation.prestarted("arbowatch.pipeline.model_process"):
        return _materialise(chosen, options, recorded)


def _materialise(chosen: "ChosenWeek", options: "SendOptions", recorded: bool) -> int:
    from arbowatch.registry import installed
    from arbowatch_orchestration.defs.resources import CliContext
    from arbowatch_orchestration.running import run_week
    from arbowatch_reports.publishing import folders

    for name, why in installed().broken.items():
        terminal.say(f"The plugin {name} is broken, and was skipped: {why}")
    title, started = f"{chosen.setup.watch.id} {chosen.label}", time.monotonic()
    with terminal.progress() as progress:

        def on_step(name: str) -> None:
            if sys.stderr.isatty():
                progress(f"{title}: {name}", cli.steps_done, cli.steps)
            else:
                seconds = time.monotonic() - started
                terminal.say(f"[{cli.steps_done + 1}/{cli.steps} {seconds:.1f} s] {name}")

        cli = CliContext(progress=progress, on_step=on_step, say=terminal.say)
        run_week(chosen, cli, options, recorded=recorded)
    terminal.say(f"{title} done in {time.monotonic() - started:.1f} s.")
    print(folders.week_folder(chosen.setup, chosen.label) / "bulletin.html")
    return int(cli.undelivered)
