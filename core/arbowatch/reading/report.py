"""The read report: how each file was interpreted, and every row that was dropped."""

from collections.abc import Iterable
from dataclasses import dataclass, field

EXAMPLES = 3


@dataclass(frozen=True)
class DroppedRows:
    """Rows, or cells of a wide table, that are not in the result.

    Attributes:
        cases: The number of cases in them, if known.
        places: Line numbers of the first few. Contents are omitted, as they may be personal.
        lost: Whether they held real cases, unlike totals or discarded cases.
    """

    reason: str
    rows: int
    cases: int | None = None
    places: tuple[str, ...] = ()
    file: str = ""
    lost: bool = False

    def __str__(self) -> str:
        size = counted(self.rows, "row")
        if self.cases is not None:
            size += f" ({counted(self.cases, 'case')})"
        more = ", ..." if self.rows > len(self.places) else ""
        where = f" [{', '.join(self.places)}{more}]" if self.places else ""
        return f"{self.file}: set aside {size}: {self.reason}{where}"


@dataclass
class ReadReport:
    """Collects remarks and dropped rows. Pass one to a reader, which fills it."""

    dropped: list[DroppedRows] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def remark(self, file: str, text: str) -> None:
        """Note a choice that was made in reading a file."""
        if (line := f"{file}: {text}") not in self.remarks:
            self.remarks.append(line)

    @property
    def lost_cases(self) -> int:
        """The number of real cases in dropped rows."""
        return sum(entry.cases or 0 for entry in self.dropped if entry.lost)

    def lines(self) -> list[str]:
        """The report as lines for a terminal or a log."""
        return [*self.remarks, *map(str, self.dropped)]


def counted(number: int, noun: str) -> str:
    """``1 row``, ``1,200 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(values: Iterable[object], most: int = 5) -> str:
    """The first few values, for a message."""
    words = [str(value)[:60] for value in values]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
