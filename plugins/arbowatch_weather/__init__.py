"""Weather and ENSO from Open-Meteo, NASA POWER and NOAA."""

from arbowatch import CovariateSource, hookimpl
from arbowatch_weather.noaa import Noaa
from arbowatch_weather.open_meteo import OpenMeteo, OpenMeteoSeasonal
from arbowatch_weather.power import NasaPower

__all__ = ["register_covariate_sources"]


@hookimpl
def register_covariate_sources() -> list[CovariateSource]:
    return [OpenMeteo(), NasaPower(), OpenMeteoSeasonal(), Noaa()]
