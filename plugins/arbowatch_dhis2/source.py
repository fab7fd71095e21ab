"""The source: fetches a watch's tables from DHIS2's Web API."""

import json
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any, get_args

import polars as pl

from arbowatch import CaseSource, Download, InputError, Message, Request, SourceError
from arbowatch.fetching import Fetcher, Refused, dhis2_base, dhis2_client
from arbowatch_dhis2 import analytics, org_units
from arbowatch_dhis2.options import Dhis2Options, PeriodType
from arbowatch_dhis2.org_units import UID
from arbowatch_dhis2.periods import complete_periods

_KEY = ["area", "period_start"]
_STALE_DAYS = 7
# Below this many cases a period in all areas together, a period without any is no surprise.
_QUIET = 3


class Dhis2Source(CaseSource):
    """Counts by organisation unit. Every run fetches all years, so late entries are not missed."""

    name = "dhis2"
    title = credit = "DHIS2"

    def fetch(self, request: Request) -> Download:
        options = self._options(request)
        items = options.items(request.disease)
        with dhis2_client(options) as client:
            refreshed = _analytics_date(client, options)
            levels = org_units.hierarchy(client, options)
            areas, roots = org_units.watched(levels, options, request.region)
            if request.areas is None:
                areas = org_units.with_shapes(areas, client, options, roots)
            # Analytics holds nothing that was entered after its last run.
            wanted = min(request.until or date.max, date.today() - timedelta(1))
            last = min(wanted + timedelta(3), date.today() - timedelta(1), refreshed or date.max)
            first = request.since or date(last.year - options.years, 1, 4)
            kind = _period_type(client, options, items["cases"], request)
            periods = complete_periods(kind, request.country.calendar(), first, last)
            periods = {name: start for name, start in periods.items() if start <= wanted}
            found = analytics.values(
                client,
                options,
                list(items.values()),
                list(periods),
                roots,
                areas.height,
                lambda done, total: request.progress("DHIS2", done, total),
            )
            cases = _cases(found, items, periods, areas, options, kind)
            if options.population:
                cases, areas = _with_population(cases, areas, client, options, roots)
        notes = []
        if refreshed and (wanted - refreshed).days > _STALE_DAYS:
            notes.append(Message("DHIS2's figures were last updated on {day}.", day=refreshed))
        return Download(cases=cases, areas=areas, notes=tuple(notes))

    def check(self, request: Request) -> None:
        """Ask for the units and for last year's counts."""
        options = self._options(request).impatient()
        item, today = options.items(request.disease)["cases"], date.today()
        with dhis2_client(options) as client:
            _analytics_date(client, options)
            levels = org_units.hierarchy(client, options)
            areas, roots = org_units.watched(levels, options, request.region)
            years = [str(today.year - 1), str(today.year)]
            if analytics.values(client, options, [item], years, roots, areas.height).is_empty():
                raise SourceError(
                    f"DHIS2 has no value of {item} in {' or '.join(years)}",
                    remedy="Check data_element and level in [sources.dhis2].",
                )

    def is_published(self, request: Request) -> bool | None:
        """False until analytics has run after the week. Never True: units report one by one."""
        options = self._options(request).impatient()
        with dhis2_client(options) as client:
            refreshed = _analytics_date(client, options)
        return False if refreshed and request.until and refreshed <= request.until else None

    def check_options(self, options: Mapping[str, Any]) -> None:
        Dhis2Options.of(self.name, options)

    def _options(self, request: Request) -> Dhis2Options:
        options = Dhis2Options.of(self.name, request.options)
        return options.model_copy(update={"url": dhis2_base(options.url)})


def _analytics_date(client: Fetcher, options: Dhis2Options) -> date | None:
    """The day of the last analytics run, if the server says. Raises for another calendar."""

    def parse(body: bytes) -> tuple[str, date | None]:
        info = json.loads(body)
        day = date.fromisoformat((info.get("lastAnalyticsTableSuccess") or "1970-01-01")[:10])
        return info.get("calendar", "iso8601"), day if day.year > 1970 else None

    calendar, day = client.get(f"{options.url}/api/system/info", parse)
    if calendar not in ("iso8601", "gregorian"):
        raise InputError(
            f"DHIS2 uses the {calendar} calendar, whose periods are numbered differently",
            place="sources.dhis2.url",
            remedy="Export the counts with Gregorian dates, and give them as a file.",
        )
    return day


def _period_type(client: Fetcher, options: Dhis2Options, item: str, request: Request) -> PeriodType:
    """Asked for weeks that start on another day, analytics answers with nothing."""
    if options.period_type:
        return options.period_type
    own: PeriodType = "WeeklySunday" if request.country.week_start == "sunday" else "Weekly"

    def parse(body: bytes) -> list[Any]:
        uses = json.loads(body).get("dataSetElements", [])
        return [use["dataSet"]["periodType"] for use in uses]

    url = f"{options.url}/api/dataElements/{item.partition('.')[0]}"
    try:
        kinds = client.get(url, parse, {"fields": "dataSetElements[dataSet[periodType]]"})
    except SourceError as error:
        # An indicator has no data set, and a user may be allowed its data but not its metadata.
        if not (isinstance(error, Refused) or "HTTP 404" in error.cause):
            raise
        return own
    return next((kind for kind in (own, *get_args(PeriodType)) if kind in kinds), own)


def _cases(
    found: pl.DataFrame,
    items: dict[str, str],
    periods: dict[str, date],
    areas: pl.DataFrame,
    options: Dhis2Options,
    kind: PeriodType,
) -> pl.DataFrame:
    """One row for each area and period, from the first period that has a value."""
    found = found.join(areas.select("area", ou=UID), on="ou").with_columns(
        period_start=pl.col("pe").replace_strict(periods, default=None, return_dtype=pl.Date)
    )
    found = found.drop_nulls(["period_start", "value"])
    counts = found.filter(dx=items["cases"])
    if counts.is_empty():
        raise SourceError(
            f"DHIS2 has no {kind} value of {items['cases']} at level {options.level}",
            remedy="Check data_element, level and period_type in [sources.dhis2].",
        )
    value = pl.col("value")
    if (wrong := found.filter(((value - value.round()).abs() > 1e-6) | value.is_nan())).height:
        item, period, unit, number = wrong.select("dx", "pe", "ou", "value").row(0)
        raise InputError(
            f"{item} is {number:g} in {period} for {unit}, which is no count",
            place="sources.dhis2.data_element",
            remedy="Name an item that counts cases, and the period_type in which it is entered.",
        )
    starts = sorted(periods.values())
    first, last = counts["period_start"].sort()[[0, -1]]
    recent = counts.filter(pl.col("period_start").is_in(starts[: starts.index(last) + 1][-4:]))
    # No value anywhere after busy weeks means that reports are not in yet, whatever `absent` says.
    if options.absent == "zero" and recent["value"].sum() < 4 * _QUIET:
        last = starts[-1]
    days = pl.DataFrame({"period_start": [day for day in starts if first <= day <= last]})
    cases = areas.select("area").join(days, how="cross")
    for name, item in items.items():
        column = found.filter(dx=item).select(*_KEY, value.round().cast(pl.Int64).alias(name))
        if column.height:
            cases = cases.join(column, on=_KEY, how="left")
    return (cases.fill_null(0) if options.absent == "zero" else cases).sort(_KEY)


def _with_population(
    cases: pl.DataFrame,
    areas: pl.DataFrame,
    client: Fetcher,
    options: Dhis2Options,
    roots: list[str],
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each year's population; a year without one takes the nearest earlier year's, or later."""
    first, last = cases["period_start"].dt.year().sort()[[0, -1]]
    years = [str(year) for year in range(first - 5, last + 2)]
    found = analytics.values(
        client, options, [options.population or ""], years, roots, areas.height
    )
    people = (
        found.filter(pl.col("value") > 0)
        .join(areas.select("area", ou=UID), on="ou")
        .select("area", year=pl.col("pe").cast(pl.Int32), population=pl.col("value").round())
        .cast({"population": pl.Int64})
    )
    if people.is_empty():
        raise SourceError(
            f"DHIS2 has no yearly value of {options.population} at level {options.level}",
            remedy="Check population in [sources.dhis2], or leave it out.",
        )
    grid = areas.select("area").join(pl.DataFrame({"year": years}).cast(pl.Int32), how="cross")
    people = grid.join(people, on=["area", "year"], how="left").sort("area", "year")
    people = people.with_columns(pl.col("population").forward_fill().backward_fill().over("area"))
    year = (pl.col("period_start") + timedelta(3)).dt.year()
    cases = cases.with_columns(year=year).join(people, on=["area", "year"], how="left")
    latest = people.filter(year=last).drop("year")
    return cases.drop("year").sort(_KEY), areas.join(latest, on="area", how="left")
