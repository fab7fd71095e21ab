"""What a live source of cases or covariates is asked, and what it answers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from arbowatch.messages import Message

if TYPE_CHECKING:
    from arbowatch.country import Country

Progress = Callable[[str, int, int], None]
"""Called with a label, the work done and the whole work."""


def no_progress(label: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """One week's request to a source.

    Attributes:
        region: The watch's part of the country, such as ``RJ``; None for all of it.
        until: The last day wanted; None for the newest that the source has.
        since: The first day wanted; None for the source's whole history.
        areas: The watch's areas table, once known.
        previous: What this source gave last time, so that it can fetch only what may differ.
        cache: A folder of the source's own, where a long download can keep its finished parts.
        options: The source's table in ``arbowatch.toml``, base URLs included.
    """

    country: Country
    disease: str = "dengue"
    region: str | None = None
    until: date | None = None
    since: date | None = None
    areas: pl.DataFrame | None = None
    previous: Download | None = None
    cache: Path | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    progress: Progress = no_progress


@dataclass(frozen=True, kw_only=True)
class Download:
    """The tables that a source has; `Snapshot` describes each."""

    cases: pl.DataFrame | None = None
    vintages: pl.DataFrame | None = None
    areas: pl.DataFrame | None = None
    climate: pl.DataFrame | None = None
    climate_forecast: pl.DataFrame | None = None
    enso: pl.DataFrame | None = None
    notes: tuple[Message, ...] = ()


class Source(ABC):
    """A service that we download from.

    Attributes:
        credit: Printed in the bulletin.
        remote: Whether its last download is kept, for `Request.previous` and for an outage.
    """

    name: str
    credit: str
    remote: bool = True

    @abstractmethod
    def fetch(self, request: Request) -> Download:
        """Return whole tables, not only the new rows. Raise `SourceError` if it is down."""

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Raise `InputError` if a ``[sources.NAME]`` table is at fault, without any request."""
        return

    def check(self, request: Request) -> None:
        """Raise if the source cannot be used; ``arbowatch doctor`` calls this, so keep it cheap."""
        raise NotImplementedError


class CaseSource(Source):
    """Gives `cases`, and `areas` too unless the request has them."""

    def is_published(self, request: Request) -> bool | None:
        """Whether the counts reach the period that holds `request.until`; None if it cannot tell.

        A watch asks this twice an hour while it waits for its week, so keep it to a few requests.
        """
        return None


class CovariateSource(Source):
    """Gives one table for the areas of a request."""

    gives: Literal["climate", "climate_forecast", "enso"]
