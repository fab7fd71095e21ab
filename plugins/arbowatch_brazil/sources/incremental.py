"""Incremental, resumable downloads of weekly counts, shared by Infodengue and Mosqlimate."""

import logging
import threading
import zlib
from abc import abstractmethod
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import ClassVar

import polars as pl
from pydantic import Field

from arbowatch import CaseSource, Download, InputError, Message, Request, SourceError, tables
from arbowatch.fetching import Fetcher, HttpOptions, OverQuota, Parts, Refused
from arbowatch_brazil.sources import ibge, regions
from arbowatch_brazil.sources.rows import EPIWEEKS

log = logging.getLogger(__name__)

DISEASES = ("dengue", "chikungunya", "zika")
_ZIKA = "Infodengue no longer updates Zika. Give a cases file, such as SINAN's."
_CHECKED_WEEKS = 8
_KEY = ["area", "period_start"]
# The oldest weeks of an incremental fetch; if they have changed, older ones may have too.
_EDGE = timedelta(weeks=4)
# The service is down after this many failures in a row, or once this share of its units failed.
_IN_A_ROW, _TOLERATED = 5, 0.2


class CaseOptions(HttpOptions):
    """The options of both services.

    Attributes:
        since: The first day of a first download.
        revised_weeks: How many of the stored weeks are always fetched again.
        full_every: Each unit's whole history is fetched again once in this many weeks.
        workers: Requests at a time.
    """

    variables: ClassVar[Mapping[str, str]] = {"ibge_url": "ARBOWATCH_IBGE_URL"}

    ibge_url: str = ibge.URL
    since: date = date(2010, 1, 3)
    revised_weeks: int = Field(default=52, ge=8, le=2000)
    full_every: int = Field(default=26, ge=1)
    workers: int = Field(default=4, ge=1, le=16)


class WeeklyService(CaseSource):
    """A service that gives Infodengue's table, by a unit of its own: municipality or state."""

    title: str
    options_type: type[CaseOptions]

    @abstractmethod
    def client(self, options: CaseOptions) -> Fetcher:
        """The service's client."""

    @abstractmethod
    def units(self, areas: list[str]) -> dict[str, list[str]]:
        """The municipalities by the unit that one download covers."""

    @abstractmethod
    def download(
        self, client: Fetcher, url: str, disease: str, unit: str, first: date, last: date
    ) -> pl.DataFrame:
        """One unit's cases table for the weeks that start from `first` to `last`."""

    def spans(self, first: date, last: date) -> list[tuple[date, date]]:
        """The pieces in which a stretch is downloaded and kept."""
        return [(first, last)]

    def fetch(self, request: Request) -> Download:
        """All the weeks of the request's municipalities."""
        options = self._options(request)
        with self.client(options) as client:
            areas, notes = request.areas, tuple[Message, ...]()
            if areas is None or areas.is_empty():
                areas, notes = ibge.areas(request, options.ibge_url, options)
            areas = _municipalities(areas, request.region)
            cases, failed = _IncrementalFetch(self, client, options, request).run(
                areas["area"].to_list()
            )
        if failed:
            notes += (
                Message(
                    "{source} gave no new data for {count} of the areas; their counts are older.",
                    source=self.title,
                    count=failed,
                ),
            )
        return Download(cases=cases, areas=areas, notes=notes)

    def check(self, request: Request) -> None:
        """Ask for the last weeks of one municipality. A reply without rows is a failure."""
        options = self._options(request).impatient()
        url, area = options.url.rstrip("/"), regions.sample(request.region)[0]
        first, last = EPIWEEKS.shift(date.today(), -_CHECKED_WEEKS), EPIWEEKS.floor(date.today())
        with self.client(options) as client:
            rows = self.download(client, url, request.disease, area, first, last)
        if rows.is_empty():
            raise SourceError(
                f"{self.title} has no {request.disease} counts for {area} in the last "
                f"{_CHECKED_WEEKS} weeks",
                remedy=_ZIKA if request.disease == "zika" else "Check the region and the URL.",
            )
        if request.areas is None:
            ibge.check(options.ibge_url, options)

    def is_published(self, request: Request) -> bool:
        """Whether most of a few municipalities have the week of `request.until`."""
        options = self._options(request).impatient()
        url, week = options.url.rstrip("/"), EPIWEEKS.floor(request.until or date.today())
        with self.client(options) as client:
            found = [
                week
                in self.download(client, url, request.disease, area, week, week)["period_start"]
                for area in regions.sample(request.region)
            ]
        return 2 * sum(found) >= len(found)

    def _options(self, request: Request) -> CaseOptions:
        regions.pattern(request.region)
        if request.disease not in DISEASES:
            raise InputError(
                f"{self.title} has no data on {request.disease!r}",
                remedy=f"Choose from {', '.join(DISEASES)}, or give a cases file.",
            )
        return self.options_type.of(self.name, request.options)


def _municipalities(areas: pl.DataFrame, region: str | None) -> pl.DataFrame:
    inside = areas.filter(pl.col("area").str.contains(regions.pattern(region))).sort("area")
    if inside.is_empty():
        raise InputError(
            f"no area has the code of a municipality in {region or 'Brazil'}",
            remedy="Give IBGE's seven-digit codes in the areas file, or leave that file out.",
        )
    return inside


@dataclass
class _IncrementalFetch:
    """One fetch of many units."""

    service: WeeklyService
    client: Fetcher
    options: CaseOptions
    request: Request
    stopped: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        request = self.request
        self.first = EPIWEEKS.floor(request.since or self.options.since)
        self.last = EPIWEEKS.floor(min(request.until or date.max, date.today()))
        self.parts = Parts(request.cache, self.options.url, request.disease, request.region)
        self.first_requested = Parts(request.cache, "since", request.disease, request.region)
        asked = self.first_requested.read("first")
        self.starts_earlier = asked is not None and self.first < asked.item()

    def run(self, ids: list[str]) -> tuple[pl.DataFrame, int]:
        """The whole table, and the number of areas that could not be refreshed."""
        wanted = pl.col("area").is_in(ids) & pl.col("period_start").is_between(
            self.first, self.last
        )
        before = self.request.previous.cases if self.request.previous else None
        before = (tables.empty(tables.Cases) if before is None else before).filter(wanted)
        units = self.service.units(ids)
        unit_of = {area: unit for unit, areas in units.items() for area in areas}
        stored = before.select(*_KEY, "cases", unit=pl.col("area").replace(unit_of)).partition_by(
            "unit", as_dict=True
        )
        fresh, failed = self._all({unit: stored.get((unit,)) for unit in units}, units)
        cases = pl.concat([*fresh, before], how="diagonal_relaxed").filter(wanted)
        if cases.is_empty():
            raise SourceError(
                f"{self.service.title} has no {self.request.disease} counts for these areas",
                remedy=_ZIKA
                if self.request.disease == "zika"
                else "Check the region and the week.",
            )
        self.parts.remove(self.parts.names())
        self.first_requested.write("first", pl.DataFrame({"first": [self.first]}))
        cases = cases.unique(_KEY, keep="first")
        return tables.conform(cases, tables.Cases), sum(len(units[unit]) for unit in failed)

    def _all(
        self, stored: dict[str, pl.DataFrame | None], units: dict[str, list[str]]
    ) -> tuple[list[pl.DataFrame], list[str]]:
        fresh, failed, in_a_row = [], [], 0
        self.request.progress(self.service.title, 0, len(units))
        pool = ThreadPoolExecutor(self.options.workers)
        try:
            jobs = {
                unit: pool.submit(self._unit, unit, stored[unit], units[unit]) for unit in units
            }
            for done, (unit, job) in enumerate(jobs.items(), 1):
                try:
                    fresh.append(job.result())
                    in_a_row = 0
                except (OverQuota, Refused):
                    raise
                except SourceError as error:
                    failed.append(unit)
                    in_a_row += 1
                    too_many = len(failed) > max(_TOLERATED * len(units), 1)
                    if in_a_row >= min(_IN_A_ROW, len(units)) or too_many:
                        raise
                    log.warning("%s: %s", unit, error)
                self.request.progress(self.service.title, done, len(units))
        finally:
            self.stopped.set()
            pool.shutdown(cancel_futures=True)
        return fresh, failed

    def _unit(self, unit: str, stored: pl.DataFrame | None, areas: list[str]) -> pl.DataFrame:
        if stored is None:
            return self._weeks(unit, self.first, self.last)
        weeks = stored["period_start"].sort()
        start = max(EPIWEEKS.shift(weeks[-1], 1 - self.options.revised_weeks), self.first)
        recent = self._weeks(unit, start, self.last)
        if recent.is_empty():
            raise SourceError(f"{self.service.title} sent no rows where it had some before")
        if start > self.first and self._needs_full_history(unit, stored, recent, start, areas):
            try:
                return pl.concat([recent, self._weeks(unit, self.first, start - timedelta(7))])
            except SourceError as error:
                log.warning("%s: older weeks stay as stored. %s", unit, error)
        return recent

    def _needs_full_history(
        self, unit: str, stored: pl.DataFrame, recent: pl.DataFrame, start: date, areas: list[str]
    ) -> bool:
        """Whether the weeks before `start` must be fetched again."""
        turn = zlib.crc32(unit.encode()) + self.last.toordinal() // 7
        edge = recent.filter(pl.col("period_start") < start + _EDGE, pl.col("area").is_in(areas))
        return (
            self.starts_earlier
            or turn % self.options.full_every == 0
            or not edge.join(stored, on=[*_KEY, "cases"], how="anti", nulls_equal=True).is_empty()
            or not set(recent["area"]) & set(areas) <= set(stored["area"])
        )

    def _weeks(self, unit: str, first: date, last: date) -> pl.DataFrame:
        url, pieces = self.options.url.rstrip("/"), []
        for start, end in self.service.spans(first, last):
            if self.stopped.is_set():
                raise SourceError("the download was stopped")
            # Recent weeks are still being revised, so their parts soon go stale.
            is_recent = self.last - end < timedelta(weeks=26)
            name = f"{unit}_{start}_{end}"
            piece = self.parts.read(name, timedelta(hours=12) if is_recent else timedelta(days=30))
            if piece is None:
                piece = self.service.download(
                    self.client, url, self.request.disease, unit, start, end
                )
                if not piece.is_empty():
                    self.parts.write(name, piece)
            pieces.append(piece)
        return pl.concat(pieces)
