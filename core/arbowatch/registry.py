"""Loads the plugins, and finds countries, models and sources by name."""

import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

import pluggy
from pydantic import ValidationError

from arbowatch import hooks
from arbowatch.country import GENERIC, Country
from arbowatch.errors import InputError
from arbowatch.labels import Event, Labels
from arbowatch.model import Model, Output
from arbowatch.settings.base import as_input_error
from arbowatch.sources import CaseSource, CovariateSource

T = TypeVar("T")
ENSEMBLE = "ensemble"
_NAME = re.compile(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*")


@dataclass
class Registry:
    """The countries, models and covariate sources that the plugins register.

    Attributes:
        origins: The plugin behind each entry, by kind and name.
        broken: Why each plugin that could not be loaded was skipped.
        locales: The plugins' folders of translation catalogues.
    """

    countries: dict[str, Country] = field(default_factory=lambda: {GENERIC.name: GENERIC})
    models: dict[str, type[Model]] = field(default_factory=dict)
    sources: dict[str, CovariateSource] = field(default_factory=dict)
    origins: dict[tuple[str, str], str] = field(default_factory=dict)
    broken: dict[str, str] = field(default_factory=dict)
    locales: list[Path] = field(default_factory=list)
    case_sources: dict[str, CaseSource] = field(default_factory=dict)

    def add(self, name: str, plugin: object) -> None:
        """Register all that a plugin provides, or raise and register none of it."""
        manager = pluggy.PluginManager("arbowatch")
        manager.add_hookspecs(hooks)
        manager.register(plugin, name)
        manager.check_pending()
        offers: list[tuple[str, dict[str, Any], Any]] = [
            (kind, known, offer)
            for kind, known, hook in (
                ("country", self.countries, manager.hook.register_countries),
                ("model", self.models, manager.hook.register_models),
                ("source", self.sources, manager.hook.register_covariate_sources),
                ("case source", self.case_sources, manager.hook.register_case_sources),
            )
            for offered in hook()
            for offer in offered
        ]
        for kind, known, offer in offers:
            _check_offer(kind, offer, known)
        for kind, known, offer in offers:
            known[offer.name] = offer
            self.origins[kind, offer.name] = name
        self.locales += filter(Path.is_dir, _locale_folders(plugin))

    def country(self, name: str) -> Country:
        """A country by name."""
        return self._find("country", self.countries, name)

    def source(self, name: str) -> CovariateSource:
        """A covariate source by name."""
        return self._find("source", self.sources, name)

    def model(self, name: str, options: Mapping[str, Any] | None = None) -> Model:
        """A model by name, with its options checked.

        With the option ``type``, a new name stands for the installed model of that type.
        """
        options, is_alias = dict(options or {}), self.is_alias(name, options)
        model_type = self._find(
            "model", self.models, str(options.pop("type")) if is_alias else name
        )
        if is_alias and (not _NAME.fullmatch(name) or name == ENSEMBLE):
            raise InputError(
                f"{name!r} cannot be a model's name", remedy="Use lower-case words joined by -."
            )
        try:
            model = model_type(**options)
        except ValidationError as error:
            raise as_input_error(error, model_type.options_type, f"models.{name}") from None
        if is_alias:
            vars(model).update(name=name, weekly=True, baseline=False)
        return model

    def is_alias(self, name: str, options: Mapping[str, Any] | None) -> bool:
        """Whether a ``[models.NAME]`` table gives a new name to an installed model."""
        return name.lower() not in self.models and "type" in (options or {})

    def preferred_model(self, output: Output) -> str:
        """The first model that is preferred for an output, or else the first that gives it."""
        able = [name for name, model in self.models.items() if output in model.gives]
        if not able:
            raise InputError(f"no model gives {output}", remedy="See `arbowatch plugins`.")
        return next((n for n in able if output in self.models[n].preferred_for), able[0])

    def demo_country(self) -> str:
        """The first simulated country that has a source of cases."""
        for name, country in self.countries.items():
            if country.simulated and country.sources:
                return name
        raise InputError("no simulated country is installed", remedy="See `arbowatch plugins`.")

    def _find(self, kind: str, known: Mapping[str, T], name: str) -> T:
        if name.lower() in known:
            return known[name.lower()]
        broken = "".join(f" The plugin {n} did not load: {why}" for n, why in self.broken.items())
        raise InputError(
            f"there is no {kind} called {name!r}",
            remedy=f"Choose from {', '.join(sorted(known))}.{broken}",
        )


@cache
def installed() -> Registry:
    """The installed plugins. A broken one is named in `Registry.broken` and skipped."""
    registry = Registry()
    # Our own plugins go first, so that an outsider's cannot take their names.
    points = sorted(
        entry_points(group="arbowatch"),
        key=lambda point: (getattr(point.dist, "name", "") != "arbowatch", point.name),
    )
    for point in points:
        try:
            registry.add(point.name, point.load())
        except (Exception, SystemExit) as error:
            registry.broken[point.name] = f"{type(error).__name__}: {error}"
    return registry


def _locale_folders(plugin: object) -> list[Path]:
    """``locales`` in the package of the plugin's module; a lone module has no folder of its own."""
    package = sys.modules.get(getattr(plugin, "__package__", None) or "", plugin)
    return [Path(folder, "locales") for folder in getattr(package, "__path__", ())]


def _check_offer(kind: str, offer: Any, known: Mapping[str, Any]) -> None:
    fits = {
        "country": isinstance(offer, Country),
        "model": isinstance(offer, type) and issubclass(offer, Model),
        "source": isinstance(offer, CovariateSource),
        "case source": isinstance(offer, CaseSource),
    }
    if not fits[kind]:
        raise TypeError(f"{offer!r} is not what the {kind} hook returns")
    if not _NAME.fullmatch(offer.name):
        raise ValueError(f"the {kind} name {offer.name!r} is not lower-case words joined by -")
    if offer.name in known or offer.name == ENSEMBLE:
        raise ValueError(f"the {kind} name {offer.name!r} is taken")
    if kind == "model":
        _check_labels(offer.name, offer.labels)


def _check_labels(model: str, labels: object) -> None:
    """Reports read every model's labels, so faulty ones would spoil other models' sections."""
    # A model from before there were labels may use the attribute for something of its own.
    if not isinstance(labels, Labels):
        return
    events = list(labels.events.values())
    if not all(isinstance(event, Event) for event in events):
        raise TypeError(f"each of {model}'s labels.events must be an Event")
    texts = [text for event in events for text in vars(event).values()]
    for kind in (labels.bases, labels.flags, labels.terms, labels.predictors):
        texts += [*kind, *kind.values()]
    if not all(isinstance(text, str) for text in texts):
        raise TypeError(f"each of {model}'s labels must be a text")
