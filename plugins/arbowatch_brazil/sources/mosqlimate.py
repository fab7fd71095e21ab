"""Infodengue's table through Mosqlimate's API, one state at a time."""

import json
from collections import defaultdict
from datetime import date, timedelta
from itertools import count

import polars as pl
from pydantic import Field

from arbowatch import SourceError
from arbowatch.fetching import Fetcher, Quota, secret
from arbowatch_brazil.codes import STATES
from arbowatch_brazil.sources.incremental import CaseOptions, WeeklyService
from arbowatch_brazil.sources.rows import EPIWEEKS, FIELDS, to_cases

_PER_PAGE = 300
_IF_REFUSED = (
    "Check the key. A temporary one expires, so use the key of an account at mosqlimate.org. "
    "The download resumes with the new key."
)
# Up to this many of a state's municipalities are asked for one by one.
_FEW = 5


class MosqlimateOptions(CaseOptions):
    """``[sources.mosqlimate]``. `per_second` is the most requests in a second; 0 for no limit."""

    url: str = "https://api.mosqlimate.org/api"
    per_second: int = Field(default=8, ge=0)


class Mosqlimate(WeeklyService):
    """The same counts as Infodengue's API, with a key from ``ARBOWATCH_MOSQLIMATE_KEY``."""

    name = "mosqlimate"
    title = "Mosqlimate"
    credit = "Infodengue, Mosqlimate; IBGE"
    options_type = MosqlimateOptions

    def client(self, options: CaseOptions) -> Fetcher:
        assert isinstance(options, MosqlimateOptions)
        key = secret("ARBOWATCH_MOSQLIMATE_KEY", "Set it to your Mosqlimate key, username:uuid.")
        quota = Quota({1: options.per_second}, patience=float("inf"))
        return Fetcher(
            self.title, options, keys={"X-UID-Key": key}, quota=quota, if_refused=_IF_REFUSED
        )

    def units(self, areas: list[str]) -> dict[str, list[str]]:
        states = defaultdict(list)
        for area in areas:
            states[STATES[area[:2]]].append(area)
        few = {area: [area] for own in states.values() if len(own) <= _FEW for area in own}
        return few | {state: own for state, own in states.items() if len(own) > _FEW}

    def spans(self, first: date, last: date) -> list[tuple[date, date]]:
        """Calendar years, oldest first, so that a key's daily quota is spent on parts that keep."""
        return [
            (
                max(first, EPIWEEKS.start_of(year, 1)),
                min(last, EPIWEEKS.shift(EPIWEEKS.start_of(year + 1, 1), -1)),
            )
            for year in range(EPIWEEKS.season_of(first), EPIWEEKS.season_of(last) + 1)
        ]

    def download(
        self, client: Fetcher, url: str, disease: str, unit: str, first: date, last: date
    ) -> pl.DataFrame:
        """Pages have no fixed order, so a row may come twice and another never.

        The rows are counted against the stated total. A stretch that falls short is halved, which
        ends with pieces of one page; a single week is paged again until it is whole.
        """
        query = {
            "disease": disease,
            "geocode" if unit.isdigit() else "uf": unit,
            "start": first.isoformat(),
            "end": (last + timedelta(6)).isoformat(),
            "per_page": _PER_PAGE,
        }
        pages = []
        for _ in range(1 if first < last else 10):
            for number in count(1):
                page, total, last_page = client.get(
                    f"{url}/datastore/infodengue/", _parse, query | {"page": number}
                )
                pages.append(page)
                if number >= min(last_page, total) or page.is_empty():
                    break
            rows = pl.concat(pages).unique(["area", "period_start"], keep="last")
            # One page cannot be out of order, so a repeat in it is the service's own.
            if rows.height >= total or last_page <= 1:
                return rows
        if first == last:
            raise SourceError(
                f"Mosqlimate sent {rows.height} of its {total} rows for {EPIWEEKS.label(first)}"
            )
        middle = EPIWEEKS.shift(first, EPIWEEKS.between(first, last) // 2)
        halves = (first, middle), (EPIWEEKS.shift(middle, 1), last)
        return pl.concat(self.download(client, url, disease, unit, *half) for half in halves)


def _parse(body: bytes) -> tuple[pl.DataFrame, int, int]:
    """A page's rows, the number of all rows, and the last page."""
    reply = json.loads(body)
    if "pagination" not in reply:
        raise ValueError(reply["message"])
    items, paging = reply["items"], reply["pagination"]
    total, last_page = int(paging["total_items"]), int(paging["total_pages"])
    if last_page <= 1 and len(items) < total:
        raise ValueError(f"{len(items)} of {total} rows")
    rows = pl.DataFrame(
        [
            [None if item.get(name) is None else str(item[name]) for name in FIELDS]
            for item in items
        ],
        schema=dict.fromkeys(FIELDS, pl.String),
        orient="row",
    )
    if items and "casos" not in items[0]:
        raise ValueError("no field casos")
    return to_cases(rows), total, last_page
