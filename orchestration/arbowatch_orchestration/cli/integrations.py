"""The commands that prepare files for DHIS2 and for Chap."""

from pathlib import Path
from typing import Annotated

import typer

from arbowatch_orchestration.cli import terminal
from arbowatch_orchestration.cli.data import Config, Data


def dhis2_metadata(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("dhis2-metadata.json"),
    config: Config = None,
) -> None:
    """Write the metadata that creates our data elements and their data set in DHIS2."""
    from arbowatch.files import write_atomic
    from arbowatch_reports.exports.common import as_json
    from arbowatch_reports.publishing import dhis2

    content = dhis2.metadata(Data(config=config).setups())
    write_atomic(file, as_json(content))
    by_code = any("code" in u for s in content["dataSets"] for u in s["organisationUnits"])
    terminal.say(
        f"Wrote {file}. Import it in DHIS2 with the identifier {'CODE' if by_code else 'UID'}, let"
        " the token's user capture the data set's data, and run `arbowatch doctor`."
    )


def chap_project(
    folder: Annotated[Path, typer.Argument(help="The folder to write.")],
    model: Annotated[
        list[str] | None,
        typer.Option("--model", "-m", help="A member; repeatable. By default the weekly run's."),
    ] = None,
    config: Annotated[Path | None, typer.Option(help="Settings with the members' options.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing project.")] = False,
) -> None:
    """Write our ensemble as an MLproject folder, which Chap can run and evaluate."""
    from arbowatch_reports.exports.chap_project import write_project

    write_project(folder, model or (), config=config, force=force)
    terminal.say(f"Wrote {folder}. Next: chap eval --model-name {folder} --dataset-csv FILE ...")
