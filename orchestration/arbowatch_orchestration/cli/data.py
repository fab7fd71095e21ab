"""The data options, which are the same for every command that reads data."""

import inspect
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_origin

import typer

from arbowatch.errors import InputError
from arbowatch.settings.reading import ReadOptions
from arbowatch_orchestration.cli import terminal

if TYPE_CHECKING:
    from arbowatch.configuration import Setup
    from arbowatch.snapshot import Snapshot
    from arbowatch.storage.store import Store

Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write here, not to stdout.")
]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The settings; by default arbowatch.toml.")
]
Language = Annotated[str | None, typer.Option(help="pt, es or en; by default the country's.")]
ModelOptions = Annotated[
    list[str] | None, typer.Option("--option", metavar="KEY=VALUE", help="An option of the model.")
]
UNNAMED = "unnamed"


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Data")


@dataclass(frozen=True)
class Data:
    """The data options of one call."""

    country: Annotated[str | None, _option("A country plugin, or a TOML profile.")] = None
    disease: Annotated[str | None, _option("By default dengue.")] = None
    cases: Annotated[Path | None, _option("Counts or a line list.", "FILE")] = None
    areas: Annotated[list[Path] | None, _option("Boundaries or traits; repeatable.", "FILE")] = None
    climate: Annotated[Path | None, _option("Weather by area.", "FILE")] = None
    climate_forecast: Annotated[Path | None, _option("A seasonal ensemble.", "FILE")] = None
    enso: Annotated[Path | None, _option("Monthly El Niño indices.", "FILE")] = None
    as_of: Annotated[str | None, _option("Use the periods up to this one's.", "DATE")] = None
    region: Annotated[str | None, _option("The part to download, such as RJ.")] = None
    source: Annotated[str | None, _option("The country's live source to use.")] = None
    watch: Annotated[str | None, _option("A watch of the settings, or a name for this one.")] = None
    config: Annotated[Path | None, _option("By default arbowatch.toml.", "FILE")] = None
    read: dict[str, Any] = field(default_factory=dict)

    @property
    def is_own_watch(self) -> bool:
        """Whether the options describe a watch, rather than choose from the settings."""
        return bool(self.cases or self.country)

    def day(self) -> date | None:
        """``--as-of``."""
        try:
            return None if self.as_of is None else date.fromisoformat(self.as_of.strip())
        except ValueError:
            raise InputError(
                f"{self.as_of!r} is not a date", place="--as-of", remedy="Write it as 2024-02-10."
            ) from None

    def setups(self, **keys: Any) -> list["Setup"]:
        """The watches that the options stand for, with `keys` laid over each."""
        from arbowatch.configuration import Setup, validated
        from arbowatch.settings import Watch
        from arbowatch_orchestration import loading

        settings = loading.load(self.config)
        chosen = [w.model_dump() for w in settings.watches if self.watch in (None, w.id)]
        if self.is_own_watch and not (self.watch and chosen):
            chosen = [{"id": self.watch or UNNAMED, "read": {}}]
        if not chosen and settings.watches:
            known = ", ".join(watch.id for watch in settings.watches)
            raise InputError(f"there is no watch {self.watch!r}", remedy=f"Choose from {known}.")
        if not chosen:
            raise InputError(
                "there is no data to work on",
                remedy="Give --cases FILE, or write arbowatch.toml with `arbowatch init`.",
            )
        given = {name: getattr(self, name, None) for name in Watch.model_fields} | keys
        given = {name: value for name, value in given.items() if value is not None}
        if self.cases or self.source:
            given = {"cases": None, "source": None} | given
        watches = [{**watch, **given, "read": watch["read"] | self.read} for watch in chosen]
        return [Setup(settings, validated(Watch, watch)) for watch in watches]

    def setup(self, **keys: Any) -> "Setup":
        """The one watch that the options stand for."""
        setup, *others = self.setups(**keys)
        if others:
            known = ", ".join(watch.id for watch in setup.settings.watches)
            raise InputError("there are several watches", remedy=f"Give --watch, one of {known}.")
        return setup

    def snapshot(self, setup: "Setup") -> "Snapshot":
        """The watch's data up to ``--as-of``. Says how it was read, and stores no week."""
        from arbowatch.pipeline.ingest import current_snapshot
        from arbowatch.pipeline.inputs import InputLoader

        day = self.day()
        with terminal.progress() as progress:
            loader = InputLoader(setup, store_of(setup), progress)
            counts = loader.counts(day and setup.weeks.last_day(day))
            if day:
                counts = counts.reaching(setup.country.calendar(counts.step), day)
            data = current_snapshot(loader, counts, day)
        for line in (*counts.account, *loader.account.lines(), *data.notes):
            terminal.say(line)
        return data


def store_of(setup: "Setup") -> "Store | None":
    """The store of a watch that has a name."""
    from arbowatch.storage.store import Store

    return None if setup.watch.id == UNNAMED else Store(setup.settings.data_dir)


def with_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the data options, which it receives as its first argument, a `Data`."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
    shared = {item.name: item.type for item in fields(Data) if item.name != "read"}
    reading = {name: _flag(info) for name, info in ReadOptions.model_fields.items()}
    parameters = [parameter.replace(kind=keyword) for parameter in own] + [
        inspect.Parameter(name, keyword, default=None, annotation=annotation)
        for name, annotation in (shared | reading).items()
    ]

    @wraps(command)
    def wrapped(**given: Any) -> None:
        read = {name: value for name in reading if (value := given.pop(name)) is not None}
        read |= {k: pairs(v, k.replace("_", "-")) for k, v in read.items() if isinstance(v, list)}
        command(Data(**{name: given.pop(name) for name in shared}, read=read), **given)

    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped


def pairs(given: Sequence[str], flag: str) -> dict[str, str]:
    """The values of a repeatable ``--flag KEY=VALUE``."""
    split = [text.partition("=") for text in given]
    if wrong := [key for key, sign, _ in split if not sign]:
        raise InputError(f"{wrong[0]!r} has no =", place=f"--{flag}", remedy="Write KEY=VALUE.")
    return {key.strip(): value.strip() for key, _, value in split}


def model_options(given: Sequence[str] | None) -> dict[str, Any]:
    """The values of ``--option``, each read as TOML or else taken as text."""
    return {
        key.replace("-", "_"): _value(text) for key, text in pairs(given or (), "option").items()
    }


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _flag(info: Any) -> Any:
    is_table = get_origin(info.annotation) is dict
    option = typer.Option(
        help=info.description,
        metavar="KEY=VALUE" if is_table else None,
        rich_help_panel="Where a file is ambiguous",
    )
    return Annotated[list[str] | None if is_table else info.annotation, option]
