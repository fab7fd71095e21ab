"""NOAA's Niño 3.4 anomaly and Multivariate ENSO Index."""

import logging
from collections.abc import Mapping
from typing import ClassVar

import polars as pl

from arbowatch import CovariateSource, Download, Message, Request, SourceError, tables
from arbowatch.fetching import Fetcher, HttpOptions
from arbowatch.reading.api import parse_enso

log = logging.getLogger(__name__)


class NoaaOptions(HttpOptions):
    """``[sources.noaa]``. `url` is the file of Niño 3.4, in any of NOAA's layouts."""

    variables: ClassVar[Mapping[str, str]] = {"mei_url": "ARBOWATCH_NOAA_MEI_URL"}

    url: str = "https://www.cpc.ncep.noaa.gov/data/indices/sstoi.indices"
    mei_url: str = "https://psl.noaa.gov/enso/mei/data/meiv2.data"


class Noaa(CovariateSource):
    """Both files are small and their last months get revised, so each is fetched whole."""

    name = "noaa"
    title = "NOAA"
    credit = "NOAA CPC, NOAA PSL"
    gives = "enso"

    def fetch(self, request: Request) -> Download:
        """Both indices. If one file is out of reach, its stored months serve."""
        options = NoaaOptions.of(self.name, request.options)
        files = {"nino34": options.url, "mei": options.mei_url}
        pieces = [request.previous.enso] if request.previous else []
        failures = []
        with Fetcher("NOAA", options) as client:
            for done, (index, url) in enumerate(files.items(), 1):
                try:
                    pieces.append(_download(client, url, index))
                except SourceError as error:
                    log.warning("%s", error)
                    failures.append(error)
                request.progress("NOAA", done, len(files))
        if len(failures) == len(files):
            raise failures[0]
        enso = (
            pl.concat([piece for piece in pieces if piece is not None], how="diagonal")
            .group_by("period_start")
            .agg(pl.all().drop_nulls().last())
        )
        note = Message("One of the two El Niño indices could not be updated.")
        return Download(enso=tables.conform(enso, tables.Enso), notes=(note,) if failures else ())

    def check(self, request: Request) -> None:
        """Download Niño 3.4."""
        options = NoaaOptions.of(self.name, request.options).impatient()
        with Fetcher("NOAA", options) as client:
            _download(client, options.url, "nino34")


def _download(client: Fetcher, url: str, index: str) -> pl.DataFrame:
    return client.get(
        url,
        lambda body: parse_enso(body.decode(errors="replace"), index).select("period_start", index),
    )
