"""DHIS2's periods, and the period of ours that each belongs to."""

from datetime import date, timedelta

from arbowatch import Calendar
from arbowatch_dhis2.options import PeriodType

# For each weekly type, its mark in a period's id and its first weekday; Monday is 0.
_WEEKS = {
    "Weekly": ("W", 0),
    "WeeklyWednesday": ("WedW", 2),
    "WeeklyThursday": ("ThuW", 3),
    "WeeklySaturday": ("SatW", 5),
    "WeeklySunday": ("SunW", 6),
}


def complete_periods(kind: PeriodType, weeks: Calendar, first: date, last: date) -> dict[str, date]:
    """The ids of the periods that start from about `first` and end by `last`, with our first days.

    Week 1 is the first with four days in its year. A week goes to the one of `weeks` that holds
    its fourth day, which is the one that holds most of it.
    """
    if kind == "Monthly":
        months = Calendar("month")
        return {f"{d:%Y%m}": d for d in months.range(first, last) if months.last_day(d) <= last}
    mark, weekday = _WEEKS[kind]
    start, found = first - timedelta((first.weekday() - weekday) % 7), {}
    while start + timedelta(6) <= last:
        fourth = start + timedelta(3)
        found[f"{fourth.year}{mark}{(fourth.timetuple().tm_yday + 6) // 7}"] = weeks.floor(fourth)
        start += timedelta(7)
    return found
