"""Weeks, months and seasons: all calendar arithmetic lives here.

A period is named by its first day. A week belongs to the year and the month of its fourth day,
which gives epidemiological weeks when it starts on Sunday and ISO weeks when it starts on Monday:

>>> Calendar().label(date(2023, 12, 31))
'2024-W01'
>>> Calendar(week_start="monday").label(date(2023, 12, 31))
'2023-W52'

A season is named by the year in which it ends:

>>> Calendar(season_start_week=45).season_of(date(2023, 11, 5))
2024
"""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal, Self

import polars as pl
from epiweeks import Week

from arbowatch.errors import InputError

Step = Literal["week", "month"]
WeekStart = Literal["sunday", "monday"]

_LABELS = {
    "week": re.compile(r"(\d{4})-?W?(\d{1,2})", re.IGNORECASE),
    "month": re.compile(r"(\d{4})-(\d{1,2})"),
}


@dataclass(frozen=True)
class Calendar:
    """A time step, a week convention and the week in which the season starts.

    Methods that end in ``_expr`` do the same for a Polars column of dates.
    """

    step: Step = "week"
    week_start: WeekStart = "sunday"
    season_start_week: int = 1

    def __post_init__(self) -> None:
        if not 1 <= self.season_start_week <= 52:
            raise InputError(
                f"a season cannot start in week {self.season_start_week}",
                remedy="Give a week from 1 to 52.",
            )

    @property
    def per_year(self) -> int:
        """Periods in an ordinary year."""
        return 52 if self.step == "week" else 12

    def with_step(self, step: Step) -> Self:
        """The same conventions at another time step."""
        return replace(self, step=step)

    def periods_in(self, weeks: int) -> int:
        """The number of periods, at least one, that lasts about as long as `weeks`."""
        return max(1, round(weeks * self.per_year / 52))

    def floor(self, day: date) -> date:
        """The first day of the period that holds `day`."""
        if self.step == "month":
            return day.replace(day=1)
        return day - timedelta((day.weekday() + self._days_before_monday) % 7)

    def shift(self, day: date, periods: int) -> date:
        """The first day of the period that lies `periods` after the one that holds `day`."""
        if self.step == "week":
            return self.floor(day) + timedelta(weeks=int(periods))
        year, month = divmod(day.year * 12 + day.month - 1 + int(periods), 12)
        return date(year, month + 1, 1)

    def last_day(self, day: date) -> date:
        """The last day of the period that holds `day`."""
        return self.shift(day, 1) - timedelta(1)

    def between(self, first: date, last: date) -> int:
        """How many periods `last` lies after `first`."""
        if self.step == "week":
            return (self.floor(last) - self.floor(first)).days // 7
        return (last.year - first.year) * 12 + last.month - first.month

    def range(self, first: date, last: date) -> list[date]:
        """The first days of all periods from `first` to `last`, both included."""
        every = "1w" if self.step == "week" else "1mo"
        return pl.date_range(self.floor(first), self.floor(last), every, eager=True).to_list()

    def year_and_number(self, day: date) -> tuple[int, int]:
        """The year and the week (1 to 53) or month (1 to 12) that hold `day`."""
        if self.step == "month":
            return day.year, day.month
        # A week belongs to the year that holds its fourth day.
        middle = self.floor(day) + timedelta(3)
        return middle.year, (middle - date(middle.year, 1, 1)).days // 7 + 1

    def start_of(self, year: int, number: int) -> date:
        """The first day of a numbered week or month; `ValueError` if the year has none."""
        if self.step == "month":
            return date(year, number, 1)
        return Week(year, number, system=self._system).startdate()

    def label(self, day: date) -> str:
        """``2024-W06`` or ``2024-02``."""
        year, number = self.year_and_number(day)
        return f"{year}-W{number:02}" if self.step == "week" else f"{year}-{number:02}"

    def parse(self, label: str) -> date:
        """The first day of a labelled period."""
        match = _LABELS[self.step].fullmatch(label.strip())
        example = self.label(date(2024, 3, 6))
        if not match:
            raise InputError(f"{label!r} is not a {self.step}", remedy=f"Write it as {example}.")
        year, number = int(match[1]), int(match[2])
        try:
            return self.start_of(year, number)
        except (ValueError, OverflowError):
            raise InputError(
                f"{year} has no {self.step} {number}", remedy=f"Give a {self.step} of that year."
            ) from None

    def season_of(self, day: date) -> int:
        """The season that holds `day`."""
        year, number = self.year_and_number(day)
        return year + (1 < self._season_start_number <= number)

    def season_start(self, season: int) -> date:
        """The first day of a season's first period."""
        first = self._season_start_number
        return self.start_of(season - (first > 1), first)

    def season_end(self, season: int) -> date:
        """The first day of a season's last period."""
        return self.shift(self.season_start(season + 1), -1)

    def floor_expr(self, day: pl.Expr) -> pl.Expr:
        """See `floor`."""
        if self.step == "month":
            return day.dt.month_start()
        # Day 0 of the epoch is a Thursday.
        days = day.cast(pl.Int32)
        return (days - (days + 3 + self._days_before_monday) % 7).cast(pl.Date)

    def shift_expr(self, day: pl.Expr, periods: pl.Expr | int) -> pl.Expr:
        """See `shift`."""
        index = self.index_expr(day) + periods
        if self.step == "month":
            return pl.date(index // 12, index % 12 + 1, 1)
        return (index * 7 - 3 - self._days_before_monday).cast(pl.Int32).cast(pl.Date)

    def index_expr(self, day: pl.Expr) -> pl.Expr:
        """A count of periods from a fixed origin; differences of it are `between`."""
        if self.step == "month":
            return day.dt.year().cast(pl.Int64) * 12 + day.dt.month().cast(pl.Int64) - 1
        return (day.cast(pl.Int64) + 3 + self._days_before_monday) // 7

    def middle_expr(self, day: pl.Expr) -> pl.Expr:
        """The day that decides a period's year and month: a week's fourth, a month's 15th."""
        return self.floor_expr(day) + timedelta(3 if self.step == "week" else 14)

    def year_expr(self, day: pl.Expr) -> pl.Expr:
        """The year of `year_and_number`."""
        return self.middle_expr(day).dt.year().cast(pl.Int64)

    def number_expr(self, day: pl.Expr) -> pl.Expr:
        """The week or month of `year_and_number`."""
        if self.step == "month":
            return day.dt.month().cast(pl.Int64)
        return (self.middle_expr(day).dt.ordinal_day().cast(pl.Int64) - 1) // 7 + 1

    def start_of_expr(self, year: pl.Expr, number: pl.Expr) -> pl.Expr:
        """See `start_of`; null where the year has no such period."""
        origin = pl.date(year, 1, 4 if self.step == "week" else 1)
        start = self.shift_expr(origin, number.cast(pl.Int64) - 1)
        return pl.when(self.year_expr(start) == year).then(start)

    def season_expr(self, day: pl.Expr) -> pl.Expr:
        """See `season_of`."""
        first = self._season_start_number
        if first == 1:
            return self.year_expr(day)
        return self.year_expr(day) + (self.number_expr(day) >= first).cast(pl.Int64)

    @property
    def _days_before_monday(self) -> int:
        return 1 if self.week_start == "sunday" else 0

    @property
    def _system(self) -> Literal["cdc", "iso"]:
        return "cdc" if self.week_start == "sunday" else "iso"

    @property
    def _season_start_number(self) -> int:
        if self.step == "week":
            return self.season_start_week
        # A fixed year, so that a monthly season starts in the same month every year.
        return (date(2001, 1, 4) + timedelta(weeks=self.season_start_week - 1)).month
