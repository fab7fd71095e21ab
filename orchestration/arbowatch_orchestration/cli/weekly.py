"""The commands that run a whole week."""

import sys
import time
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arbowatch.errors import ArbowatchError, InputError
from arbowatch_orchestration.cli import terminal
from arbowatch_orchestration.cli.data import UNNAMED, Data, Language, with_data

if TYPE_CHECKING:
    from arbowatch.configuration import Setup
    from arbowatch.pipeline.inputs import Counts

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
_QUICK_MODELS, _HISTORY_WEEKS, _MOST_AREAS_WITH_HISTORY = ("flat", "growth"), 12, 100
_STAGES_BUT_MODELS = 11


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
) -> None:
    """Run the week for every watch in arbowatch.toml, or for the one that the options give."""
    from arbowatch_orchestration import loading

    loading.check_language(language)
    if week and data.as_of:
        raise InputError("--week and --as-of both name the week", remedy="Give one of them.")
    setups = data.setups(title=title, language=language, models=model, recipients=email_to)
    paths = {"out": out, "data_dir": data_dir}
    moved = {key: path.absolute() for key, path in paths.items() if path}
    send = "never" if email is False else "always" if email or email_to else "if_newest"
    options = {"send": send, "send_revision": send_revision, "approve": approve}
    worst = 0
    for setup in setups:
        try:
            setup = replace(setup, settings=setup.settings.model_copy(update=moved))
            worst = max(worst, _run(setup, week, data.day(), options, not data.is_own_watch))
        except Exception as error:
            if len(setups) == 1:
                raise
            # One watch's trouble must not hold back the bulletins of the others.
            terminal.say(f"Error in {setup.watch.id}: {error}")
            worst = max(worst, error.exit_code if isinstance(error, ArbowatchError) else 1)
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
    from arbowatch.configuration import Setup, validated
    from arbowatch.settings import Settings, Watch
    from arbowatch_orchestration import loading

    loading.check_language(language)
    out = (out or Path("out")).absolute()
    keys = {"language": language, "models": model, "recipients": email_to or ()}
    watch = validated(Watch, loading.demo_watch(size).model_dump() | keys)
    settings = Settings(out=out, data_dir=out / ".store", sources={"simulation": {"size": size}})
    terminal.say(f"Simulated data: {size} areas that do not exist.")
    setup = Setup(settings, watch)
    if week and not model and size <= _MOST_AREAS_WITH_HISTORY:
        _give_history(setup, setup.weeks.parse(week))
    raise typer.Exit(_run(setup, week, None, {"send": "always"}, False))


def _give_history(setup: "Setup", week: date) -> None:
    """Forecast from the weeks before, with the quick models, so that there is a record to show."""
    from arbowatch.pipeline import ingest
    from arbowatch.pipeline.inputs import InputLoader
    from arbowatch.pipeline.steps import Steps
    from arbowatch.storage.store import Store
    from arbowatch.storage.week_store import WeekStore

    quick = replace(setup, watch=setup.watch.model_copy(update={"models": _QUICK_MODELS}))
    store = Store(setup.settings.data_dir)
    terminal.say(f"Replaying the {_HISTORY_WEEKS} weeks before, for the track record.")
    for back in range(_HISTORY_WEEKS, 0, -1):
        week_store = WeekStore(
            store, setup.watch.id, setup.weeks.label(setup.weeks.shift(week, -back))
        )
        # A week outside the simulation is for the run itself to report.
        with suppress(InputError):
            if not week_store.bundle_dir.has("alerts"):
                ingest.ingest_week(InputLoader(quick, store), week_store)
                Steps(quick, week_store).all()


def _run(
    setup: "Setup", label: str | None, day: date | None, options: dict[str, Any], recorded: bool
) -> int:
    """Run one watch's week and print the path of its bulletin; return the exit code."""
    from arbowatch.pipeline import ingest, naming
    from arbowatch.pipeline.inputs import InputLoader
    from arbowatch.storage.store import Store

    store = Store(setup.settings.data_dir)
    week = setup.weeks.parse(label) if label else None
    _ = setup.models, setup.rules
    counts = InputLoader(setup).counts() if setup.watch.cases else None
    if day is not None:
        calendar = setup.country.calendar(counts.step if counts else "week")
        week = ingest.week_of(day, setup.weeks, calendar)
    strict = week is not None and counts is not None
    week = week or ingest.newest_week(setup, counts)
    ingest.refuse_unfinished(setup, week)
    if setup.watch.id == UNNAMED:
        name = naming.id_of(setup, counts, store)
        setup = replace(setup, watch=setup.watch.model_copy(update={"id": name}))
    return _materialise(setup, week, counts, strict, options, recorded)


def _materialise(
    setup: "Setup",
    week: date,
    counts: "Counts | None",
    strict: bool,
    options: dict[str, Any],
    recorded: bool,
) -> int:
    from arbowatch.registry import installed
    from arbowatch_orchestration.defs.resources import CliContext
    from arbowatch_orchestration.running import materialise
    from arbowatch_reports.publishing import folders, sending

    for name, why in installed().broken.items():
        terminal.say(f"The plugin {name} is broken, and was skipped: {why}")
    label, started, stages = setup.weeks.label(week), time.monotonic(), list[str]()
    idle = set(installed().models) - set(setup.models)
    total = _STAGES_BUT_MODELS + len(setup.models)
    with terminal.progress() as progress:

        def stage(name: str) -> None:
            if name in idle:
                return
            if sys.stderr.isatty():
                progress(f"{setup.watch.id} {label}: {name}", len(stages), total)
            else:
                terminal.say(
                    f"[{len(stages) + 1}/{total} {time.monotonic() - started:.1f} s] {name}"
                )
            stages.append(name)

        cli = CliContext(counts, strict, progress, stage, terminal.say)
        materialise(setup, week, cli, sending.SendOptions(**options), recorded=recorded)
    terminal.say(f"{setup.watch.id} {label} done in {time.monotonic() - started:.1f} s.")
    print(folders.week_folder(setup, label) / "bulletin.html")
    return int(cli.undelivered)
