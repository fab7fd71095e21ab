"""Alerts and forecasts as a DHIS2 data value set."""

from datetime import date
from typing import Any

import polars as pl

from arbowatch import Calendar, Snapshot
from arbowatch.settings.exports import Dhis2Settings
from arbowatch_reports.exports.common import (
    SIMULATED,
    Files,
    Job,
    Unsuited,
    as_json,
    by_level,
    flat,
)
from arbowatch_reports.exports.dhis2_metadata import VALUES, element_code

# The column of the areas table that the DHIS2 source fills.
_SOURCE_UIDS = "dhis2_uid"
_LEVELS = {"green": 1, "yellow": 2, "orange": 3, "red": 4}
_FORECASTS = {"forecast": 0.5, "forecast_low": 0.05, "forecast_high": 0.95}


def period(calendar: Calendar, day: date) -> str:
    """``202402``, ``2024W6`` for an ISO week, or ``2024SunW6`` for an epidemiological one."""
    year, number = calendar.year_and_number(day)
    if calendar.step == "month":
        return f"{year}{number:02}"
    return f"{year}{'Sun' if calendar.week_start == 'sunday' else ''}W{number}"


def dhis2(job: Job) -> Files:
    """``dhis2.json``, the body of a ``POST /api/dataValueSets``. A missing value is left out."""
    settings = job.settings.dhis2
    values = week_values(job)
    body = value_set(values, job.week.data, settings, settings.data_set)
    return job.large("dhis2.json", as_json(body))


def week_values(job: Job) -> pl.DataFrame:
    """`area, period_start, variable, value, comment`, with each value as text."""
    is_simulated = job.week.data.country.simulated
    return _values(job).with_columns(comment=pl.lit(SIMULATED) if is_simulated else _caveat(job))


def value_set(
    values: pl.DataFrame, data: Snapshot, settings: Dhis2Settings, data_set: str | None
) -> dict[str, Any]:
    """A data value set of rows such as `week_values` gives."""
    codes = {name: element_code(data.disease, name) for name in VALUES}
    elements = {str(name): uid for name, uid in settings.data_elements.items()} or codes
    periods = {day: period(data.calendar, day) for day in values["period_start"].unique()}
    units, scheme = org_units(data, settings)
    rows = (
        values.filter(pl.col("variable").is_in(list(elements)))
        .join(units, on="area")
        .sort("area", "period_start", "variable")
        .select(
            dataElement=pl.col("variable").replace(elements),
            period=pl.col("period_start").replace_strict(periods, return_dtype=pl.String),
            orgUnit="unit",
            value="value",
            comment="comment",
        )
    )
    if settings.category_option_combo:
        rows = rows.with_columns(categoryOptionCombo=pl.lit(settings.category_option_combo))
    return {
        "dataElementIdScheme": "UID" if settings.data_elements else "CODE",
        "orgUnitIdScheme": scheme,
        **({"dataSet": data_set} if data_set else {}),
        "dataValues": rows.to_dicts(),
    }


def org_units(data: Snapshot, settings: Dhis2Settings) -> tuple[pl.DataFrame, str]:
    """Each `area` with its organisation `unit`, and whether those are ``UID``s or ``CODE``s."""
    areas = data.areas
    uids = settings.org_unit_column or (_SOURCE_UIDS if _SOURCE_UIDS in areas.columns else None)
    column = uids or "area"
    if column not in areas.columns:
        raise Unsuited(f"the areas table has no column {column!r}")
    units = areas.select("area", unit=pl.col(column).cast(pl.String))
    if lacking := units.filter(pl.col("unit").is_null() | pl.col("unit").is_duplicated()).height:
        raise Unsuited(f"{lacking} areas have no {column!r} of their own")
    return units, "UID" if uids else "CODE"


def _caveat(job: Job) -> pl.Expr:
    """Comments on incomplete counts, which would otherwise be read as a decline."""
    short = pl.col("area").is_in(job.week.alerts.filter("incomplete")["area"].to_list())
    return (
        pl.when(short & (pl.col("variable") == "estimate"))
        .then(pl.lit("Incomplete: more reports will come"))
        .otherwise(pl.lit(""))
    )


def _values(job: Job) -> pl.DataFrame:
    now = flat(job.week.alerts).select(
        "area",
        "period_start",
        pl.col("level").replace_strict(_LEVELS, default=None),
        pl.col("estimate").round(1),
        "p_exceed",
        warning=pl.when(pl.col("p_exceed").is_not_null()).then("warning"),
    )
    keys = ["area", "period_start"]
    ahead = by_level(job.forecasts(), _FORECASTS).drop("horizon")
    return pl.concat(
        table.with_columns(pl.exclude(keys).cast(pl.String)).unpivot(index=keys)
        for table in (now, ahead)
    ).drop_nulls("value")
