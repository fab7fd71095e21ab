"""``arbowatch backtest``."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arbowatch.errors import InputError
from arbowatch_orchestration.cli import terminal
from arbowatch_orchestration.cli.data import Data, ModelOptions, Output, model_options, with_data

if TYPE_CHECKING:
    from arbowatch.periods import Calendar


def _names(flag: str, text: str, *aliases: str) -> Any:
    return typer.Option(flag, *aliases, metavar="NAME", help=f"{text} Repeatable.")


def _origin(flag: str, alias: str, text: str) -> Any:
    return typer.Option(flag, alias, metavar="PERIOD", help=f"{text}: a date, 2019-W01 or 2019-01.")


@with_data
def backtest(
    data: Data,
    model: Annotated[
        list[str] | None, _names("--model", "What to score; by default the ensemble.", "-m")
    ] = None,
    horizon: Annotated[
        int | None, typer.Option(min=1, max=260, help="Periods ahead; 4 weeks or 3 months.")
    ] = None,
    first: Annotated[str | None, _origin("--from", "--start", "The first origin")] = None,
    last: Annotated[str | None, _origin("--to", "--end", "The last origin")] = None,
    every: Annotated[int, typer.Option(min=1, help="Periods from one origin to the next.")] = 1,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="The model that relative WIS compares with.")
    ] = None,
    member: Annotated[
        list[str] | None, _names("--member", "The ensemble's members; by default the weekly ones.")
    ] = None,
    option: ModelOptions = None,
    by: Annotated[
        list[str] | None, _names("--by", "horizon, season or area; by default all three.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the report; by default out/backtest.")
    ] = None,
    output: Output = None,
) -> None:
    """Replay past periods, and score their forecasts and warnings. By default the last year."""
    from arbowatch.evaluation import backtest as rolling
    from arbowatch.evaluation.selection import select_models
    from arbowatch.registry import ENSEMBLE
    from arbowatch_reports.backtest import write_report

    setup, wanted, groups = data.setup(), _listed(model) or [ENSEMBLE], _listed(by)
    if unknown := set(groups) - set(rolling.GROUPS):
        remedy = f"Choose from {', '.join(rolling.GROUPS)}."
        raise InputError(f"there are no scores by {min(unknown)!r}", place="--by", remedy=remedy)
    baseline = baseline.strip().lower() if baseline else None
    selection = select_models(setup, wanted, _listed(member), baseline, model_options(option))

    snapshot = data.snapshot(setup)
    calendar = snapshot.calendar
    origins = rolling.choose_origins(
        snapshot, _period(first, calendar, "--from"), _period(last, calendar, "--to"), every
    )
    with terminal.progress() as progress:
        result = selection.backtest(
            snapshot,
            origins,
            horizon,
            lambda day: progress("Origins", origins.index(day) + 1, len(origins)),
        )
    for caveat in result.caveats():
        terminal.say(caveat)
    table = result.table(groups or rolling.GROUPS)
    terminal.write_table(table, output, simulated=snapshot.country.simulated)
    terminal.say(f"Report: {write_report(result, out or setup.settings.out / 'backtest')}")


def _listed(given: list[str] | None) -> list[str]:
    """The names of a repeatable option, which may also be joined by commas."""
    names = (name.strip().lower() for text in given or () for name in text.split(","))
    return list(dict.fromkeys(filter(None, names)))


def _period(text: str | None, calendar: "Calendar", flag: str) -> date | None:
    if text is None:
        return None
    try:
        # Python reads 2019-W01 as an ISO week, which need not be the country's.
        return date.fromisoformat(text.strip()) if text.count("-") == 2 else calendar.parse(text)
    except ValueError:
        raise InputError(
            f"{text!r} is not a date", place=flag, remedy="Write it as 2024-02-10."
        ) from None
