"""The keys of ``[sources.dhis2]``."""

from typing import Annotated, Literal

from pydantic import Field

from arbowatch import InputError
from arbowatch.fetching import HttpOptions

# The UID of a data element or an indicator, optionally with that of a category option combination.
Item = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9]{10}(\.[A-Za-z][A-Za-z0-9]{10})?$")]
PeriodType = Literal[
    "Weekly", "WeeklySunday", "WeeklyWednesday", "WeeklyThursday", "WeeklySaturday", "Monthly"
]


class Dhis2Options(HttpOptions):
    """Where a DHIS2 instance keeps the counts. An item may be one UID, or one for each disease.

    Attributes:
        data_element: The data element or indicator that counts the cases.
        level: The level of the organisation units to watch; 1 is the country.
        absent: What an absent value means. DHIS2 usually does not store zeros, so its reply does
            not tell a week without cases from a week without a report.
        period_type: By default that of the data element's data set, else the country's weeks.
        region_level: The level whose names become the regions; by default the one above `level`.
        area_id: Whether areas are identified by their UIDs or by their codes.
        years: How many calendar years to fetch before the current one.
    """

    data_element: Item | dict[str, Item]
    level: int = Field(ge=1, le=12)
    absent: Literal["zero", "missing"]
    population: Item | None = None
    deaths: Item | dict[str, Item] | None = None
    severe_cases: Item | dict[str, Item] | None = None
    period_type: PeriodType | None = None
    region_level: int | None = Field(default=None, ge=1, le=12)
    area_id: Literal["uid", "code"] = "uid"
    years: int = Field(default=12, ge=0, le=50)

    def items(self, disease: str) -> dict[str, str]:
        """The item behind each column of counts."""
        given = {"cases": self.data_element, "deaths": self.deaths}
        given["severe_cases"] = self.severe_cases
        found = {
            n: item.get(disease) if isinstance(item, dict) else item for n, item in given.items()
        }
        if not found["cases"]:
            raise InputError(
                f"there is no data element for {disease}",
                place="sources.dhis2.data_element",
                remedy=f'Add one, as in data_element.{disease} = "UID".',
            )
        return {name: item for name, item in found.items() if item}
