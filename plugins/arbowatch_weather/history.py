"""Daily weather by grid cell: only what is lacking is asked for, and every reply is kept."""

import logging
import time
from abc import abstractmethod
from collections import defaultdict
from contextlib import nullcontext
from datetime import date, timedelta
from typing import Any, NamedTuple

import polars as pl

from arbowatch import CovariateSource, Download, Message, Request, SourceError, tables
from arbowatch.fetching import Fetcher, HttpOptions, Parts
from arbowatch.files import locked
from arbowatch_weather import cells as grid

log = logging.getLogger(__name__)

_DAY = timedelta(1)
_HAS_VALUE = pl.any_horizontal(pl.col(tables.WEATHER).is_not_null())


class HistoryOptions(HttpOptions):
    """`since` is the first day wanted, unless the watch says otherwise."""

    since: date = date(2010, 1, 1)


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
    def steps(self, options: Any) -> tuple[float, float]:
        """The grid's degrees of latitude and longitude."""

    @abstractmethod
    def download(self, client: Fetcher, options: Any, time_zone: str, job: Job) -> pl.DataFrame:
        """`cells.COLUMNS`, with a row for each day that was asked for, empty ones too."""

    def client(self, request: Request, options: Any) -> Fetcher:
        """The service's client."""
        return Fetcher(self.title, options)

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
        zone = request.country.time_zone
        cells = grid.locate(request, *self.steps(options))
        first = max(request.since or options.since, self.earliest)
        last = min(request.until or date.max, date.today() - _DAY)
        parts = Parts(
            request.cache, self.name, self.steps(options), zone, getattr(options, "model", "")
        )
        names = parts.names()
        pieces = [piece for name in names if (piece := parts.read(name)) is not None]
        # A cache that holds other parts means that the options changed; an empty one was lost.
        lost = request.cache is None or not any(request.cache.glob("*/*.parquet"))
        if lost and request.previous and request.previous.climate is not None:
            pieces = [request.previous.climate.join(cells, on="area").select(*grid.COLUMNS)]
        stored = _merged(pieces)
        jobs = self._plan(options, stored, cells["cell"].unique().sort().to_list(), first, last)

        pieces, notes = [stored], grid.unplaced(request, cells)
        with self.client(request, options) as client:
            for done, job in enumerate(jobs):
                request.progress(self.title, done, len(jobs))
                try:
                    pieces.append(self.download(client, options, zone, job))
                except SourceError as error:
                    if not done:
                        raise
                    log.warning("%s", error)
                    notes += (
                        Message(
                            "The weather from {source} is incomplete; the next run fetches more.",
                            source=self.title,
                        ),
                    )
                    break
                names.append(str(time.time_ns()))
                parts.write(names[-1], pieces[-1])
            else:
                request.progress(self.title, len(jobs), len(jobs))
        whole = _merged(pieces)
        parts.write(str(time.time_ns()), whole)
        parts.remove(names)
        wanted = whole.filter(pl.col("date").is_between(first, last), _HAS_VALUE)
        climate = grid.by_area(cells, wanted, "date")
        if climate.is_empty():
            raise SourceError(f"{self.title} has no weather for these areas and days")
        return Download(climate=climate, notes=notes)

    def check(self, request: Request) -> None:
        """Ask for one day of one cell."""
        options = self.options_type.of(self.name, request.options).impatient()
        day = date.today() - timedelta(30)
        with self.client(request, options) as client:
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


def _merged(pieces: list[pl.DataFrame]) -> pl.DataFrame:
    """The newest row of each cell and day; but an empty row never replaces values."""
    rows = pl.concat([pl.DataFrame(schema=grid.COLUMNS), *pieces], how="vertical_relaxed")
    ranked = pl.concat([rows.filter(~_HAS_VALUE), rows.filter(_HAS_VALUE)])
    return ranked.unique(["cell", "date"], keep="last").sort("cell", "date")
