"""Infodengue's public API, one municipality a request."""

import csv
import json
from datetime import date

import polars as pl

from arbowatch.fetching import Busy, Fetcher
from arbowatch_brazil.sources.incremental import CaseOptions, WeeklyService
from arbowatch_brazil.sources.rows import EPIWEEKS, to_cases


class InfodengueOptions(CaseOptions):
    """``[sources.infodengue]``."""

    url: str = "https://info.dengue.mat.br/api"


class Infodengue(WeeklyService):
    """Notified cases by week of onset, with Infodengue's own estimate. Needs no key."""

    name = "infodengue"
    title = "Infodengue"
    credit = "Infodengue (Fiocruz, FGV); IBGE"
    options_type = InfodengueOptions

    def client(self, options: CaseOptions) -> Fetcher:
        return Fetcher(self.title, options)

    def units(self, areas: list[str]) -> dict[str, list[str]]:
        return {area: [area] for area in areas}

    def download(
        self, client: Fetcher, url: str, disease: str, unit: str, first: date, last: date
    ) -> pl.DataFrame:
        query: dict[str, str | int] = {"geocode": unit, "disease": disease, "format": "csv"}
        query["ey_start"], query["ew_start"] = EPIWEEKS.year_and_number(first)
        query["ey_end"], query["ew_end"] = EPIWEEKS.year_and_number(last)
        return client.get(f"{url}/alertcity", lambda body: _parse(body, unit), query)


def _parse(body: bytes, area: str) -> pl.DataFrame:
    """Errors come with HTTP 200, as text or as JSON, and the rows do not name their area."""
    body = body.strip()
    if body.startswith(b"[EE]"):
        raise Busy(body[:1000].decode(errors="replace").removeprefix("[EE] error_message:"))
    if body.startswith(b"{"):
        raise Busy(str(json.loads(body)["error_message"]))
    # Without a stated length, a reply that broke off shows only in its last row.
    lines = body.decode(errors="replace").splitlines()
    if len({len(fields) for fields in csv.reader(lines[:1] + lines[-1:])}) > 1:
        raise ValueError("its last row is cut short")
    rows = pl.read_csv(b"SE,casos" if body == b"[]" else body, infer_schema=False)
    return to_cases(rows.with_columns(municipio_geocodigo=pl.lit(area)))
