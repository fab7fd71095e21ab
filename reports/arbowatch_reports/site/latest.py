"""A watch's latest state as JSON. docs/site.md describes each field."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from arbowatch_reports.common.addresses import PLACES_PATH
from arbowatch_reports.site import states
from arbowatch_reports.site.context import SiteContext
from arbowatch_reports.site.places import Places

FORMAT = 1
"""Raised only when a field is removed or changes its meaning."""

_FIELDS = (
    *("name", "region", "population", "level", "intensity", "weeks_in_alert", "warning"),
    *("p_exceed", "cases", "estimate", "incomplete", "threshold", "incidence", "rt", "trend"),
    *("reporting", "behind_since", "reason_code"),
)
_QUANTILES = {"low": 0.05, "median": 0.5, "high": 0.95}


def state_json(site: SiteContext, revision: int) -> str:
    """The contents of a watch's ``latest.json``."""
    week, shown = site.situation.week, site.areas.alerts["shown"]
    data = week.data
    state = {
        "format": FORMAT,
        "watch": week.watch,
        "title": site.summary.title,
        "country": data.country.name,
        "disease": data.disease,
        "simulated": data.country.simulated,
        "week": week.label,
        "revision": revision,
        "step": data.calendar.step,
        "period_start": data.as_of,
        "extracted": week.extracted.isoformat(),
        "language": site.language,
        "when": site.when,
        "headline": site.summary.headline,
        "caveats": site.summary.caveats,
        "counts": {code: int((shown == code).sum()) for code in states.CODES},
        "page": PLACES_PATH,
        "bulletin": f"{week.label}/bulletin.html",
        "areas": _places(site.areas),
        "regions": _places(site.regions) if site.regions else [],
    }
    return as_json(state)


def as_json(value: dict[str, Any]) -> str:
    """Compact JSON in UTF-8, with dates as ISO text."""
    text = json.dumps(
        value, ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=str
    )
    return text + "\n"


def read_state(file: Path) -> dict[str, Any] | None:
    """A watch's ``latest.json``; None if it is absent, damaged or of another format."""
    try:
        state = json.loads(file.read_bytes())
        return dict(state) if state["format"] == FORMAT and state["week"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _places(places: Places) -> list[dict[str, Any]]:
    series, level = places.series, pl.col("quantile").round(3)
    forecasts = (
        series.quantiles.filter(pl.col("period_start") > series.periods[-1])
        .group_by("area", "period_start")
        .agg(
            pl.col("value").filter(level == quantile).first().round(1).alias(name)
            for name, quantile in _QUANTILES.items()
        )
        .sort("area", "period_start")
        .group_by("area", maintain_order=True)
        .agg(forecast=pl.struct("period_start", *_QUANTILES))
    )
    alerts = places.alerts
    rows = (
        alerts.select(
            "area",
            *(name if name in alerts.columns else pl.lit(None).alias(name) for name in _FIELDS),
            state="shown",
        )
        .with_columns(pl.selectors.float().fill_nan(None).round(4))
        .join(forecasts, on="area", how="left", maintain_order="left")
        .rename({"area": "id"})
    )
    return [
        row
        | {
            "forecast": row["forecast"] or [],
            "page": places.path(row["id"]),
            "csv": places.path(row["id"], ".csv"),
        }
        for row in rows.iter_rows(named=True)
    ]
