"""Peru: ubigeo codes and the open-data line list of CDC Perú."""

from arbowatch import Country, hookimpl

PERU = Country(
    name="peru", title="Perú", language="es", time_zone="America/Lima", season_start_week=36
)


@hookimpl
def register_countries() -> list[Country]:
    return [PERU]
