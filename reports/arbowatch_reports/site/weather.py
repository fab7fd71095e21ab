"""A place's recent weather, against the range that the alert rules take as favourable."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from arbowatch_reports.common.i18n import NO_BREAK, Translator
from arbowatch_reports.site import figures
from arbowatch_reports.site.series import Series

_LATEST_WEEKS = 8


@dataclass(frozen=True, kw_only=True)
class Measure:
    """One weather variable of all the places.

    Attributes:
        key: What the shaded range means, if there is one.
        sentences: For each place, what its latest periods show; None if it has no values.
    """

    heading: str
    key: str
    charts: figures.Charts
    sentences: list[str | None]


def measures(series: Series, criteria: Mapping[str, float], t: Translator) -> list[Measure]:
    """The variables of `criteria`, each with its critical value, then temperature and rain."""
    known = series.weather.columns
    limits: dict[str, float | None] = {
        column: limit for column, limit in criteria.items() if column in known
    }
    if not any(column.startswith("temp") for column in limits) and "temp_mean" in known:
        limits["temp_mean"] = None
    if "precipitation" in known:
        limits["precipitation"] = None
    return [_measure(series, column, limit, t) for column, limit in limits.items()]


def _measure(series: Series, column: str, limit: float | None, t: Translator) -> Measure:
    values = series.matrix(series.weather, pl.col(column), series.recent)
    unit = {"temp": f"{NO_BREAK}°C", "humi": "%"}.get(column[:4], "")
    has_values = np.isfinite(values).any(axis=1).tolist()
    latest = values[:, -series.calendar.periods_in(_LATEST_WEEKS) :]
    counted = np.isfinite(latest).sum(axis=1).tolist()
    is_judged = column == "precipitation" or limit is not None
    unjudged = t("The rule for favourable weather does not use this measure.")
    sentences = ["" if is_judged else unjudged] * len(values)
    if limit is not None:
        span = t.span(series.calendar, latest.shape[1])
        sentences = [
            t("Favourable in {count} of the last {span}.", count=count, span=span)
            if periods == latest.shape[1]
            else t("Some of the last {span} have no weather data.", span=span)
            for count, periods in zip((latest > limit).sum(axis=1).tolist(), counted, strict=True)
        ]
    return Measure(
        heading=_heading(column, t),
        key=""
        if limit is None
        else t(
            "Favours the mosquito: above {limit}", limit=t.number(limit, int(limit % 1 > 0)) + unit
        ),
        charts=figures.weather_charts(series, values, limit, unit.removesuffix("C").strip(), t)
        if column != "precipitation"
        else figures.rain_charts(series, values, t),
        sentences=[s if known else None for s, known in zip(sentences, has_values, strict=True)],
    )


def _heading(column: str, t: Translator) -> str:
    return {
        "temp_min": t("Minimum temperature"),
        "temp_mean": t("Mean temperature"),
        "humidity_min": t("Minimum humidity"),
        "humidity_mean": t("Mean humidity"),
        "humidity_max": t("Maximum humidity"),
        "precipitation": t("Rain"),
    }[column]
