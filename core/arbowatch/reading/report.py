"""The record of how files were understood, and of every row that was not used."""

from collections.abc import Iterable
from dataclasses import dataclass, field

EXAMPLES = 3


@dataclass(frozen=True)
class SetAside:
    """Rows, or cells of a wide table, that are not in the result.

    Attributes:
        cases: The cases in them, where that can be told.
        places: Where the first few are. Never their contents, which may be personal.
        lost: Whether real cases are missing for it, as against totals or discarded cases.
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
class Account:
    """What the readers have to say. Pass one to a reader to hear it."""

    set_aside: list[SetAside] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def remark(self, file: str, text: str) -> None:
        """Note a choice that was made in reading a file."""
        if (line := f"{file}: {text}") not in self.remarks:
            self.remarks.append(line)

    @property
    def lost_cases(self) -> int:
        """The real cases that the result lacks."""
        return sum(entry.cases or 0 for entry in self.set_aside if entry.lost)

    def lines(self) -> list[str]:
        """The whole account, for a terminal or a log."""
        return [*self.remarks, *map(str, self.set_aside)]


def counted(number: int, noun: str) -> str:
    """``1 row``, ``1,200 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(values: Iterable[object], most: int = 5) -> str:
    """The first few values, for a message."""
    words = [str(value)[:60] for value in values]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
