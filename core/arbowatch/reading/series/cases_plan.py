"""Decides from a cases file's header and first rows which columns to read, and as what."""

from collections.abc import Sequence
from pathlib import Path

from arbowatch.country import Country
from arbowatch.reading.areas.area_files import AreasFile
from arbowatch.reading.areas.labels import only_area
from arbowatch.reading.areas.place import split_labels
from arbowatch.reading.columns import hints
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.headers import is_personal
from arbowatch.reading.columns.layouts import PLAIN
from arbowatch.reading.columns.recognition import recognise
from arbowatch.reading.columns.roles import DISTRICT_RANK, WITHIN
from arbowatch.reading.formats.unpack import unpack
from arbowatch.reading.report import ReadReport, counted, listed
from arbowatch.reading.rows import Rows
from arbowatch.reading.series import (
    duplicates,
    outcomes,
    selection,
)
from arbowatch.reading.series.aggregate import AS_OF
from arbowatch.reading.series.wide import find_wide_columns
from arbowatch.reading.values.text import fold
from arbowatch.settings.reading import ReadOptions

ZERO_FLAG = "#zero flag"


class CasesPlan:
    """How a cases file is to be read.

    Attributes:
        wanted: The position of each column to load, by its role or internal name.
        time: The role of the column that dates the rows.
        only_area: The area of a file that has no column for it.
        sparse: Whether a period without a row has zero cases, and not a missing count.
    """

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
        if not self.line_list and (level := selection.level_column(self.columns)) is not None:
            self.wanted[selection.LEVEL] = level
        self._plan_layout_columns()
        self.measures = self._plan_measures()
        self.is_cumulative = options.counts == "cumulative" or (
            self.layout.cumulative and options.counts is None
        )
        if self.is_cumulative and self.line_list:
            raise self.table.error(
                "each row is one case, so there are no running totals", "Drop --counts cumulative."
            )
        omits = self.line_list or self.layout.omits_zeros
        self.sparse = options.absent == "zero" or (omits and options.absent != "missing")

    def describe(self, rows: Rows) -> None:
        """Report which column is taken for what, and which are not used."""
        shape = "a line list" if self.line_list else "a wide table" if self.wide else "a table"
        layout = "" if self.layout is PLAIN else f" in the layout {self.layout.name}"
        roles = [role for role in ("area", self.time, "cases") if role in rows.headers]
        uses = [f"{role} from {rows.headers[role] or 'the first column'}" for role in roles]
        uses += [f"area {self.only_area}"] if self.only_area else []
        rows.remark(f"{shape} of {counted(rows.frame.height, 'row')}{layout}; {', '.join(uses)}")
        if self.table.above:
            rows.remark(f"the header is in {self.table.grid.unit} {self.table.row}, under a title")
        used = [i for name, i in self.wanted.items() if name != "#part"]
        unused = [h for i, h in enumerate(self.table.headers) if h and i not in used]
        if self.layout.only_these:
            return
        if unused:
            rows.remark(f"columns not used: {listed(unused, 20)}")
        self._remark_on_places(rows, used)
        self._remark_on_results(rows, used)

    def _is_area(self, header: str) -> bool:
        label = split_labels([header], self.country)[0][0]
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
                "Name it with --column date=HEADER, --column week=HEADER or --column month=HEADER,"
                " and a column of years with --column year=HEADER.",
                [
                    i
                    for i in columns.free
                    if hints.holds_periods(self.table, i) or hints.holds_years(self.table, i)
                ],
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
        reports: tuple[str, ...] = ("notified", "entered") if position is None else (AS_OF,)
        if position is not None and self.time == "period_start":
            reports += ("period_end",)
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
            [
                i
                for i in columns.free
                if i not in self.wanted.values()
                and not (is_personal(table.headers[i]) or hints.holds_coordinates(table, i))
                and not hints.holds_years(table, i)
                and table.sample[i]
            ],
            of_counts=not (self.line_list or any(map(is_personal, table.headers))),
        )

    def _plan_layout_columns(self) -> None:
        flag = self.layout.zero_flag or ("", "")
        cases = self.table.headers[self.wanted["cases"]] if "cases" in self.wanted else ""
        for name, header in {
            duplicates.REVISION: self.layout.revision,
            ZERO_FLAG: flag[0].replace("{cases}", cases),
        }.items():
            if header and (position := self.table.find(header)) is not None:
                self.wanted[name] = position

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

    def _remark_on_places(self, rows: Rows, used: Sequence[int]) -> None:
        """Name what could change the areas."""
        others = [self.table.headers[i] for _, i in self.columns.places if i not in used]
        if others and self.line_list:
            rows.remark(f"other places, not used: {listed(others)} (--column area= chooses one)")
        if "area" not in self.wanted or any(n.startswith((WITHIN, "parent")) for n in self.wanted):
            return
        codes = self.table.sample[self.wanted["area"]]
        is_state = (self.columns.headers.place(rows.headers["area"]) or 0) > DISTRICT_RANK
        free = {*self.columns.free} - {self.wanted["area"], self.wanted.get("name")}
        may_be_parent = any(i not in used or not self.table.is_numeric(i) for i in free)
        if (
            codes
            and may_be_parent
            and not is_state
            and all(text.isdigit() and len(text) < 4 for text in codes)
        ):
            rows.remark(
                f"the codes of {rows.headers['area']} are short; if they are unique only within a"
                " state or province, name its column with --column parent=HEADER"
            )

    def _remark_on_results(self, rows: Rows, used: Sequence[int]) -> None:
        """Whether a negative test rules a case out depends on the case definition."""
        for i in self.columns.free if self.line_list else ():
            if i not in used and any(v.NEGATIVE.fullmatch(fold(t)) for t in self.table.sample[i]):
                rows.remark(
                    f"rows count whatever their {hints.describe(self.table, [i])}; if some are not"
                    f" cases, choose the others with --where '{self.table.headers[i]}=A|B'"
                )
