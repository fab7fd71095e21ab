"""The DHIS2 metadata that creates our data elements and their data set."""

import hashlib
import string
from collections.abc import Sequence
from typing import Any

from arbowatch import Calendar
from arbowatch.files import slug

# For each value: its name, its type, and how DHIS2 may aggregate it over places. Quantiles of
# several areas do not add up to the quantile of their total.
_ELEMENTS = {
    "level": ("alert level", "INTEGER_POSITIVE", "MAX"),
    "estimate": ("estimated cases", "NUMBER", "SUM"),
    "p_exceed": ("chance of passing threshold", "UNIT_INTERVAL", "MAX"),
    "warning": ("early warning", "BOOLEAN", "SUM"),
    "forecast": ("forecast, median", "NUMBER", "SUM"),
    "forecast_low": ("forecast, 5th percentile", "NUMBER", "NONE"),
    "forecast_high": ("forecast, 95th percentile", "NUMBER", "NONE"),
}
VALUES = tuple(_ELEMENTS)
_ALPHABET = string.ascii_letters + string.digits


def element_code(disease: str, value: str) -> str:
    """``ARBOWATCH_DENGUE_LEVEL``."""
    return f"ARBOWATCH_{slug(disease).replace('-', '_')}_{value}".upper()


def period_type(calendar: Calendar) -> str:
    """DHIS2's name for a calendar's periods."""
    if calendar.step == "month":
        return "Monthly"
    return "WeeklySunday" if calendar.week_start == "sunday" else "Weekly"


def data_set_uid(disease: str, calendar: Calendar) -> str:
    """The UID of our data set for a disease and a type of period."""
    return _uid(element_code(disease, period_type(calendar)))


def data_elements(disease: str) -> list[dict[str, Any]]:
    """Our data elements. They keep zeros, since a forecast of no cases is a forecast."""
    return [
        {
            "id": _uid(element_code(disease, value)),
            "code": element_code(disease, value),
            "name": f"Arbowatch {disease}: {name}",
            "shortName": f"AW {disease[:18]} {name}"[:50],
            "domainType": "AGGREGATE",
            "valueType": kind,
            "aggregationType": aggregation,
            "zeroIsSignificant": True,
        }
        for value, (name, kind, aggregation) in _ELEMENTS.items()
    ]


def data_set(
    disease: str, calendar: Calendar, horizon: int, units: Sequence[dict[str, str]]
) -> dict[str, Any]:
    """The data set for `units`, each ``{"id": UID}`` or ``{"code": CODE}``."""
    kind = period_type(calendar)
    own = {"id": data_set_uid(disease, calendar), "code": element_code(disease, kind)}
    return own | {
        "name": f"Arbowatch {disease} ({kind})",
        "shortName": f"AW {disease[:30]} {kind}",
        "periodType": kind,
        # DHIS2 counts the current period as the first future one. One more allows for time zones.
        "openFuturePeriods": horizon + 2,
        "expiryDays": 0,
        "dataSetElements": [
            {"dataSet": own, "dataElement": {"id": element["id"], "code": element["code"]}}
            for element in data_elements(disease)
        ],
        "organisationUnits": list(units),
    }


def _uid(code: str) -> str:
    """The same UID for a code on every machine, so that importing again updates and never adds."""
    digest = hashlib.sha256(code.encode()).digest()
    return string.ascii_letters[digest[0] % 52] + "".join(_ALPHABET[b % 62] for b in digest[1:11])
