"""Dates each row, and infers the table's time step: day, week or month."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Literal

import polars as pl

from arbowatch.periods import Calendar, Step
from arbowatch.reading import limits
from arbowatch.reading.columns import hints
from arbowatch.reading.columns.headers import is_personal
from arbowatch.reading.layout import Layout
from arbowatch.reading.report import counted
from arbowatch.reading.rows import DAY, Rows
from arbowatch.reading.series import week_numbers
from arbowatch.reading.series.week_numbers import NUMBER, WEEKDAY, YEAR
from arbowatch.reading.values import dates
from arbowatch.reading.values.text import code, distinct, fold, is_unknown, map_unique
from arbowatch.settings.reading import ReadOptions

_NO_ONSET = "#no onset"
Spacing = Literal["day", "week", "month"]
DATE_HELP = "Write it as 2024-02-04, 2024-W06 or 2024-02."
# Only a line that says nothing else: "Exported in 2025" is not the year of the cases.
_TITLE_YEARS = [
    re.compile(rf"(?:{words}) ((?:(?:19|20)\d\d(?: a| e| y| to)? ?)+)")
    for words in (r"(?:ano|year)(?: [a-z1 ]+)?", "periodo|period")
]


@dataclass
class PeriodParser:
    """Dates the rows by the column with `role`; `calendar` is the country's, by week."""

    rows: Rows
    role: str
    calendar: Calendar
    layout: Layout
    options: ReadOptions

    def is_dated(self) -> pl.Series:
        """Where the column holds something like a period."""
        if self.role == "day_of_year":
            return self.rows.where(self.role, lambda text: code(text).isdigit())
        return self.rows.where(self.role, dates.is_period)

    def parse(self) -> Spacing:
        """Add the column `DAY`: the first day of a row's week or month, or else its own day."""
        rows, role = self.rows, self.role
        undated = ~rows.where(role, lambda text: not is_unknown(text))
        no_onset = undated & rows.where("notified", dates.readings) & (role == "onset")
        if rows.line_list and no_onset.any():
            rows[_NO_ONSET], undated = no_onset, undated & ~no_onset
            rows.remark(
                f"{counted(int(no_onset.sum()), 'case')} without an onset: dated by notification"
            )
        rows.drop(undated, "no date", lost=True)
        rows.require_rows()
        if role in ("day", "day_of_year"):
            rows[DAY] = self._from_parts()
            rows.fail_or_drop(rows[DAY].is_null(), role, "is not a day of that year", DATE_HELP)
            return self._spacing()
        texts = distinct(rows[role])
        labels = [text for text in texts if dates.label_of(text) and not dates.readings(text)]
        if 2 * len(labels) > len(texts):
            return self._from_labels(labels)
        rows[DAY] = self.days(role)
        if _NO_ONSET in rows:
            rows[DAY] = self.days("notified").zip_with(rows[_NO_ONSET], rows[DAY])
        rows.fail_or_drop(rows[DAY].is_null(), role, "is not a date", DATE_HELP)
        return self._spacing()

    def days(self, name: str) -> pl.Series:
        """A column as dates; a week or a month with its year gives its first day."""
        column = self.rows[name]
        if column.dtype == pl.Date:
            return column.set(
                ~column.dt.year().is_between(limits.FIRST_YEAR, limits.LAST_YEAR), None
            )
        order = self.options.date_order or self._order(name)

        def day(text: str) -> date | None:
            if (found := dates.day_of(text, order)) or not (label := dates.label_of(text)):
                return found
            if name == self.role or label.year is None or label.step == "month":
                return None
            try:
                return self.calendar.start_of(label.year, label.number)
            except ValueError:
                return None

        return map_unique(column, day, pl.Date)

    def _order(self, name: str) -> str:
        rows = self.rows
        orders = dates.best_orders(distinct(rows[name]))
        if len(orders) > 1:
            # A file's other dates are written the same way.
            names = [n for n in (self.role, "notified", "entered", "period_end") if n in rows]
            orders = dates.best_orders(text for n in {name, *names} for text in distinct(rows[n]))
        if len(orders) > 1:
            rows.fail_if(
                rows.where(name, lambda text: len({dates.day_of(text, o) for o in orders}) > 1),
                name,
                "may have the day or the month first, and no other date settles it",
                f"Give {' or '.join(f'--date-order {order}' for order in orders)}.",
            )
        return orders[0]

    def _from_parts(self) -> pl.Series:
        def number(name: str) -> pl.Series:
            return map_unique(
                self.rows[name],
                lambda text: str(dates.MONTHS.get(fold(text)) or code(text)),
                pl.String,
            )

        parts = ("month", "day") if self.role == "day" else ("day_of_year",)
        text = pl.select(pl.concat_str(self._years(), *map(number, parts), separator="-"))
        pattern = "%Y-%m-%d" if self.role == "day" else "%Y-%j"
        return text.to_series().str.to_date(pattern, strict=False)

    def _spacing(self) -> Spacing:
        """Move the dates of weeks and months to their first days."""
        rows = self.rows
        if rows.line_list:
            return "day"
        days = rows[DAY].unique().sort().to_list()
        spacing = spacing_of(days, self.calendar, self.options.step)
        is_yearly = len(days) > 1 and all((b - a).days > 360 for a, b in pairwise(days))
        if is_yearly or (spacing is None and not (self.options.step or self.options.rows)):
            raise rows.table.error(
                f"the dates from {days[0]} to {days[-1]} are not a day, a week or a month apart",
                "Yearly counts cannot be used: export them by week or by month."
                if is_yearly
                else "If each row counts the cases of its own day, give --step week or --step month"
                " to add them up.",
            )
        if spacing == "month":
            rows[DAY] = rows[DAY].dt.month_start()
        elif spacing == "week":
            self._to_weeks(days)
        return spacing or "day"

    def _to_weeks(self, days: list[date]) -> None:
        """A week that is not the country's goes to the one that holds most of its days."""
        rows = self.rows
        usual = Counter(day.strftime("%A") for day in days).most_common(1)[0][0]
        starts = self.role == "period_start" or usual in ("Sunday", "Monday")
        to_middle = timedelta(-3 if self.role == "period_end" else 3 if starts else 0)
        moved = [day for day in days if self.calendar.floor(day + to_middle) != day]
        if moved and self.role != "period_end":
            rows.remark(
                f"{len(moved):,} of {len(days):,} dates do not start one of the country's weeks"
                f"; each goes to the week that holds most of it, such as {moved[0]} to the week of"
                f" {self.calendar.floor(moved[0] + to_middle)}"
            )
        rows[DAY] = rows.frame.select(self.calendar.floor_expr(pl.col(DAY) + to_middle)).to_series()

    def _from_labels(self, texts: list[str]) -> Step:
        rows, role = self.rows, self.role

        def part(field: str, dtype: type[pl.DataType]) -> pl.Series:
            return map_unique(rows[role], lambda t: getattr(dates.label_of(t), field, None), dtype)

        rows.fail_or_drop(
            part("number", pl.Int16).is_null(), role, "is not a week or a month", DATE_HELP
        )
        step = self._step_of(texts)
        rows.fail_or_drop(part("step", pl.Categorical) != step, role, f"is not a {step}", DATE_HELP)
        rows[NUMBER], rows[YEAR] = part("number", pl.Int16), part("year", pl.Int16)
        if rows[YEAR].has_nulls():
            rows[YEAR] = rows[YEAR].fill_null(self._years())
            rows.fail_or_drop(
                rows[YEAR].is_null(), "year" * ("year" in rows), "is not a year", DATE_HELP
            )
        if step == "month":
            starts = Calendar("month").start_of_expr(pl.col(YEAR), pl.col(NUMBER))
            rows[DAY] = rows.frame.select(starts).to_series()
            rows.fail_or_drop(rows[DAY].is_null(), role, "is not a month", DATE_HELP)
        else:
            rows[WEEKDAY] = part("weekday", pl.Int8)
            week_numbers.set_days(rows, role, self.calendar, self.layout, self.options)
        rows.frame = rows.frame.drop(NUMBER, YEAR, WEEKDAY, strict=False)
        return step

    def _step_of(self, texts: list[str]) -> Step:
        labels = [label for label in map(dates.label_of, texts) if label]
        if said := Counter(label.step for label in labels if label.step):
            return said.most_common(1)[0][0]
        if self.layout.weeks == "marked":
            return "month"
        if self.role in ("week", "month"):
            return "week" if self.role == "week" else "month"
        numbers = {label.number for label in labels}
        if len({number for number in numbers if number > 12}) > (1 in numbers and len(labels) > 24):
            return "week"
        years = {label.year for label in labels}
        if len(years) > 1 or all(re.fullmatch(r"\d{4}-\d\d|\d\d?/\d{4}", text) for text in texts):
            return "month"
        if self.options.step is None:
            raise self.rows.table.error(
                f"periods such as {texts[0]} may be weeks or months",
                "Give --step week or --step month.",
            )
        return self.options.step

    def _years(self) -> pl.Series:
        """Each row's year, from its column, the options or the title."""
        rows = self.rows
        if "year" in rows:
            return map_unique(rows["year"], dates.year_of, pl.Int16)
        found = self._title_years()
        self._check_no_year_column(self.options.year or next(iter(found), None))
        order = [label.number for label in map(dates.label_of, distinct(rows[self.role])) if label]
        turns = [i for i, (a, b) in enumerate(pairwise(order), 1) if b < a]
        # Weeks 40 to 52 and then 1 to 39 are a season.
        season = len(turns) == 1 and order[turns[0]] == 1 and order[turns[0] - 1] in (12, 52, 53)
        season = season and order[turns[0] - 1] - order[0] == turns[0] - 1 and not rows.line_list
        if len(found) > 1 and not (season and found[1:] == [found[0] + 1]) and self.layout.title:
            raise rows.table.error(
                f"each period adds up the years {found[0]} to {found[-1]}",
                "Export one year at a time, or with the years as columns.",
            )
        year = self.options.year or (found[0] if len(found) == 1 + season else None)
        if year is None:
            raise rows.table.error(
                "the weeks or months have no year",
                f"Give the year{' of the first one' * season}, with --year YYYY.",
            )
        source = "--year" if self.options.year else "the title"
        rows.remark(f"the year is {year}, from {source}" + f", and then {year + 1}" * season)
        if len(turns) == 1 and not (season or rows.line_list) and order[-1] < order[0]:
            rows.remark(
                f"the periods go back from {order[turns[0] - 1]} to {order[turns[0]]}; if a new"
                " year begins there, add a column of years"
            )
        later = set(order[turns[0] :]) if season else set()
        numbers = map_unique(
            rows[self.role], lambda t: getattr(dates.label_of(t), "number", None), pl.Int16
        )
        return numbers.is_in(list(later)).fill_null(False).cast(pl.Int16) + year

    def _check_no_year_column(self, year: int | None) -> None:
        """One year for all rows would add up the years of a column with an unknown header."""
        table, used = self.rows.table, self.rows.headers
        for i, header in enumerate(table.headers):
            is_used = any(h == header and not n.startswith("#part") for n, h in used.items())
            if is_used or is_personal(header) or not hints.holds_years(table, i):
                continue
            years = set(map(dates.year_of, distinct(self.rows.load_columns([i])[str(i)])))
            if None not in years and years != {year}:
                raise table.error(
                    f"the years seem to be in {hints.describe(table, [i], of_counts=True)}",
                    f"Give {hints.column_option('year', table, i)}.",
                )

    def _title_years(self) -> list[int]:
        table = self.rows.table
        for pattern in _TITLE_YEARS:
            for line in table.title:
                if match := pattern.fullmatch(fold(line)):
                    return sorted({int(year) for year in re.findall(r"\d{4}", match[1])})
        return [year] if (year := dates.year_of(table.grid.part)) else []


def spacing_of(days: list[date], calendar: Calendar, step: Step | None) -> Spacing | None:
    """The time step of some sorted dates, allowing for gaps; None if they are irregular."""
    gaps = [(b - a).days for a, b in pairwise(days)]
    if not gaps:
        starts_week = calendar.floor(days[0]) == days[0]
        return "month" if days[0].day == 1 and (step == "month" or not starts_week) else "week"
    if min(gaps) > 360:
        return None
    ends = all((day + timedelta(1)).day == 1 for day in days)
    if min(gaps) >= 28 and (ends or {day.day for day in days} in ({1}, {15}, {16}, {15, 16})):
        return "month"
    if sum(gap % 7 == 0 for gap in gaps) >= 0.7 * len(gaps):
        return "week"
    return "day" if gaps.count(1) >= 0.5 * len(gaps) else None
