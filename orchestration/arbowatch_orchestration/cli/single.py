"""The commands that run one step and print its table."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from arbowatch.errors import ArbowatchError, InputError
from arbowatch_orchestration.cli import terminal
from arbowatch_orchestration.cli.data import (
    Data,
    ModelOptions,
    Output,
    model_options,
    store_of,
    with_data,
)

Extras = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write the model's other tables here, such as its drivers."),
]
ModelName = Annotated[str, typer.Option("--model", "-m", help="See `arbowatch plugins`.")]
PreferredModel = Annotated[
    str | None,
    typer.Option("--model", "-m", help="See `arbowatch plugins`; by default the preferred one."),
]


@with_data
def nowcast(data: Data, output: Output = None) -> None:
    """Correct the latest counts for late reports."""
    from arbowatch.surveillance.nowcast import nowcast as corrected

    setup = data.setup()
    snapshot = data.snapshot(setup)
    table = corrected(snapshot, setup.settings.nowcast)
    if (table["method"] == "incomplete").any():
        terminal.say("No delays are known for the rows marked incomplete: more reports may come.")
    terminal.write_table(table, output, simulated=snapshot.country.simulated)


@with_data
def scan(
    data: Data,
    model: PreferredModel = None,
    engine: Annotated[str | None, typer.Option(help="The same as --option engine=...")] = None,
    option: ModelOptions = None,
    extras: Extras = None,
    output: Output = None,
) -> None:
    """Find each season's epidemics and fit a curve to them."""
    options = [*(option or ()), *([f"engine={engine}"] if engine else ())]
    _one_model(data, "epidemics", model, None, options, extras, output)


@with_data
def forecast(
    data: Data,
    model: ModelName = "ensemble",
    horizon: Annotated[
        int | None, typer.Option(min=1, max=260, help="Periods ahead; 4 weeks or 3 months.")
    ] = None,
    option: ModelOptions = None,
    extras: Extras = None,
    output: Output = None,
) -> None:
    """Forecast cases with one model or the ensemble."""
    _one_model(data, "forecasts", model, horizon, option, extras, output)


@with_data
def outlook(
    data: Data,
    model: PreferredModel = None,
    option: ModelOptions = None,
    extras: Extras = None,
    output: Output = None,
) -> None:
    """The probabilities for the coming season, from one model."""
    _one_model(data, "outlooks", model, None, option, extras, output)


def _one_model(
    data: Data,
    wanted: Literal["forecasts", "outlooks", "epidemics"],
    name: str | None,
    horizon: int | None,
    option: list[str] | None,
    extras: Path | None,
    output: Path | None,
) -> None:
    from arbowatch import pipeline, tables
    from arbowatch.files import slug
    from arbowatch.registry import installed

    setup, name = data.setup(), (name or installed().preferred_model(wanted)).lower()
    options = setup.settings.models.get(name, {}) | model_options(option)
    _check_gives(name, wanted, options)
    # The ensemble is no plugin, so it must not get a table under [models].
    models = setup.settings.models | ({name: options} if options else {})
    snapshot = data.snapshot(setup)
    with terminal.progress() as progress:
        settings = setup.settings.model_copy(update={"models": models})
        run = pipeline.forecast(
            snapshot,
            name,
            horizon,
            settings=settings,
            progress=progress,
            watch=setup.watch,
            store=store_of(setup),
        )
    if run.status != "ran" and getattr(run.prediction, wanted) is None:
        kind = InputError if run.status == "skipped" else ArbowatchError
        raise kind(f"{name} gives no {wanted}. {run.reason}")
    prediction, simulated = run.prediction, snapshot.country.simulated
    for note in prediction.notes:
        terminal.say(note)
    others = prediction.tables()
    printed: str = wanted
    if wanted == "outlooks" and wanted not in others and others:
        # A model of another kind of outlook, such as the week of the peak, has a table of its own.
        printed = next((key for key in prediction.extras if key in others), next(iter(others)))
    table = others.get(printed, tables.empty(tables.MODEL_OUTPUTS[wanted]))
    others.pop(wanted, None)
    terminal.write_table(table, output, simulated=simulated)
    if extras is None:
        if others:
            terminal.say(f"--extras DIR writes these too: {', '.join(others)}.")
        return
    for key, other in others.items():
        terminal.write_table(other, extras / f"{slug(key)}.csv", simulated=simulated)
    if "signature" in others:
        from arbowatch_reports.common.signature import write_signatures

        write_signatures(
            others["signature"],
            extras,
            areas=snapshot.areas,
            language=setup.language,
            simulated=simulated,
        )


def _check_gives(name: str, wanted: str, options: dict[str, object]) -> None:
    from arbowatch.registry import ENSEMBLE, installed

    if name == ENSEMBLE and options:
        raise InputError(
            "the ensemble has no options", remedy="Set its members' under [models.NAME]."
        )

    def serves(gives: tuple[str, ...]) -> bool:
        only_seasonal = not {"forecasts", "epidemics"} & set(gives)
        return wanted in gives or (wanted == "outlooks" and only_seasonal)

    if not serves(("forecasts",) if name == ENSEMBLE else installed().model(name, options).gives):
        able = [other for other, model in installed().models.items() if serves(model.gives)]
        raise InputError(f"{name} gives no {wanted}", remedy=f"Choose from {', '.join(able)}.")
