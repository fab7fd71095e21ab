"""The commands that set an installation up and show what it has."""

import json
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from arbowatch.errors import InputError
from arbowatch_orchestration.cli import terminal
from arbowatch_orchestration.cli.data import Config, Output, model_options

_WEATHER = ("open-meteo", "open-meteo-seasonal", "noaa")


def init(
    country: Annotated[
        str | None,
        typer.Option(help="A country plugin, or a TOML profile. By default simulated."),
    ] = None,
    region: Annotated[str | None, typer.Option(help="The part to download, such as RJ.")] = None,
    disease: str = "dengue",
    cases: Annotated[Path | None, typer.Option(help="A file, or an inbox folder.")] = None,
    areas: Annotated[list[Path] | None, typer.Option(help="Boundaries; repeatable.")] = None,
    config: Config = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    source: Annotated[str | None, typer.Option(help="The live source of the cases.")] = None,
    source_option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A key of [sources.NAME]; repeatable."),
    ] = None,
) -> None:
    """Write a commented arbowatch.toml with one watch."""
    from arbowatch.configuration import FILE, Setup, validated
    from arbowatch.files import slug, write_atomic
    from arbowatch.registry import installed
    from arbowatch.settings import Settings, Watch
    from arbowatch_orchestration.home import template

    file = config or Path(FILE)
    if file.exists() and not force:
        raise InputError("it exists already", file=file, remedy="Edit it, or pass --force.")

    def anchored(path: Path) -> str:
        return (path if file.parent == Path() else path.absolute()).as_posix()

    country = country or ("generic" if source else installed().demo_country())
    given = {"id": "new", "country": country, "cases": cases, "source": source}
    setup = Setup(Settings(), validated(Watch, given))
    place, options = setup.country, model_options(source_option)
    name = slug(f"{place.name} {region or ''} {disease}")
    country = anchored(Path(country)) if country.endswith(".toml") else place.name
    keys: dict[str, object] = {"id": name, "country": country, "disease": disease, "region": region}
    if cases is not None:
        keys["cases"] = anchored(cases)
    elif not (source or place.sources):
        keys["cases"] = f"inbox/{name}"
        (file.parent / "inbox" / name).mkdir(parents=True, exist_ok=True)
        terminal.say(f"{place.name} has no live source: put a cases file in inbox/{name}.")
    else:
        keys["source"] = setup.source.name
        setup.source.check_options(options)
        if setup.source.remote:
            keys["covariate_sources"] = [each for each in _WEATHER if each in installed().sources]
    keys["areas"] = [anchored(path) for path in areas or ()]
    lines = [f"{k} = {json.dumps(value, ensure_ascii=False)}" for k, value in keys.items() if value]
    text = Template(template(FILE)).substitute(
        watch="\n".join(lines), language=place.language, time_zone=place.time_zone
    )
    if options and "source" not in keys:
        raise InputError("there is no source", place="--source-option", remedy="Give --source.")
    if options:
        text += f"\n[sources.{keys['source']}]\n"
        text += "".join(f"{key} = {_toml(value)}\n" for key, value in options.items())
    write_atomic(file, text)
    terminal.say(f"Wrote {file}. Next: `arbowatch doctor`, then `arbowatch run` or `arbowatch ui`.")


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{json.dumps(k)} = {_toml(v)}' for k, v in value.items())} }}"
    return json.dumps(value, ensure_ascii=False, default=str)


def plugins(output: Output = None) -> None:
    """List the countries, models and sources that are installed."""
    import polars as pl

    from arbowatch.registry import ENSEMBLE, installed

    registry = installed()
    offers = [
        *(("country", name, country.title) for name, country in registry.countries.items()),
        *(("model", name, model.description) for name, model in registry.models.items()),
        ("model", ENSEMBLE, "The models together, weighted by their record"),
        *(("source", name, source.credit) for name, source in registry.sources.items()),
    ]
    rows = [
        (kind, name, registry.origins.get((kind, name), "core"), text)
        for kind, name, text in offers
    ]
    rows += [
        ("source", source.name, registry.origins["country", name], source.credit)
        for name, country in registry.countries.items()
        for source in country.sources
    ]
    rows += [
        ("source", name, registry.origins["case source", name], source.credit)
        for name, source in registry.case_sources.items()
    ]
    columns = ["kind", "name", "plugin", "description"]
    terminal.write_table(pl.DataFrame(rows, columns, orient="row").sort(columns), output)
    for name, why in registry.broken.items():
        terminal.say(f"The plugin {name} is broken, and was skipped: {why}")
