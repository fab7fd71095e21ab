"""NASA POWER's daily point service."""

import json
from datetime import date

import polars as pl
from pydantic import Field

from arbowatch import Request
from arbowatch.fetching import Fetcher, Quota
from arbowatch_weather import cells as grid
from arbowatch_weather.history import DailyHistory, HistoryOptions, Job

_PARAMETERS = {
    "temp_min": "T2M_MIN",
    "temp_mean": "T2M",
    "temp_max": "T2M_MAX",
    "humidity_mean": "RH2M",
    "precipitation": "PRECTOTCORR",
    "wind_speed": "WS10M",
    "pressure": "PS",
}
_FILL = -999.0


class PowerOptions(HistoryOptions):
    """``[sources.nasa-power]``. `per_minute` is our own restraint in requests; 0 lifts it."""

    url: str = "https://power.larc.nasa.gov/api/temporal/daily/point"
    per_minute: int = Field(default=60, ge=0)


class NasaPower(DailyHistory):
    """MERRA-2's daily weather, in local solar time, one cell a request."""

    name = "nasa-power"
    title = "NASA POWER"
    credit = "NASA POWER, MERRA-2"
    options_type = PowerOptions
    earliest = date(1981, 1, 1)
    revised_days = 90
    years = 20

    def steps(self, options: PowerOptions, located: pl.DataFrame) -> tuple[float, float]:
        return 0.5, 0.625

    def quota(self, request: Request, options: PowerOptions) -> Quota:
        return Quota({60: options.per_minute}, float("inf"))

    def download(
        self, client: Fetcher, options: PowerOptions, time_zone: str, job: Job
    ) -> pl.DataFrame:
        latitude, longitude = grid.position(job.cells[0])
        query = {
            "parameters": ",".join(_PARAMETERS[name] for name in options.columns),
            "community": "ag",
            "latitude": latitude,
            "longitude": longitude,
            "start": f"{job.first:%Y%m%d}",
            "end": f"{job.last:%Y%m%d}",
            "format": "json",
            "time-standard": "LST",
        }
        return client.get(options.url, lambda body: _parse(body, job, options.columns), query)


def _parse(body: bytes, job: Job, columns: list[str]) -> pl.DataFrame:
    reply = json.loads(body)
    series = reply["properties"]["parameter"]
    fill = float(reply.get("header", {}).get("fill_value", _FILL))
    days = pl.date_range(job.first, job.last, eager=True)
    keys = days.dt.strftime("%Y%m%d").to_list()
    if keys[0] not in series["T2M"]:
        raise ValueError("other days than were asked for")
    weather = {
        name: pl.Series(list(map(series[_PARAMETERS[name]].get, keys)), dtype=pl.Float32).replace(
            fill, None
        )
        for name in columns
    }
    if "pressure" in weather:
        weather["pressure"] *= 10  # POWER gives kPa.
    # The third coordinate is the mean height of MERRA-2's cell.
    height = next(iter(reply.get("geometry", {}).get("coordinates", ())[2:]), fill)
    elevation = pl.lit(None if height == fill else height, pl.Float32)
    table = pl.DataFrame({"cell": job.cells[0], "date": days, **weather})
    return table.with_columns(elevation=elevation)
