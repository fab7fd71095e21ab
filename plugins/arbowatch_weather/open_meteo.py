"""Open-Meteo's archive and its seasonal ensemble."""

import json
import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import partial
from typing import Any

import polars as pl
from pydantic import Field

from arbowatch import CovariateSource, Download, Request, SourceError, tables
from arbowatch.fetching import Busy, Fetcher, Parts, Quota
from arbowatch_weather import cells as grid
from arbowatch_weather import places
from arbowatch_weather.history import DailyHistory, HistoryOptions, Job

TITLE = "Open-Meteo"
_VARIABLES = {
    "temp_min": ("temperature_2m_min", "°C"),
    "temp_mean": ("temperature_2m_mean", "°C"),
    "temp_max": ("temperature_2m_max", "°C"),
    "humidity_mean": ("relative_humidity_2m_mean", "%"),
    "precipitation": ("precipitation_sum", "mm"),
    "wind_speed": ("wind_speed_10m_mean", "m/s"),
    "pressure": ("surface_pressure_mean", "hPa"),
}
# ERA5's own grid serves a watch of up to this many cells, whose history fits in a day's quota.
_NATIVE_GRID, _COARSE_GRID, _MOST_NATIVE_CELLS = 0.25, 0.5, 30
_MOST_CELLS = 50
# An issue is made of at most this many rows; a large watch gets fewer members.
_MOST_ROWS, _FEWEST_MEMBERS = 5_000_000, 5


class OpenMeteoOptions(places.PlaceOptions):
    """The free tier's limits, in Open-Meteo's weighted calls; 0 lifts one.

    Attributes:
        grid: The side of a cell, in degrees; by default 0.25 for a small watch, else 0.5.
        patience: The seconds that one run may spend waiting for its quota.
    """

    grid: float | None = Field(default=None, ge=0.01, le=5)
    per_minute: float = Field(default=600, ge=0)
    per_hour: float = Field(default=5000, ge=0)
    per_day: float = Field(default=10_000, ge=0)
    patience: float = Field(default=7200, ge=0)

    @property
    def columns(self) -> list[str]:
        """The variables to download."""
        return list(tables.WEATHER)


class ArchiveOptions(HistoryOptions, OpenMeteoOptions):
    """``[sources.open-meteo]``. One `model` for all years keeps the series consistent."""

    url: str = "https://archive-api.open-meteo.com/v1/archive"
    model: str = "era5"


class SeasonalOptions(OpenMeteoOptions):
    """``[sources.open-meteo-seasonal]``."""

    url: str = "https://seasonal-api.open-meteo.com/v1/seasonal"
    days: int = Field(default=183, ge=1, le=217)
    members: int = Field(default=51, ge=1, le=51)
    patience: float = Field(default=300, ge=0)


class OpenMeteo(DailyHistory):
    """ERA5's daily weather, five days behind."""

    name = "open-meteo"
    title = TITLE
    credit = "Open-Meteo.com (CC BY 4.0), ERA5 (Copernicus)"
    options_type = ArchiveOptions
    earliest = date(1940, 1, 1)
    revised_days = 14
    years = 1

    def steps(self, options: ArchiveOptions, located: pl.DataFrame) -> tuple[float, float]:
        return _steps(options, located)

    def quota(self, request: Request, options: ArchiveOptions) -> Quota:
        return _quota(request, options)

    def cost(self, options: ArchiveOptions, job: Job) -> float:
        return len(job.cells) * _cost(options, (job.last - job.first).days + 1)

    def altitudes(self, client: Fetcher, options: ArchiveOptions) -> places.Altitudes:
        day = str(date.today() - timedelta(30))
        return partial(_altitudes, client, options, {"start_date": day, "end_date": day})

    def batch(self, options: ArchiveOptions, days: int) -> int:
        return _batch(options, days)

    def download(
        self, client: Fetcher, options: ArchiveOptions, time_zone: str, job: Job
    ) -> pl.DataFrame:
        days = pl.date_range(job.first, job.last, eager=True)

        def table(daily: dict[str, Any]) -> pl.DataFrame:
            found = _days(daily, options.columns)
            if not found["date"].equals(days):
                raise ValueError("other days than were asked for")
            return found

        query = {"start_date": str(job.first), "end_date": str(job.last), "models": options.model}
        return _get(client, options, job.cells, len(days), query | {"timezone": time_zone}, table)


class OpenMeteoSeasonal(CovariateSource):
    """ECMWF's ensemble for six months, without bias correction."""

    name = "open-meteo-seasonal"
    title = f"{TITLE} (ECMWF)"
    credit = "Open-Meteo.com (CC BY 4.0), ECMWF"
    gives = "climate_forecast"

    def fetch(self, request: Request) -> Download:
        """Today's issue and two earlier ones: a week may use only what was issued by its end.

        The service has no past issues, so a request for an old week gets only what was kept.
        """
        options, today = SeasonalOptions.of(self.name, request.options), date.today()
        kept = request.previous.climate_forecast if request.previous else None
        if request.until is not None and request.until < today - timedelta(45):
            return Download(climate_forecast=kept)
        with _client(request, options) as client:
            altitudes = partial(_altitudes, client, options, {"forecast_days": 1})
            located = places.locate(request, options, altitudes)
        cells = grid.assign(located, *_steps(options, located))
        issue = self._issue(request, options, cells).with_columns(issued=today)
        issue = grid.by_area(cells, issue, "member", "date")
        issue = issue.select("area", "issued", "member", "date", *tables.WEATHER)
        if kept is not None:
            calendar = request.country.calendar()
            older = kept.filter(
                pl.col("issued") < today, pl.col("area").is_in(cells["area"].to_list())
            )
            # One issue a week, so that daily reruns do not push out the one that last week may use.
            weekly = {calendar.floor(day): day for day in older["issued"].unique().sort()}
            weekly.pop(calendar.floor(today), None)
            older = older.filter(pl.col("issued").is_in(list(weekly.values())[-2:]))
            issue = pl.concat([older, issue], how="diagonal_relaxed")
        return Download(climate_forecast=issue)

    def check(self, request: Request) -> None:
        """Ask for one day of one cell."""
        options = SeasonalOptions.of(self.name, request.options).impatient()
        with _client(request, options) as client:
            _get(client, options, ["0.0,0.0"], 1, {"forecast_days": 1}, partial(_members, 1))

    def _issue(
        self, request: Request, options: SeasonalOptions, cells: pl.DataFrame
    ) -> pl.DataFrame:
        wanted = cells["cell"].unique().sort().to_list()
        affordable = max(_MOST_ROWS // (cells.height * options.days), _FEWEST_MEMBERS)
        members = min(options.members, affordable)
        query = {"forecast_days": options.days, "timezone": request.country.time_zone}
        size = min(_batch(options, options.days), 10)
        parts, pieces = (
            Parts(request.cache, self.name, wanted, members, query, size, "elevation"),
            [],
        )
        with _client(request, options) as client:
            for start in range(0, len(wanted), size):
                request.progress(TITLE, start, len(wanted))
                batch, table = wanted[start : start + size], partial(_members, members)
                download = partial(_get, client, options, batch, options.days, query, table)
                pieces.append(parts.get(str(start), timedelta(3), download))
        request.progress(TITLE, len(wanted), len(wanted))
        parts.remove(parts.names())
        issue = pl.concat(pieces).filter(pl.any_horizontal(pl.col(tables.WEATHER).is_not_null()))
        if issue.is_empty():
            raise SourceError(f"{TITLE} has no seasonal forecast for these areas")
        return issue


def _steps(options: OpenMeteoOptions, located: pl.DataFrame) -> tuple[float, float]:
    native = grid.assign(located, _NATIVE_GRID, _NATIVE_GRID)["cell"].n_unique()
    side = options.grid or (_NATIVE_GRID if native <= _MOST_NATIVE_CELLS else _COARSE_GRID)
    return side, side


def _cost(options: OpenMeteoOptions, days: int) -> float:
    """The weighted calls that one location counts for."""
    return max(1, len(options.columns) / 10 * max(1, days / 14))


def _batch(options: OpenMeteoOptions, days: int) -> int:
    # A third of a minute's quota, so that little of it is left unused.
    return max(1, min(_MOST_CELLS, int((options.per_minute or 600) / 3 / _cost(options, days))))


def _quota(request: Request, options: OpenMeteoOptions) -> Quota:
    limits = {60.0: options.per_minute, 3600.0: options.per_hour, 86_400.0: options.per_day}
    ledger = request.cache / "quota.json" if request.cache else None
    return Quota(limits, options.patience, ledger)


def _client(request: Request, options: OpenMeteoOptions) -> Fetcher:
    return Fetcher(TITLE, options, quota=_quota(request, options))


def _locations(body: bytes) -> list[dict[str, Any]]:
    reply = json.loads(body)
    if isinstance(reply, dict) and reply.get("error"):
        raise Busy(str(reply.get("reason")))
    return reply if isinstance(reply, list) else [reply]


def _altitudes(
    client: Fetcher, options: OpenMeteoOptions, day: dict[str, Any], points: pl.DataFrame
) -> list[float | None]:
    """Every reply states the height of each point in a 90 m terrain model, so ask for one day."""

    def parse(body: bytes) -> list[float | None]:
        replies = zip(points["area"], _locations(body), strict=True)
        return [location.get("elevation") for _, location in replies]

    where = {name: ",".join(f"{x:.4f}" for x in points[name]) for name in ("latitude", "longitude")}
    query = where | day | {"daily": "temperature_2m_mean"}
    return client.get(options.url, parse, query, points.height)


def _get(
    client: Fetcher,
    options: OpenMeteoOptions,
    cells: list[str],
    days: int,
    query: dict[str, Any],
    table: Callable[[dict[str, Any]], pl.DataFrame],
) -> pl.DataFrame:
    """Ask for several cells at once, and make a `table` of each one's arrays."""

    def parse(body: bytes) -> pl.DataFrame:
        locations = _locations(body)
        _check_units(locations)
        # Open-Meteo corrects temperatures to the terrain's height at the point asked for.
        return pl.concat(
            table(location["daily"]).with_columns(
                cell=pl.lit(cell),
                elevation=pl.lit(location.get("elevation"), pl.Float32).fill_nan(None),
            )
            for cell, location in zip(cells, locations, strict=True)
        )

    latitudes, longitudes = zip(*map(grid.position, cells), strict=True)
    where = {"latitude": ",".join(latitudes), "longitude": ",".join(longitudes)}
    daily = {
        "daily": ",".join(_VARIABLES[name][0] for name in options.columns),
        "wind_speed_unit": "ms",
    }
    return client.get(options.url, parse, query | where | daily, len(cells) * _cost(options, days))


def _check_units(locations: Iterable[dict[str, Any]]) -> None:
    for place in locations:
        for name, unit in _VARIABLES.values():
            if (given := place.get("daily_units", {}).get(name, unit)) not in (unit, "undefined"):
                raise ValueError(f"{name} is in {given}")


def _days(daily: dict[str, Any], columns: Iterable[str], suffix: str = "") -> pl.DataFrame:
    return pl.DataFrame(
        {"date": pl.Series(daily["time"], dtype=pl.String).str.to_date("%Y-%m-%d")}
        | {
            name: pl.Series(daily[_VARIABLES[name][0] + suffix], dtype=pl.Float32)
            for name in columns
        }
    )


def _members(most: int, daily: dict[str, Any]) -> pl.DataFrame:
    """Member 0 has the plain names; the others end in ``_member01`` and so on."""
    numbers = sorted(
        {int(found[1]) for key in daily if (found := re.search(r"_member(\d+)$", key))}
    )
    return pl.concat(
        _days(daily, tables.WEATHER, f"_member{number:02}" if number else "").with_columns(
            member=number
        )
        for number in [0, *numbers][:most]
    )
