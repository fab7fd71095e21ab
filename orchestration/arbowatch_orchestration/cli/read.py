"""``arbowatch read``: a watch's files as they were understood."""

from typing import Annotated, Literal

import typer

from arbowatch.errors import InputError
from arbowatch_orchestration.cli import terminal
from arbowatch_orchestration.cli.data import Data, Output, with_data

TableName = Literal["cases", "vintages", "areas", "climate", "climate_forecast", "enso"]


@with_data
def read(
    data: Data,
    table: Annotated[TableName, typer.Option(help="Which table to print.")] = "cases",
    output: Output = None,
) -> None:
    """Print the cases table as understood, and say what was set aside and why."""
    from arbowatch.pipeline.inputs import InputLoader

    setup = data.setup()
    watch = setup.watch
    covariates = watch.climate or watch.climate_forecast or watch.enso
    if data.as_of or covariates or table not in ("cases", "vintages", "areas"):
        snapshot = data.snapshot(setup)
        found, step = getattr(snapshot, table), snapshot.calendar.step
    else:
        # The file's own rows, before the gaps between them are filled with missing counts.
        with terminal.progress() as progress:
            counts = InputLoader(setup, None, progress).counts()
        for line in (*counts.account, *counts.notes):
            terminal.say(line)
        found, step = getattr(counts, table), counts.step
    if found is None:
        raise InputError(
            f"there is no {table} table",
            remedy="Vintages come from a column reported_as_of, or a line list's dates of report."
            if table == "vintages"
            else f"Give --{table.replace('_', '-')} FILE.",
        )
    if "geometry" in found.columns:
        found = found.with_columns(has_shape=found["geometry"].is_not_null()).drop("geometry")
    terminal.write_table(found, output, simulated=setup.country.simulated)
    if table == "cases":
        first, last = found["period_start"].sort()[[0, -1]]
        periods = setup.country.calendar(step).between(first, last) + 1
        missing = found["area"].n_unique() * periods - found["cases"].count()
        terminal.say(
            f"Cases: {found['cases'].sum():,}. Areas: {found['area'].n_unique():,}."
            f" Periods: {first} to {last}. Missing counts: {missing:,}."
        )
