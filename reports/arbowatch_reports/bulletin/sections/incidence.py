"""Where recent incidence is highest, whatever each area's own threshold."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from arbowatch_reports.bulletin.area_map import AreaMap, shaded_map
from arbowatch_reports.bulletin.links import Links
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common import palette
from arbowatch_reports.common.i18n import Translator
from arbowatch_reports.common.maps import Outline

_LISTED = 8
_CLASS_EDGES = np.array([1, 3, 10, 30, 100, 300, 1000, 3000])


@dataclass(frozen=True, kw_only=True)
class Incidence:
    """The highest `rows`, with `cases`, `value` per 100,000 and `short`; the map and its `key`."""

    dates: str
    rows: list[dict[str, Any]]
    map: AreaMap | None
    key: list[tuple[str, str]]


def incidence(
    situation: Situation, outline: Outline | None, t: Translator, links: Links
) -> Incidence | None:
    """Cases per 100,000 over the last four weeks; None without several areas' populations."""
    rows = (
        situation.alerts.select(
            "area", "name", cases="recent_cases", short="recent_short", value="recent_incidence"
        )
        .drop_nulls("value")
        .sort("value", "area", descending=[True, False])
    )
    if rows.height < 2:
        return None
    top = max(int(np.searchsorted(_CLASS_EDGES, np.quantile(rows["value"], 0.95))), 4)
    edges = _CLASS_EDGES[top - 4 : top].tolist()
    labels = [
        f"<{t.number(edges[0])}",
        *(f"{t.number(low)}–{t.number(high)}" for low, high in pairwise(edges)),
        f"≥{t.number(edges[-1])}",
    ]
    rows = rows.with_columns(text=pl.Series([t.number(value) for value in rows["value"]]))
    return Incidence(
        dates=t.dates(
            situation.periods[-situation.calendar.periods_in(4) :][0],
            situation.calendar.last_day(situation.as_of),
        ),
        rows=rows.head(_LISTED).to_dicts(),
        map=shaded_map(outline, rows, edges, palette.BLUES, links),
        key=list(zip(palette.BLUES, labels, strict=True)),
    )
