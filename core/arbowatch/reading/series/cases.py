"""Reads a cases file: plans its columns, then filters, dates, matches and aggregates rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from arbowatch import tables
from arbowatch.country import Country
from arbowatch.errors import InputError, NegativeCountError
from arbowatch.messages import Message
from arbowatch.periods import Calendar, Step
from arbowatch.reading import limits
from arbowatch.reading.areas.area_files import AreasFile
from arbowatch.reading.areas.area_matching import MatchedAreas, match_areas
from arbowatch.reading.areas.labels import Labels, only_area
from arbowatch.reading.areas.places import split_label
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.headers import is_personal
from arbowatch.reading.columns.recognition import recognise
from arbowatch.reading.columns.roles import WITHIN
from arbowatch.reading.formats.grid import ROW
from arbowatch.reading.formats.unpack import unpack
from arbowatch.reading.report import DroppedRows, ReadReport, counted, listed
from arbowatch.reading.rows import Rows
from arbowatch.reading.series import aggregate, outcomes, selection
from arbowatch.reading.series.aggregate import AS_OF, KEY
from arbowatch.reading.series.measures import set_measures, to_numbers
from arbowatch.reading.series.time_step import DATE_HELP, DAY, PeriodParser, Spacing
from arbowatch.reading.series.wide import find_wide_columns, unpivot
from arbowatch.reading.values.numbers import DASHES, is_missing_marker
from arbowatch.reading.values.text import code, key, map_unique
from arbowatch.settings.reading import ReadOptions
from arbowatch.snapshot import latest

_WRITTEN = "#written"
_LARGEST_COUNT = 2_000_000_000


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The tables parsed from a cases file and its areas files.

    Attributes:
        vintages: Earlier states of the counts, from `reported_as_of` or a line list's dates.
        areas: The areas that have counts, and the listed ones among them that have none.
        areas_listed: Whether the user gave areas files.
        unlisted: The areas that have counts and are in none of those files.
        notes: What a bulletin's readers should know about the file.
    """

    cases: pl.DataFrame
    vintages: pl.DataFrame | None
    areas: pl.DataFrame | None
    areas_listed: bool
    step: Step
    layout: str
    unlisted: tuple[str, ...] = ()
    set_aside: tuple[DroppedRows, ...] = ()
    remarks: tuple[str, ...] = ()
    notes: tuple[Message, ...] = ()
    credit: str = ""

    def account(self) -> list[str]:
        """The read report as lines for a terminal or a log: remarks, then dropped rows."""
        return [*self.remarks, *map(str, self.set_aside)]


class CasesFile:
    """The constructor reads the header and assigns column roles; `read` parses the rows."""

    def __init__(
        self,
        path: Path,
        areas: Sequence[Path],
        country: Country,
        disease: str,
        options: ReadOptions,
    ) -> None:
        report = ReadReport()
        self.disease, self.options, self.report = disease, options, report
        self.columns, self.country = recognise(unpack(path), country, options, report)
        self.table, self.layout = self.columns.table, self.columns.layout
        self.areas = [AreasFile(file, self.country, options, report) for file in areas]
        for role, header in options.column.items():
            if role not in self.columns.roles and role not in (*v.MEASURES, "name", "region"):
                raise self.columns.missing(f"the name {header}", f"Correct --column {role}.")
        self.wide = find_wide_columns(self.columns, self._is_area)
        self.wanted: dict[str, int] = {}
        self.time = self._plan_time()
        self.line_list = self._plan_counts()
        self.only_area = self._plan_places()
        self.wanted |= selection.filter_columns(self.columns, self.country, options)
        self.measures = self._plan_measures()
        omits = self.line_list or self.layout.omits_zeros
        self.sparse = options.absent == "zero" or (omits and options.absent != "missing")

    def read(self) -> Inputs:
        """Parse the rows into the cases, vintages and areas tables."""
        numbers = [n for n in self.wanted if n == "cases" or n in self.measures]
        numbers += self.wide.columns if self.wide else []
        headers = {name: self.table.headers[i] for name, i in self.wanted.items()}
        frame = self.table.load(self.wanted, numbers)
        rows = Rows(frame, self.table, headers, self.report, self.line_list)
        del frame
        self._describe(rows)
        parser = PeriodParser(rows, self.time, self.country.calendar(), self.layout, self.options)
        self._keep_counts(rows, parser)
        rows_before, lost_before = rows.frame.height, self.report.lost_cases
        spacing = self._date(rows, parser)
        if spacing == "month" and self.options.step == "week":
            raise self.table.error(
                "counts by month cannot be split into weeks", "Drop --step week."
            )
        calendar = self.country.calendar(self.options.step or _STEPS[spacing])
        labels = Labels.of(rows, self.country, self.only_area)
        matched = match_areas(labels, self.areas, self.country, self.options)
        lost = self.report.lost_cases - lost_before
        if self.line_list and 2 * lost > rows_before:
            rows.frame = rows.frame.clear()
            rows.require_rows("More than half of the cases have no usable date or area.")
        if self.line_list:
            counts = aggregate.count_cases(rows, calendar, spacing)
        else:
            if self.options.rows != "parts":
                aggregate.check_duplicates(rows, ["cases", *self.measures], "cases")
            counts = aggregate.sum_by_period(
                rows, self.measures, calendar, spacing, sparse=self.sparse
            )
        if self.sparse:
            counts = self._with_zeros(counts, rows, calendar, matched.without_cases)
        return self._finished(counts, matched, calendar)

    def _is_area(self, header: str) -> bool:
        label = split_label(header)[0]
        return label.isdigit() or any(file.mentions(label) for file in self.areas)

    def _plan_time(self) -> str:
        columns, wide = self.columns, self.wide
        if wide and wide.role not in ("year", "area"):
            if "year" in columns.roles:
                self.wanted["year"] = columns.roles["year"]
            return wide.role
        role = columns.time_role()
        if role is None:
            raise columns.missing(
                "dates, weeks or months",
                "Call it period_start, or name it with --column date=HEADER, week= or month=.",
            )
        self.wanted |= columns.time_columns(role)
        return role

    def _plan_counts(self) -> bool:
        """Returns whether the file is a line list."""
        roles = self.columns.roles
        if self.wide:
            self.wanted |= self.wide.columns
            return False
        position = self.columns.count_column(self.disease, self.options)
        if position is not None:
            self.wanted["cases"] = position
        reports = ("notified", "entered") if position is None else (AS_OF,)
        self.wanted |= {role: roles[role] for role in reports if role in roles}
        if position is None:
            self.wanted |= outcomes.line_list_columns(self.columns, self.disease)
        return position is None

    def _plan_places(self) -> str | None:
        """Returns the area of a file that has no column for it."""
        columns, table = self.columns, self.table
        if self.wide and self.wide.role == "area":
            return None
        self.wanted |= columns.place_columns(line_list=self.line_list)
        for level, header in self.layout.level_names.items():
            if (position := table.find(header)) is not None:
                self.wanted[f"#name {level}"] = position
        if "area" not in self.wanted and self.wide and not self.options.area:
            # Whatever its header, the one column beside the counts says whose they are.
            others = [i for i, _ in enumerate(table.headers) if i not in self.wanted.values()]
            others = [i for i in others if table.sample[i] and not is_personal(table.headers[i])]
            if len(others) == 1 and others[0] not in columns.roles.values():
                self.wanted["area"] = others[0]
        if "area" in self.wanted:
            return None
        if area := only_area(columns, self.options):
            self.wanted.pop("name", None)
            return area
        usual = self.layout.columns.get("area", ("area",))[0]
        raise columns.missing(
            f"areas ({usual})",
            "Name it with --column area=HEADER, or give a single series its area with --area.",
        )

    def _plan_measures(self) -> list[str]:
        if self.line_list or self.wide:
            found = {}
            if self.wide and "population" in self.columns.roles:
                found["population"] = self.columns.roles["population"]
        else:
            found = self.columns.covariates(self.wanted.values())
        if self.options.rows == "parts":
            # The columns that split the counts are read only to find their totals.
            found = {name: i for name, i in found.items() if name in v.MEASURES}
            used = {*self.wanted.values(), *found.values()}
            self.wanted |= {f"#part{i}": i for i in self.columns.free if i not in used}
        if not self.line_list and 0 not in (*self.wanted.values(), *found.values()):
            # The word "Total" stands in the first column, whatever that holds.
            self.wanted["#part"] = 0
        self.wanted |= found
        return list(found)

    def _describe(self, rows: Rows) -> None:
        shape = "a line list" if self.line_list else "a wide table" if self.wide else "a table"
        layout = "" if self.layout is v.PLAIN else f" in the layout {self.layout.name}"
        roles = [role for role in ("area", self.time, "cases") if role in rows.headers]
        uses = [f"{role} from {rows.headers[role] or 'the first column'}" for role in roles]
        uses += [f"area {self.only_area}"] if self.only_area else []
        rows.remark(f"{shape} of {counted(rows.frame.height, 'row')}{layout}; {', '.join(uses)}")
        if self.table.above:
            rows.remark(f"the header is in {self.table.grid.unit} {self.table.row}, under a title")
        used = [i for name, i in self.wanted.items() if name != "#part"]
        unused = [h for i, h in enumerate(self.table.headers) if h and i not in used]
        if unused and not (self.line_list or self.layout.only_these):
            rows.remark(f"columns not used: {listed(unused, 10)}")

    def _keep_counts(self, rows: Rows, parser: PeriodParser) -> None:
        """Keep the rows that are counts of this disease, and parse their numbers."""
        if self.wide:
            for name in ("area", "year"):
                selection.fill_merged(rows, name)
            unpivot(rows, self.wide)
        dated = parser.is_dated() | bool(self.wide)
        selection.drop_non_data(rows, dated, self.time, ["cases"] * (not self.line_list))
        rows.require_rows(f"Check the column of dates. {DATE_HELP}")
        if not self.line_list:
            self._read_numbers(rows)
        labels = [name for name in ("area", self.time, "year", "name", "disease") if name in rows]
        labels += [n for n in rows.frame.columns if n.startswith((WITHIN, "#part"))]
        stated = selection.drop_totals(rows, labels)
        rows.require_rows()
        if not self.wide:
            for name in ("area", "name", "year"):
                selection.fill_merged(rows, name)
        self._check_totals(rows, stated)
        selection.select(rows, self.layout, self.disease, self.options)
        if self.line_list:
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
        counts = {name: numbers.pop(name) for name in tables.OUTCOME_COLUMNS if name in numbers}
        kept = {*set_measures(rows, numbers), *coded}
        kept |= {*outcomes.set_counts(rows, counts, dash_is_zero=self.sparse)}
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
        if self.sparse:
            count = count.set(count.is_null() if self.options.absent == "zero" else dashes, 0)
        elif dashes.any():
            rows.remark("a dash is read as a missing count (--absent zero reads it as none)")
        rows["cases"] = count.round().cast(pl.Int64)
        if not rows["cases"].count():
            raise self.table.error("there are no counts: every one is empty", "Check the file.")

    def _date(self, rows: Rows, parser: PeriodParser) -> Spacing:
        spacing = parser.parse()
        reports = [n for n in ("notified", "entered", AS_OF) if n in rows and n != self.time]
        days = {name: parser.days(name) for name in reports}
        if AS_OF in days:
            rows.fail_if(days[AS_OF].is_null(), AS_OF, "is not a date", DATE_HELP)
        for name, column in days.items():
            rows[name] = column
        if self.line_list:
            rows.frame = rows.frame.drop(self.time, "year", "disease", "status", strict=False)
            aggregate.drop_implausible_dates(rows)
        else:
            future = rows[DAY] > date.today() + timedelta(limits.COUNT_DAYS_AHEAD)
            rows.fail_if(
                future & (rows["cases"] > 0), self.time, "lies in the future", "Correct it."
            )
            rows.drop(future, "no cases, and more than a year ahead")
            rows.require_rows()
        return spacing

    def _with_zeros(
        self, counts: pl.DataFrame, rows: Rows, calendar: Calendar, silent: Sequence[str]
    ) -> pl.DataFrame:
        """Add the areas and periods that have no row."""
        first, last = counts["period_start"].sort()[[0, -1]]
        if "notified" in rows and self.time != "notified" and rows["notified"].count():
            # A list is cut by date of notification: it says nothing of quiet weeks long before.
            opens = calendar.floor(rows["notified"].drop_nulls().min())  # type: ignore[arg-type]
            if calendar.between(first, opens) > calendar.periods_in(4):
                first = min(opens, last)
        areas = [*counts["area"].unique(), *silent]
        zeros = aggregate.zero_grid(areas, first, last, calendar, rows.file)
        zeros = zeros.with_columns(
            pl.col("cases").alias(name) for name in tables.OUTCOME_COLUMNS if name in counts.columns
        )
        if AS_OF not in counts.columns:
            return pl.concat([counts, zeros.join(counts, on=KEY, how="anti")], how="diagonal")
        if not self.line_list:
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
            counts = aggregate.accumulate_reports(counts) if self.line_list else counts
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
            areas_listed=bool(self.areas),
            step=calendar.step,
            layout=self.layout.name,
            set_aside=tuple(self.report.dropped),
            remarks=tuple(self.report.remarks),
            notes=tuple(notes),
            credit=self.layout.credit,
        )


_STEPS: dict[Spacing, Step] = {"day": "week", "week": "week", "month": "month"}
