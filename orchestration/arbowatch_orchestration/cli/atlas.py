"""``arbowatch atlas``: scans a watch, or reads its epidemics, and writes the page."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arbowatch.errors import InputError
from arbowatch_orchestration.cli import terminal
from arbowatch_orchestration.cli.data import Data, Language, ModelOptions, model_options, with_data

if TYPE_CHECKING:
    from arbowatch.configuration import Setup
    from arbowatch.snapshot import Snapshot
    from arbowatch_reports.atlas import Atlas

_FILE = "atlas.html"


@with_data
def atlas(
    data: Data,
    epidemics: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Show these epidemics and scan nothing; repeatable."),
    ] = None,
    option: ModelOptions = None,
    language: Language = None,
    output: Annotated[
        Path,
        typer.Option("--output", "--out", "-o", metavar="FILE", help="The page, or its folder."),
    ] = Path(_FILE),
) -> None:
    """Map and analyse every epidemic, in one HTML file that works offline."""
    from arbowatch.files import write_atomic
    from arbowatch_orchestration import loading
    from arbowatch_reports.atlas import explain, render, scan

    loading.check_language(language)
    if epidemics and not (data.is_own_watch or data.watch):
        data = replace(data, country="generic")
    setup, options = data.setup(language=language), model_options(option)
    # With --epidemics, counts are an extra, and are downloaded only when asked for.
    counted = not epidemics or data.cases or data.source or data.region or data.watch
    snapshot = data.snapshot(setup) if counted else None
    if epidemics:
        contents = _read(epidemics, data, setup, snapshot)
    else:
        assert snapshot is not None
        contents = scan(snapshot, setup.settings, options)
        for note in contents.notes[len(snapshot.notes) :]:
            terminal.say(note)
    contents = explain(contents, setup.settings, options)
    if snapshot and contents.why_no_drivers:
        terminal.say(f"The atlas has no SHAP plots. {contents.why_no_drivers}")
    if output.is_dir() or not output.suffix:
        output /= _FILE
    write_atomic(output, render(contents, setup.language))
    terminal.say(f"Wrote {output}, with {contents.epidemics.height} epidemics.")


def _read(files: list[Path], data: Data, setup: "Setup", snapshot: "Snapshot | None") -> "Atlas":
    import polars as pl

    from arbowatch.reading import api
    from arbowatch_reports.atlas import Atlas, read_epidemics
    from arbowatch_reports.atlas.episcanner import with_season_of

    watch, country = setup.watch, setup.country
    if snapshot and snapshot.calendar.step != "week":
        raise InputError(
            "the atlas draws weekly counts, and these are monthly",
            file=watch.cases,
            remedy="Give --epidemics without --cases.",
        )
    table, disease = read_epidemics(files, country, watch.disease if snapshot else data.disease)
    country = with_season_of(table, country)
    calendar = country.calendar()
    if day := data.day():
        table = table.filter(pl.col("season") < calendar.season_of(calendar.shift(day, 1)))
        if table.is_empty():
            raise InputError(
                f"no season had ended by {day}", file=files[0], remedy="Give a later --as-of."
            )
    areas, enso = (snapshot.areas, snapshot.enso) if snapshot else (None, None)
    if watch.areas:
        areas = api.read_areas(watch.areas, country, watch.read, wanted=set(table["area"]))
    if watch.enso:
        enso = api.read_enso(watch.enso, watch.read)
    return Atlas(
        country=country,
        disease=disease,
        epidemics=table,
        from_file=True,
        areas=areas,
        enso=enso,
        data=snapshot,
        notes=snapshot.notes if snapshot else (),
        credits=(*(file.name for file in files), *(snapshot.credits if snapshot else ())),
    )
