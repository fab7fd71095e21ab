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
from arbowatch.fetching import Busy, Fetcher, HttpOptions, Parts, Quota
from arbowatch_weather import cells as grid
from arbowatch_weather.history import DailyHistory, HistoryOptions, Job

TITLE = "Open-Meteo"
_VARIABLES = {
    "temp_min": ("temperature_2m_min", "°C"),
    "temp_mean": ("temperature_2m_mean", "°C"),
    "temp_max": ("temperature_2m_max", "°C"),
    "humidity_mean": ("relative_humidity_2m_mean", "%"),
    "precipitation": ("precipitation_sum", "mm"),
}
_MOST_CELLS = 50
# An issue is made of at most this many rows; a large watch gets fewer members.
_MOST_ROWS, _FEWEST_MEMBERS = 5_000_000, 5


class Limits(HttpOptions):
    """The free tier's limits, in Open-Meteo's weighted calls; 0 lifts one.

    Attributes:
        grid: The side of a cell, in degrees.
        patience: The seconds that one run may spend waiting for its quota.
    """

    grid: float = Field(default=0.5, ge=0.01, le=5)
    per_minute: float = Field(default=600, ge=0)
    per_hour: float = Field(default=5000, ge=0)
    per_day: float = Field(default=10_000, ge=0)
    patience: float = Field(default=300, ge=0)


class ArchiveOptions(Limits, HistoryOptions):
    """``[sources.open-meteo]``. One `model` for all years keeps the series consistent."""

    url: str = "https://archive-api.open-meteo.com/v1/archive"
    model: str = "era5"


class SeasonalOptions(Limits):
    """``[sources.open-meteo-seasonal]``."""

    url: str = "https://seasonal-api.open-meteo.com/v1/seasonal"
    days: int = Field(default=183, ge=1, le=217)
    members: int = Field(default=51, ge=1, le=51)


class OpenMeteo(DailyHistory):
    """ERA5's daily weather, five days behind."""

    name = "open-meteo"
    title = TITLE
    credit = "Open-Meteo.com (CC BY 4.0), ERA5 (Copernicus)"
    options_type = ArchiveOptions
    earliest = date(1940, 1, 1)
    revised_days = 14
    years = 1

    def steps(self, options: ArchiveOptions) -> tuple[float, float]:
        return options.grid, options.grid

    def client(self, request: Request, options: ArchiveOptions) -> Fetcher:
        return _client(request, options)

    def batch(self, options: ArchiveOptions, days: int) -> int:
        return _batch(options, days)

    def download(
        self, client: Fetcher, options: ArchiveOptions, time_zone: str, job: Job
    ) -> pl.DataFrame:
        days = pl.date_range(job.first, job.last, eager=True)

        def table(daily: dict[str, Any]) -> pl.DataFrame:
            found = _days(daily)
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
        cells = grid.locate(request, options.grid, options.grid)
        kept = request.previous.climate_forecast if request.previous else None
        if request.until is not None and request.until < today - timedelta(45):
            return Download(climate_forecast=kept)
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
        parts, pieces = Parts(request.cache, self.name, wanted, members, query, size), []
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


def _cost(days: int) -> float:
    """The calls that one location counts for."""
    return max(1, len(_VARIABLES) / 10 * max(1, days / 14))


def _batch(options: Limits, days: int) -> int:
    # A third of a minute's quota, so that little of it is left unused.
    return max(1, min(_MOST_CELLS, int((options.per_minute or 600) / 3 / _cost(days))))


def _client(request: Request, options: Limits) -> Fetcher:
    limits = {60.0: options.per_minute, 3600.0: options.per_hour, 86_400.0: options.per_day}
    ledger = request.cache / "quota.json" if request.cache else None
    return Fetcher(TITLE, options, quota=Quota(limits, options.patience, ledger))


def _get(
    client: Fetcher,
    options: Limits,
    cells: list[str],
    days: int,
    query: dict[str, Any],
    table: Callable[[dict[str, Any]], pl.DataFrame],
) -> pl.DataFrame:
    """Ask for several cells at once, and make a `table` of each one's arrays."""

    def parse(body: bytes) -> pl.DataFrame:
        reply = json.loads(body)
        if isinstance(reply, dict) and reply.get("error"):
            raise Busy(str(reply.get("reason")))
        places = reply if isinstance(reply, list) else [reply]
        _check_units(places)
        return pl.concat(
            table(place["daily"]).select(pl.lit(cell).alias("cell"), pl.all())
            for cell, place in zip(cells, places, strict=True)
        )

    latitudes, longitudes = zip(*map(grid.position, cells), strict=True)
    where = {"latitude": ",".join(latitudes), "longitude": ",".join(longitudes)}
    daily = {"daily": ",".join(name for name, _ in _VARIABLES.values())}
    return client.get(options.url, parse, query | where | daily, len(cells) * _cost(days))


def _check_units(places: Iterable[dict[str, Any]]) -> None:
    for place in places:
        for name, unit in _VARIABLES.values():
            if (given := place.get("daily_units", {}).get(name, unit)) not in (unit, "undefined"):
                raise ValueError(f"{name} is in {given}")


def _days(daily: dict[str, Any], suffix: str = "") -> pl.DataFrame:
    return pl.DataFrame(
        {"date": pl.Series(daily["time"], dtype=pl.String).str.to_date("%Y-%m-%d")}
        | {
            ours: pl.Series(daily[theirs + suffix], dtype=pl.Float32)
            for ours, (theirs, _) in _VARIABLES.items()
        }
    )


def _members(most: int, daily: dict[str, Any]) -> pl.DataFrame:
    """Member 0 has the plain names; the others end in ``_member01`` and so on."""
    numbers = sorted(
        {int(found[1]) for key in daily if (found := re.search(r"_member(\d+)$", key))}
    )
    return pl.concat(
        _days(daily, f"_member{number:02}" if number else "").with_columns(member=number)
        for number in [0, *numbers][:most]
    )
