"""Reads a cases file: filters, dates, matches and aggregates its rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from arbowatch import tables
from arbowatch.errors import InputError, NegativeCountError
from arbowatch.messages import Message
from arbowatch.periods import Calendar, Step
from arbowatch.reading import limits
from arbowatch.reading.areas.area_matching import MatchedAreas, match_areas
from arbowatch.reading.areas.labels import Labels
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.roles import WITHIN
from arbowatch.reading.formats.grid import ROW
from arbowatch.reading.report import DroppedRows, counted, listed
from arbowatch.reading.rows import DAY, Rows
from arbowatch.reading.series import (
    aggregate,
    cumulative,
    cumulative_detection,
    duplicates,
    leakage,
    outcomes,
    parts,
    selection,
)
from arbowatch.reading.series.aggregate import AS_OF, KEY
from arbowatch.reading.series.cases_plan import ZERO_FLAG, CasesPlan
from arbowatch.reading.series.measures import set_measures, to_numbers
from arbowatch.reading.series.time_step import DATE_HELP, PeriodParser, Spacing
from arbowatch.reading.series.wide import unpivot
from arbowatch.reading.values.numbers import DASHES, is_missing_marker
from arbowatch.reading.values.text import code, key, map_unique
from arbowatch.snapshot import OUTCOME_COLUMNS, latest

_WRITTEN = "#written"
_YEARLY = re.compile(r"(?i)ytd|year|\ba[nñ]o\b|anual")
_LARGEST_COUNT = 2_000_000_000


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The tables parsed from a cases file and its areas files.

    Attributes:
        vintages: Earlier states of the counts, from `reported_as_of` or a line list's dates.
        areas: The areas that have counts, and the listed ones among them that have none.
        areas_listed: Whether the user gave areas files.
        unlisted: The areas that have counts and are in none of those files.
        is_line_list: Whether each row was one case, so that a period without rows had none.
        notes: What a bulletin's readers should know about the file.
    """

    cases: pl.DataFrame
    vintages: pl.DataFrame | None
    areas: pl.DataFrame | None
    areas_listed: bool
    step: Step
    layout: str
    is_line_list: bool = False
    unlisted: tuple[str, ...] = ()
    set_aside: tuple[DroppedRows, ...] = ()
    remarks: tuple[str, ...] = ()
    notes: tuple[Message, ...] = ()
    credit: str = ""

    def account(self) -> list[str]:
        """The read report as lines for a terminal or a log: remarks, then dropped rows."""
        return [*self.remarks, *map(str, self.set_aside)]


class CasesFile:
    """Parses the rows of a cases file by its plan."""

    def __init__(self, plan: CasesPlan) -> None:
        self.plan, self.options, self.report = plan, plan.options, plan.report
        self.table, self.layout, self.country = plan.table, plan.layout, plan.country
        self.measures = plan.measures

    def read(self) -> Inputs:
        """Parse the rows into the cases, vintages and areas tables."""
        numbers = [n for n in self.plan.wanted if n == "cases" or n in self.measures]
        numbers += self.plan.wide.columns if self.plan.wide else []
        headers = {name: self.table.headers[i] for name, i in self.plan.wanted.items()}
        frame = self.table.load(self.plan.wanted, numbers)
        rows = Rows(frame, self.table, headers, self.report, self.plan.line_list)
        del frame
        self.plan.describe(rows)
        parser = PeriodParser(
            rows, self.plan.time, self.country.calendar(), self.layout, self.options
        )
        self._keep_counts(rows, parser)
        rows_before, lost_before = rows.frame.height, self.report.lost_cases
        spacing = self._date(rows, parser)
        if spacing == "month" and self.options.step == "week":
            raise self.table.error(
                "counts by month cannot be split into weeks", "Drop --step week."
            )
        calendar = self.country.calendar(self.options.step or _STEPS[spacing])
        labels = Labels.of(rows, self.country, self.plan.only_area)
        matched = match_areas(labels, self.plan.areas, self.country, self.options)
        lost = self.report.lost_cases - lost_before
        if self.plan.line_list and 2 * lost > rows_before:
            rows.frame = rows.frame.clear()
            rows.require_rows("More than half of the cases have no usable date or area.")
        if self.plan.line_list:
            counts = aggregate.count_cases(rows, calendar, spacing)
        else:
            self._to_new_counts(rows, spacing)
            counts = aggregate.sum_by_period(
                rows, self.measures, calendar, spacing, sparse=self.plan.sparse
            )
        if self.plan.sparse:
            counts = self._with_zeros(counts, rows, calendar, matched.without_cases)
        return self._finished(counts, matched, calendar)

    def _to_new_counts(self, rows: Rows, spacing: Spacing) -> None:
        """Leave one count of new cases for each area and period, or its parts."""
        if self.options.rows == "parts":
            parts.check(rows)
        else:
            duplicates.check(rows, ["cases", *self.measures], "cases")
        clock = cumulative.Clock(spacing, self.country.calendar())
        if self.plan.is_cumulative:
            yearly = self.layout.cumulative or bool(_YEARLY.search(rows.headers.get("cases", "")))
            cumulative.take_differences(rows, clock, yearly=yearly, absent_is_zero=self.plan.sparse)
            self.measures = [name for name in self.measures if not name.startswith("cases_")]
        elif self.options.counts is None:
            cumulative_detection.check(rows, clock)
        self.measures = leakage.drop_derived(rows, self.measures)

    def _keep_counts(self, rows: Rows, parser: PeriodParser) -> None:
        """Keep the rows that are counts of this disease, and parse their numbers."""
        parents = [name for name in rows.frame.columns if name.startswith((WITHIN, "parent"))]
        if self.plan.wide:
            for name in ("area", "year", *parents):
                selection.fill_merged(rows, name)
            unpivot(rows, self.plan.wide)
        dated = parser.is_dated() | bool(self.plan.wide)
        selection.drop_non_data(rows, dated, self.plan.time, ["cases"] * (not self.plan.line_list))
        rows.require_rows(f"Check the column of dates. {DATE_HELP}")
        if not self.plan.line_list:
            self._read_numbers(rows)
        labels = [
            name for name in ("area", self.plan.time, "year", "name", "disease") if name in rows
        ]
        labels += [n for n in rows.frame.columns if n.startswith("#part")] + parents
        stated = selection.drop_totals(rows, labels)
        rows.require_rows()
        if not self.plan.wide:
            for name in ("area", "name", "year", *parents):
                selection.fill_merged(rows, name)
        self._check_totals(rows, stated)
        selection.select(rows, self.layout, self.plan.disease, self.options)
        if self.plan.line_list:
            outcomes.flag_cases(rows, {name: p for name, (_, p) in self.layout.outcomes.items()})
        else:
            self._check_counts(rows)

    def _read_numbers(self, rows: Rows) -> None:
        coded = [name for name in self.measures if name in (*self.layout.codes, "source_level")]
        names = [n for n in ("cases", "#total", *self.measures) if n in rows and n not in coded]
        numbers = to_numbers(rows, names, self.options.decimal)
        rows[_WRITTEN], rows["cases"] = rows["cases"], numbers.pop("cases")
        rows.headers[_WRITTEN] = rows.headers.get("cases", "")
        if "#total" in numbers:
            rows["#total"] = numbers.pop("#total")
        for name in coded:
            codes = {level: level for level in tables.LEVELS} | {
                key(text): meaning for text, meaning in self.layout.codes.get(name, {}).items()
            }
            rows[name] = map_unique(rows[name], lambda t, c=codes: c.get(key(code(t))), pl.String)  # type: ignore[misc]
        counts = {name: numbers.pop(name) for name in OUTCOME_COLUMNS if name in numbers}
        kept = {*set_measures(rows, numbers), *coded}
        kept |= {*outcomes.set_counts(rows, counts, dash_is_zero=self.plan.sparse)}
        if text := [rows.headers[n] for n in numbers if n not in kept]:
            rows.remark(f"columns not used, as they hold no numbers: {listed(text, 20)}")
        self.measures = [name for name in self.measures if name in kept]

    def _check_totals(self, rows: Rows, stated: int | None) -> None:
        """Compare the totals that the file states with the sums of its rows."""
        if stated and (read := int(rows["cases"].sum())) and stated % read:
            rows.remark(f"its total is {stated:,} cases, but its rows add up to {read:,}")
        if "#total" in rows:
            sums = rows.frame.group_by(ROW).agg(pl.sum("cases"), pl.first("#total")).sort(ROW)
            if (wrong := sums.filter(pl.col("cases") != pl.col("#total"))).height:
                rows.remark(
                    f"the total is not the sum of the cells in {counted(wrong.height, 'row')},"
                    f" first in {self.table.grid.unit} {wrong[ROW][0]}; the cells are used"
                )

    def _check_counts(self, rows: Rows) -> None:
        written, count = rows[_WRITTEN], rows["cases"]
        remedy = "Correct it, or leave it empty if it is not known."
        rows.fail_if(count < 0, _WRITTEN, "is a negative count", remedy, NegativeCountError)
        for which, cause, remedy in (
            (count.is_null() & ~is_missing_marker(written), "is not a number", "Correct it."),
            (count > _LARGEST_COUNT, "is too large to be a count", "Correct it."),
            (
                (count - count.round()).abs() > 1e-6,
                "is not a whole number of cases",
                "Choose the counts with --column cases=HEADER, or check --decimal.",
            ),
        ):
            rows.fail_if(which, _WRITTEN, cause, remedy)
        dashes = written.cast(pl.String).is_in(DASHES).fill_null(False)
        if self.layout.zero_flag and ZERO_FLAG in rows and not self.plan.is_cumulative:
            is_flagged = rows.where(ZERO_FLAG, self.layout.zero_flag[1].__eq__)
            count = count.set(count.is_null() & is_flagged, 0)
        if self.plan.sparse and not self.plan.is_cumulative:
            count = count.set(count.is_null() if self.options.absent == "zero" else dashes, 0)
        elif dashes.any() and not self.plan.sparse:
            rows.remark("a dash is read as a missing count (--absent zero reads it as none)")
        rows["cases"] = count.round().cast(pl.Int64)
        if not rows["cases"].count():
            raise self.table.error("there are no counts: every one is empty", "Check the file.")

    def _date(self, rows: Rows, parser: PeriodParser) -> Spacing:
        spacing = parser.parse()
        reports = [n for n in ("notified", "entered", AS_OF) if n in rows and n != self.plan.time]
        days = {name: parser.days(name) for name in reports}
        if AS_OF in days:
            rows.fail_if(days[AS_OF].is_null(), AS_OF, "is not a date", DATE_HELP)
        if "period_end" in rows and self.plan.time == "period_start":
            longest = {"day": 6, "week": 13, "month": 45}[spacing]
            rows.fail_if(
                ((parser.days("period_end") - rows[DAY]).dt.total_days() > longest)
                & (rows["cases"] > 0),
                "period_end",
                f"is more than a {spacing} after the row's start",
                "Keep the rows of single weeks or months. If they are running totals, give"
                " --column date=HEADER with the end dates, and --counts cumulative.",
            )
        for name, column in days.items():
            rows[name] = column
        if self.plan.line_list:
            rows.frame = rows.frame.drop(self.plan.time, "year", "disease", "status", strict=False)
            aggregate.drop_implausible_dates(rows)
        else:
            future = rows[DAY] > date.today() + timedelta(limits.COUNT_DAYS_AHEAD)
            rows.fail_if(
                future & (rows["cases"] > 0), self.plan.time, "lies in the future", "Correct it."
            )
            rows.drop(future, "no cases, and more than a year ahead")
            rows.require_rows()
        return spacing

    def _with_zeros(
        self, counts: pl.DataFrame, rows: Rows, calendar: Calendar, silent: Sequence[str]
    ) -> pl.DataFrame:
        """Add the areas and periods that have no row."""
        first, last = counts["period_start"].sort()[[0, -1]]
        if "notified" in rows and self.plan.time != "notified" and rows["notified"].count():
            # A list is cut by date of notification: it says nothing of quiet weeks long before.
            opens = calendar.floor(rows["notified"].drop_nulls().min())  # type: ignore[arg-type]
            if calendar.between(first, opens) > calendar.periods_in(4):
                first = min(opens, last)
        areas = [*counts["area"].unique(), *silent]
        zeros = aggregate.zero_grid(areas, first, last, calendar, rows.file)
        zeros = zeros.with_columns(
            pl.col("cases").alias(name) for name in OUTCOME_COLUMNS if name in counts.columns
        )
        if AS_OF not in counts.columns:
            return pl.concat([counts, zeros.join(counts, on=KEY, how="anti")], how="diagonal")
        if not self.plan.line_list:
            zeros = zeros.join(counts, on=KEY, how="anti")
        # Each period's first vintage is the period itself, with zero cases if none was reported.
        zeros = zeros.with_columns(pl.col("period_start").alias(AS_OF))
        zeros = zeros.join(counts, on=[*KEY, AS_OF], how="anti")
        return pl.concat([counts, zeros], how="diagonal")

    def _finished(self, counts: pl.DataFrame, matched: MatchedAreas, calendar: Calendar) -> Inputs:
        file, vintages = self.table.grid.file, None
        span = calendar.between(*counts["period_start"].sort()[[0, -1]]) + 1
        limits.check(span * counts["area"].n_unique(), limits.AREA_PERIODS, "areas × periods", file)
        if AS_OF in counts.columns:
            counts = aggregate.accumulate_reports(counts) if self.plan.line_list else counts
            vintages = tables.conform(counts, tables.Vintages)
            counts = latest(vintages)
        known = [name for name in v.MEASURES if name in counts.columns]
        counts = counts.select(
            *KEY, "cases", *known, *sorted({*counts.columns} - {*KEY, "cases", *known})
        )
        if not counts["cases"].count():
            raise InputError("holds no counts", file=file, remedy="Check the file.")
        notes = []
        if self.report.lost_cases:
            notes.append(
                Message(
                    "Cases left out because their date or place could not be used: {cases}.",
                    cases=self.report.lost_cases,
                )
            )
        return Inputs(
            cases=tables.conform(counts, tables.Cases),
            vintages=vintages,
            areas=matched.areas,
            unlisted=tuple(matched.unlisted),
            areas_listed=bool(self.plan.areas),
            step=calendar.step,
            layout=self.layout.name,
            is_line_list=self.plan.line_list and self.plan.sparse,
            set_aside=tuple(self.report.dropped),
            remarks=tuple(self.report.remarks),
            notes=tuple(notes),
            credit=self.layout.credit,
        )


_STEPS: dict[Spacing, Step] = {"day": "week", "week": "week", "month": "month"}
