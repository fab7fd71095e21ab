"""Incremental, resumable downloads of daily weather by grid cell."""

import logging
import math
import time
from abc import abstractmethod
from collections import defaultdict
from contextlib import nullcontext
from datetime import date, timedelta
from itertools import accumulate
from typing import Any, Literal, NamedTuple

import polars as pl

from arbowatch import CovariateSource, Download, Message, Request, SourceError, tables
from arbowatch.fetching import Fetcher, Parts, Quota
from arbowatch.files import locked
from arbowatch_weather import cells as grid
from arbowatch_weather import places

log = logging.getLogger(__name__)

_DAY = timedelta(1)
# A pause for the quota that is longer than this is worth making only to finish the download.
_SHORT_PAUSE = 120
_HAS_VALUE = pl.any_horizontal(pl.col(tables.WEATHER).is_not_null())


class HistoryOptions(places.PlaceOptions):
    """The options of every archive of daily weather.

    Attributes:
        since: The first day wanted, unless the watch says otherwise.
        extra_variables: Mean wind speed at 10 m, in m/s, and mean surface pressure, in hPa.
    """

    since: date = date(2010, 1, 1)
    extra_variables: tuple[Literal["wind_speed", "pressure"], ...] = ()

    @property
    def columns(self) -> list[str]:
        """The variables to download."""
        return [*tables.WEATHER, *sorted(set(self.extra_variables))]


class Job(NamedTuple):
    """One request."""

    first: date
    last: date
    cells: list[str]


class DailyHistory(CovariateSource):
    """A gridded daily archive.

    Attributes:
        earliest: The archive's first day.
        revised_days: How many of the newest stored days are fetched again.
        years: The longest stretch of one request.
    """

    gives = "climate"
    title: str
    options_type: type[HistoryOptions]
    earliest: date
    revised_days: int
    years: int

    @abstractmethod
    def steps(self, options: Any, located: pl.DataFrame) -> tuple[float, float]:
        """The grid's degrees of latitude and longitude."""

    @abstractmethod
    def download(self, client: Fetcher, options: Any, time_zone: str, job: Job) -> pl.DataFrame:
        """`cells.schema`, with a row for each day that was asked for, empty ones too."""

    @abstractmethod
    def quota(self, request: Request, options: Any) -> Quota:
        """The service's rate limits."""

    def cost(self, options: Any, job: Job) -> float:
        """What one request takes from the quota."""
        return 1

    def altitudes(self, client: Fetcher, options: Any) -> places.Altitudes | None:
        """How to look up the terrain's height, if the service knows it."""
        return None

    def batch(self, options: Any, days: int) -> int:
        """The cells that one request of so many days may hold."""
        return 1

    def fetch(self, request: Request) -> Download:
        """Each area's days. The newest come first, so a download that stops short is of use."""
        # Watches that share a cache take turns, so that the later finds the earlier's cells.
        with locked(request.cache / "download.lock") if request.cache else nullcontext():
            return self._fetch(request)

    def _fetch(self, request: Request) -> Download:
        options = self.options_type.of(self.name, request.options)
        zone, quota = request.country.time_zone, self.quota(request, options)
        first = max(request.since or options.since, self.earliest)
        last = min(request.until or date.max, date.today() - _DAY)
        # A cache that holds other parts means that the options changed; an empty one was lost.
        lost = request.cache is None or not any(request.cache.glob("*/*.parquet"))
        with Fetcher(self.title, options, quota=quota) as client:
            located = places.locate(request, options, self.altitudes(client, options))
            steps = self.steps(options, located)
            cells = grid.assign(located, *steps)
            model = getattr(options, "model", "")
            parts = Parts(request.cache, self.name, steps, zone, model, options.columns)
            pieces = [piece for name in parts.names() if (piece := parts.read(name)) is not None]
            stored = _merged(options, _recovered(request.previous, options) if lost else pieces)
            jobs = self._plan(options, stored, cells["cell"].unique().sort().to_list(), first, last)
            due = self._within_quota(options, quota, jobs)
            fresh = []
            for done, job in enumerate(due):
                request.progress(self.title, done, len(due))
                try:
                    fresh.append(self.download(client, options, zone, job))
                except SourceError as error:
                    if not done:
                        raise
                    log.warning("%s", error)
                    break
                parts.write(str(time.time_ns()), fresh[-1])
            else:
                request.progress(self.title, len(due), len(due))
        whole, superseded = _merged(options, [stored, *fresh]), parts.names()
        parts.write(str(time.time_ns()), whole)
        parts.remove(superseded)
        wanted = whole.filter(pl.col("date").is_between(first, last), _HAS_VALUE)
        climate = grid.by_area(cells, wanted, "date")
        if climate.is_empty():
            raise SourceError(f"{self.title} has no weather for these areas and days")
        notes = places.missing_positions(request, cells)
        if len(fresh) < len(jobs):
            text = Message(
                "The weather from {source} is incomplete; the next run fetches more.",
                source=self.title,
            )
            notes += (text,)
        return Download(climate=climate, areas=cells, notes=notes)

    def _within_quota(self, options: Any, quota: Quota, jobs: list[Job]) -> list[Job]:
        """The jobs of this run. If the quota makes it long or cuts it short, say so beforehand."""
        costs = [self.cost(options, job) for job in jobs]
        waits = quota.waits(costs)
        if sum(waits) <= quota.patience:
            if sum(waits) > _SHORT_PAUSE:
                log.warning(
                    "%s's rate limits make this download take about %.0f minutes.",
                    self.title,
                    sum(waits) / 60,
                )
            return jobs
        long_pause = (n for n, wait in enumerate(waits) if n and wait > _SHORT_PAUSE)
        out_of_patience = (n for n, total in enumerate(accumulate(waits)) if total > quota.patience)
        count = max(1, min(next(long_pause, len(jobs)), next(out_of_patience)))
        log.warning(
            "The weather needs %.0f of %s's calls, and its rate limits allow %.0f now. This run "
            "takes about %.0f minutes and gets back to %d; about %d more runs complete it.",
            sum(costs),
            self.title,
            sum(costs[:count]),
            sum(waits[:count]) / 60,
            jobs[count - 1].first.year,
            math.ceil(sum(costs[count:]) / sum(costs[:count])),
        )
        return jobs[:count]

    def check(self, request: Request) -> None:
        """Ask for one day of one cell."""
        options = self.options_type.of(self.name, request.options).impatient()
        day = date.today() - timedelta(30)
        with Fetcher(self.title, options, quota=self.quota(request, options)) as client:
            self.download(client, options, request.country.time_zone, Job(day, day, ["0.0,0.0"]))

    def _plan(
        self, options: Any, stored: pl.DataFrame, cells: list[str], first: date, last: date
    ) -> list[Job]:
        """Each cell's newest unbroken stretch of days grows forwards, then backwards."""
        day = pl.col("date")
        opens_stretch = day.diff().ne_missing(_DAY)
        known = stored.group_by("cell").agg(
            oldest=day.filter(opens_stretch).max(),
            newest=pl.coalesce(day.filter(_HAS_VALUE).max(), day.max()),
        )
        stretches = {cell: (oldest, newest) for cell, oldest, newest in known.iter_rows()}
        wanted = defaultdict(list)
        for cell in cells:
            oldest, newest = stretches.get(cell, (last + _DAY, None))
            if newest and (start := max(newest - timedelta(self.revised_days), oldest)) <= last:
                for start_, end in self._spans(start, last):
                    wanted[0, start_.toordinal(), start_, end].append(cell)
            for start_, end in self._spans(first, oldest - _DAY):
                wanted[1, -end.toordinal(), start_, end].append(cell)
        jobs = []
        for (_, _, start, end), members in sorted(wanted.items()):
            size = self.batch(options, (end - start).days + 1)
            jobs += [Job(start, end, members[i : i + size]) for i in range(0, len(members), size)]
        return jobs

    def _spans(self, first: date, last: date) -> list[tuple[date, date]]:
        return [
            (max(first, date(year, 1, 1)), min(last, date(year + self.years - 1, 12, 31)))
            for year in range(first.year, last.year + 1, self.years)
            if first <= last
        ]


def _recovered(previous: Download | None, options: HistoryOptions) -> list[pl.DataFrame]:
    """The cells' weather from the last download, whose `areas` hold the cells and altitudes."""
    if previous is None or previous.climate is None or previous.areas is None:
        return []
    if not set(options.columns) <= set(previous.climate.columns):
        return []
    cells = previous.areas.unique("cell", keep="first").rename({"altitude": "elevation"})
    schema = grid.schema(options.columns)
    return [previous.climate.join(cells, on="area").select(*schema).cast(pl.Schema(schema))]


def _merged(options: HistoryOptions, pieces: list[pl.DataFrame]) -> pl.DataFrame:
    """The newest row of each cell and day; but an empty row never replaces values."""
    rows = pl.concat([pl.DataFrame(schema=grid.schema(options.columns)), *pieces], how="diagonal")
    ranked = pl.concat([rows.filter(~_HAS_VALUE), rows.filter(_HAS_VALUE)])
    return ranked.unique(["cell", "date"], keep="last").sort("cell", "date")
