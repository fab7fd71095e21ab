"""Collects a watch's inputs from files and sources into one snapshot. It stores nothing."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any, cast

import polars as pl

from arbowatch import tables
from arbowatch.configuration import Setup, validated
from arbowatch.errors import InputError, NegativeCountError, SourceError
from arbowatch.messages import Message
from arbowatch.periods import Calendar, Step
from arbowatch.pipeline import downloads, inbox
from arbowatch.reading import api
from arbowatch.settings import Settings, Watch
from arbowatch.snapshot import Snapshot
from arbowatch.sources import Download, Progress, Request, Source, no_progress
from arbowatch.storage.store import Store

log = logging.getLogger(__name__)

_COVARIATES = ("climate", "climate_forecast", "enso")


@dataclass(frozen=True, kw_only=True)
class Counts(Download):
    """A watch's tables from a file or a source, before any cut, and where they came from.

    Attributes:
        origin: The file or the source, for messages.
        account: How files were read and what was set aside.
    """

    cases: pl.DataFrame = field()
    step: Step
    listed: frozenset[str]
    origin: str
    credit: str
    extracted: datetime
    account: Sequence[str] = ()
    fetched: downloads.Fetched | None = None
    is_line_list: bool = False

    def span(self) -> tuple[date, date]:
        """The first and the last period with a count."""
        periods = self.cases.filter(pl.col("cases").is_not_null())["period_start"]
        if periods.is_empty():
            raise InputError("it holds no counts", file=self.origin, remedy="Check its contents.")
        return periods.min(), periods.max()  # type: ignore[return-value]

    def reaching(self, calendar: Calendar, day: date) -> "Counts":
        """A line list's counts with zeros up to a `day` that the user named. Others are unchanged.

        The weekly run must not call this: an old file would pass for a quiet week.
        """
        if not self.is_line_list:
            return self
        return cast("Counts", api.zeros_until(self, calendar, day))

    def later_periods(self, calendar: Calendar) -> int:
        """How many finished periods a source left out, because it was asked for a past one."""
        fetched, last = self.fetched, self.span()[1]
        if fetched is None or not fetched.source.remote or fetched.until > calendar.last_day(last):
            return 0
        return max(calendar.between(last, fetched.extracted.date()) - 1, 0)

    def outside(self, calendar: Calendar, wanted: date) -> InputError:
        """The error for a period that the counts do not cover."""
        first, last = map(calendar.label, self.span())
        return InputError(
            f"{calendar.label(wanted)} is outside the data, which runs from {first} to {last}",
            file=self.origin,
            remedy="Choose a week or date within it, or give newer data.",
        )


@dataclass
class InputLoader:
    """Reads and fetches for one watch. `fetched` collects the downloads that are worth keeping.

    Attributes:
        store: Where sources find their last download; None to fetch everything.
        fall_back: Whether the last download stands in for a source of cases that is down.
        account: How the files other than the cases were read.
    """

    setup: Setup
    store: Store | None = None
    progress: Progress = no_progress
    fall_back: bool = True
    fetched: list[downloads.Fetched] = field(default_factory=list)
    account: api.ReadReport = field(default_factory=api.ReadReport)

    def counts(self, until: date | None = None) -> Counts:
        """The cases and areas, from the watch's file or else its source."""
        if self.setup.watch.cases is None:
            return self._downloaded(until)
        file, read, unused = inbox.read_cases(self.setup, self.store)
        listed = read.areas["area"] if read.areas is not None and read.areas_listed else ()
        return Counts(
            cases=read.cases,
            vintages=read.vintages,
            areas=read.areas,
            notes=read.notes,
            step=read.step,
            listed=frozenset(listed),
            origin=str(file),
            credit=read.credit,
            is_line_list=read.is_line_list,
            extracted=datetime.now(UTC),
            account=[*unused, *read.account()],
        )

    def snapshot(self, counts: Counts, as_of: date | None) -> Snapshot:
        """`counts` with their weather and ENSO, cut at the period that holds `as_of`."""
        country = self.setup.country
        calendar = country.calendar(counts.step)
        first, last = counts.span()
        if as_of is not None and not first <= calendar.floor(as_of) <= last:
            raise counts.outside(calendar, as_of)
        found = {name: getattr(counts, name) for name in _COVARIATES}
        found |= self._covariate_files(counts.areas, counts.step)
        notes, credits = list(counts.notes), [counts.credit]
        for source in self.setup.covariate_sources:
            answer = self._covariate(source, counts.areas, calendar.last_day(as_of or last))
            notes += answer.notes
            if (table := getattr(answer, source.gives)) is not None:
                found[source.gives] = table
                credits.append(source.credit)
        return Snapshot.of(
            counts.cases,
            country=country,
            disease=self.setup.watch.disease,
            step=counts.step,
            as_of=as_of,
            areas=counts.areas,
            vintages=counts.vintages,
            listed=counts.listed,
            later_periods=counts.later_periods(calendar),
            notes=tuple(notes),
            credits=tuple(dict.fromkeys(filter(None, credits))),
            **found,
        )

    def request(self, source: Source, **details: Any) -> Request:
        """What to ask of one of the watch's sources."""
        watch = self.setup.watch
        return Request(
            country=self.setup.country,
            disease=watch.disease,
            region=watch.region,
            options=self.setup.settings.sources.get(source.name, {}),
            progress=self.progress,
            **details,
        )

    def _fetch(self, source: Source, fall_back: bool, **details: Any) -> downloads.Fetched:
        request, watch = self.request(source, **details), self.setup.watch.id
        self.fetched.append(
            downloads.fetch(source, request, self.store, watch, fall_back=fall_back)
        )
        return self.fetched[-1]

    def _downloaded(self, until: date | None) -> Counts:
        watch, source = self.setup.watch, self.setup.source
        areas = None
        if watch.areas:
            areas = api.read_areas(watch.areas, self.setup.country, watch.read, report=self.account)
        fetched = self._fetch(source, self.fall_back, until=until, areas=areas)
        download = fetched.download
        if download.cases is None:
            raise SourceError(f"{source.name} gave no cases table")
        _refuse_negative(download.cases, source.name)
        try:
            cases = tables.conform(download.cases, tables.Cases)
        except ValueError as error:
            raise SourceError(str(error), file=source.name) from None
        if areas is None:
            areas = download.areas
        else:
            # The file may cover the whole country, and an area with no rows is still watched.
            watched = cases if download.areas is None else download.areas
            areas = areas.join(watched, on="area", how="semi")
        starts = cases["period_start"].unique()
        fields: dict[str, Any] = vars(download) | {"cases": cases, "areas": areas}
        return Counts(
            **fields,
            step="month" if len(starts) > 1 and (starts.dt.day() == 1).all() else "week",
            listed=frozenset(() if areas is None else areas["area"]),
            origin=source.name,
            credit=source.credit,
            extracted=fetched.extracted,
            fetched=fetched,
        )

    def _covariate_files(self, areas: pl.DataFrame | None, step: Step) -> dict[str, pl.DataFrame]:
        watch, country, account = self.setup.watch, self.setup.country, self.account
        found = {}
        if watch.climate is not None:
            found["climate"] = api.read_climate(
                watch.climate, country, watch.read, areas=areas, step=step, report=account
            )
        if watch.climate_forecast is not None:
            found["climate_forecast"] = api.read_climate_forecast(
                watch.climate_forecast, country, watch.read, areas=areas, report=account
            )
        if watch.enso is not None:
            found["enso"] = api.read_enso(watch.enso, report=account)
        return found

    def _covariate(self, source: Source, areas: pl.DataFrame | None, until: date) -> Download:
        """Only a mistake in the settings stops a week that could go on without weather."""
        try:
            return self._fetch(source, True, until=until, areas=areas).download
        except Exception as error:
            if isinstance(error, InputError) and str(error.place).startswith("sources."):
                raise
            log.warning("%s: %s", source.name, error)
            note = Message(
                "{source} could not be reached, so its data is missing.",
                source=getattr(source, "title", source.name),
            )
            return Download(notes=(note,))


def read_snapshot(*, as_of: date | None = None, **watch: Any) -> Snapshot:
    """The snapshot for the keys of a watch, such as ``country="peru", cases="cases.csv"``."""
    loader = InputLoader(Setup(Settings(), validated(Watch, {"id": "unnamed", **watch})))
    return loader.snapshot(loader.counts(as_of), as_of)


def _refuse_negative(cases: pl.DataFrame, origin: str) -> None:
    if (rows := cases.filter(pl.col("cases") < 0)).height:
        row = rows.row(0, named=True)
        raise NegativeCountError(
            f"the count {row['cases']} is negative",
            file=origin,
            place=f"area {row['area']}, {row['period_start']}",
            remedy="Have it corrected at the source.",
        )
