"""A table's rows on their way to being ours. A row leaves only with an entry in the account."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from arbowatch.errors import InputError
from arbowatch.reading.columns.table import Table
from arbowatch.reading.formats.grid import ROW
from arbowatch.reading.report import EXAMPLES, Account, SetAside, counted
from arbowatch.reading.values.text import clean, holds

# In a wide table, the header of the column that a cell came from.
ACROSS = "#across"


@dataclass
class Rows:
    """Columns named by their roles.

    Attributes:
        headers: What the file calls each column.
        line_list: Each row is one person, so no message may quote from it.
    """

    frame: pl.DataFrame
    table: Table
    headers: dict[str, str]
    account: Account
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
        return holds(self[name], test)

    def filled(self, name: str) -> pl.Series:
        """Where a column has a value."""
        return self.where(name, bool)

    def remark(self, text: str) -> None:
        """See `Account.remark`."""
        self.account.remark(self.file, text)

    def set_aside(self, which: pl.Series, reason: str, *, lost: bool = False) -> None:
        """Take rows out; `lost` if they held real cases."""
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
        self.account.set_aside.append(
            SetAside(reason, len(numbers), cases, places, self.file, lost=lost)
        )
        self.frame = self.frame.filter(~which)

    def refuse(
        self,
        which: pl.Series,
        name: str,
        cause: str,
        remedy: str,
        error: type[InputError] = InputError,
    ) -> None:
        """Stop if there are such rows. `cause` follows the first one's value in column `name`."""
        which = which.fill_null(False)
        if not which.any():
            return
        first = self.frame.row(int(which.arg_max() or 0), named=True)
        place = f"{self.table.grid.unit} {first[ROW]}"
        if header := self.headers.get(name) or first.get(ACROSS):
            place += f", column {header}"
        if name:
            value = "" if first[name] is None else clean(str(first[name])).removesuffix("e0")
            shown = repr(value[:60]) if value else "an empty cell"
            cause = f"{'this value' if self.line_list else shown} {cause}"
        if others := self[ROW].filter(which).n_unique() - 1:
            cause += f" (likewise in {counted(others, 'more row')})"
        raise error(cause, file=self.file, place=place, remedy=remedy)

    def reject(self, which: pl.Series, name: str, cause: str, remedy: str) -> None:
        """`refuse` in a table of counts. Every large line list has slips, so it only loses rows."""
        if self.line_list and not which.all():
            self.set_aside(which, f"{self.headers.get(name, '')} {cause}".strip(), lost=True)
        else:
            self.refuse(which, name, cause, remedy)

    def require_some(self, remedy: str = "Check the file and the options.") -> None:
        """Stop if every row has been set aside."""
        if self.frame.is_empty():
            reasons = [entry.reason for entry in self.account.set_aside if entry.file == self.file]
            raise InputError(
                f"no row is left to read ({'; '.join(dict.fromkeys(reasons))})",
                file=self.file,
                remedy=remedy,
            )
