"""The hooks. A plugin is a module in the ``arbowatch`` entry-point group that implements some."""

from collections.abc import Iterable

import pluggy

from arbowatch.country import Country
from arbowatch.model import Model
from arbowatch.sources import CaseSource, CovariateSource

hookspec = pluggy.HookspecMarker("arbowatch")
hookimpl = pluggy.HookimplMarker("arbowatch")


@hookspec
def register_countries() -> Iterable[Country]:
    """Offer countries. Called once, when plugins are loaded.

    Example::

        @hookimpl
        def register_countries():
            return [Country(name="paraguay", language="es", season_start_week=40)]
    """
    return ()


@hookspec
def register_models() -> Iterable[type[Model]]:
    """Offer model classes; each becomes an asset of the weekly graph.

    Example::

        @hookimpl
        def register_models():
            return [LastYear]
    """
    return ()


@hookspec
def register_case_sources() -> Iterable[CaseSource]:
    """Offer sources of cases that serve any country. A country's own are in `Country.sources`.

    Example::

        @hookimpl
        def register_case_sources():
            return [SurveillanceDatabase()]
    """
    return ()


@hookspec
def register_covariate_sources() -> Iterable[CovariateSource]:
    """Offer sources of weather or ENSO, which a watch then chooses by name.

    Example::

        @hookimpl
        def register_covariate_sources():
            return [NationalWeatherService()]
    """
    return ()
