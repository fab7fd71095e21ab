"""A table's rows during parsing. Every dropped row is recorded in the read report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import polars as pl

from arbowatch.errors import InputError
from arbowatch.reading.columns.table import Table
from arbowatch.reading.formats.grid import RAGGED, ROW
from arbowatch.reading.report import EXAMPLES, DroppedRows, ReadReport, counted
from arbowatch.reading.values.text import clean, where_unique

# A row's date: the first day of its week or month, or else its own day.
DAY = "#day"
# In a wide table, the header of the column that a cell came from.
WIDE_HEADER = "#wide header"


@dataclass
class Rows:
    """The loaded rows of a file, with columns named by their roles.

    Attributes:
        headers: What the file calls each column.
        line_list: Each row is one person, so no message may quote from it.
    """

    frame: pl.DataFrame
    table: Table
    headers: dict[str, str]
    report: ReadReport
    line_list: bool = False

    def __contains__(self, name: str) -> bool:
        return name in self.frame.columns

    def __getitem__(self, name: str) -> pl.Series:
        return self.frame[name]

    def __setitem__(self, name: str, column: pl.Series) -> None:
        self.frame = self.frame.with_columns(column.alias(name))

    @property
    def file(self) -> str:
        """The file's name."""
        return self.table.grid.file

    def where(self, name: str, test: Callable[[str], object]) -> pl.Series:
        """Where a column has a value that passes `test`; nowhere if there is no such column."""
        if name not in self:
            return pl.repeat(False, self.frame.height, eager=True)
        return where_unique(self[name], test)

    def load_columns(self, positions: Iterable[int]) -> pl.DataFrame:
        """Further columns of the file as text, named by position and aligned with the rows."""
        columns = {str(i): i for i in positions}
        frame = self.table.load(columns).drop(RAGGED).with_columns(pl.exclude(ROW).cast(pl.String))
        return self.frame.select(ROW).join(frame, on=ROW, how="left", maintain_order="left")

    def filled(self, name: str) -> pl.Series:
        """Where a column has a value."""
        return self.where(name, bool)

    def remark(self, text: str) -> None:
        """See `ReadReport.remark`."""
        self.report.remark(self.file, text)

    def drop(self, which: pl.Series, reason: str, *, lost: bool = False) -> None:
        """Remove rows and report them. `lost` says that they held real cases."""
        which = which.fill_null(False)
        if not which.any():
            return
        numbers = self[ROW].filter(which).unique().sort()
        cases = None
        if self.line_list and lost:
            cases = len(numbers)
        elif "cases" in self and self["cases"].dtype.is_numeric():
            cases = int(self["cases"].filter(which).sum()) or None
        places = tuple(f"{self.table.grid.unit} {number}" for number in numbers.head(EXAMPLES))
        self.report.dropped.append(
            DroppedRows(reason, len(numbers), cases, places, self.file, lost=lost)
        )
        self.frame = self.frame.filter(~which)

    def fail_if(
        self,
        which: pl.Series,
        name: str,
        cause: str,
        remedy: str,
        error: type[InputError] = InputError,
    ) -> None:
        """Raise if any row is selected. The message quotes column `name`, then `cause`."""
        which = which.fill_null(False)
        if not which.any():
            return
        first = self.frame.row(int(which.arg_max() or 0), named=True)
        place = f"{self.table.grid.unit} {first[ROW]}"
        if header := self.headers.get(name) or first.get(WIDE_HEADER):
            place += f", column {header}"
        if name:
            value = "" if first[name] is None else clean(str(first[name])).removesuffix("e0")
            shown = repr(value[:60]) if value else "an empty cell"
            cause = f"{'this value' if self.line_list else shown} {cause}"
        if others := self[ROW].filter(which).n_unique() - 1:
            cause += f" (likewise in {counted(others, 'more row')})"
        raise error(cause, file=self.file, place=place, remedy=remedy)

    def fail_or_drop(self, which: pl.Series, name: str, cause: str, remedy: str) -> None:
        """Fail in a table of counts. In a line list, where entry errors are usual, drop rows."""
        if self.line_list and not which.all():
            self.drop(which, f"{self.headers.get(name, '')} {cause}".strip(), lost=True)
        else:
            self.fail_if(which, name, cause, remedy)

    def require_rows(self, remedy: str = "Check the file and the options.") -> None:
        """Raise if every row has been dropped."""
        if self.frame.is_empty():
            reasons = [entry.reason for entry in self.report.dropped if entry.file == self.file]
            raise InputError(
                f"no row is left to read ({'; '.join(dict.fromkeys(reasons))})",
                file=self.file,
                remedy=remedy,
            )
