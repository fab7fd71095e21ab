"""Assigns a role, such as area, date or cases, to each column of a table."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from arbowatch import tables
from arbowatch.errors import InputError
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.headers import Headers, is_code, is_count, is_personal
from arbowatch.reading.columns.table import Table
from arbowatch.reading.layout import Layout
from arbowatch.reading.report import listed
from arbowatch.reading.values import dates
from arbowatch.reading.values.text import diseases_in, fold, snake
from arbowatch.settings.reading import ReadOptions

# Columns of parent places, which tell homonyms apart, are "#within0", "#within1" and so on.
WITHIN = "#within"
_NEEDS = {"day": ("year", "month"), "day_of_year": ("year",)}


@dataclass
class Columns:
    """The position of the column that has each role."""

    table: Table
    headers: Headers
    layout: Layout
    roles: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        table = self.table
        for role, header in self.headers.chosen.items():
            if (position := table.find(header)) is not None:
                self.roles[role] = position
        for role, names in self.layout.columns.items():
            position = None if role in self.roles else table.find("|".join(names))
            if position is not None and position not in self.roles.values():
                self.roles[role] = position
        if not self.layout.only_these:
            known = [(self.headers.role(table.headers[i]), i) for i in self.free]
            for (role, _), position in sorted((r, i) for r, i in known if r and r[0] != "place"):
                if role not in self.roles:
                    table.find(table.headers[position])  # Stops if the header is there twice.
                    self.roles[role] = position

    @property
    def free(self) -> list[int]:
        """The columns that have a header and no role."""
        taken = set(self.roles.values())
        return [i for i, header in enumerate(self.table.headers) if header and i not in taken]

    def named(self, role: str) -> str:
        """The header of a role's column."""
        return self.table.headers[self.roles[role]]

    def missing(self, what: str, remedy: str) -> InputError:
        """The error for a column that is not there."""
        # With no known header, the row may be a patient's.
        names = listed(filter(None, self.table.headers), 15)
        among = f" among {names}" if self.roles or self.places() else ""
        return self.table.error(f"there is no column of {what}{among}", remedy)

    def time_role(self) -> str | None:
        """The role of the column that dates the rows."""
        usable = [
            role
            for role in v.TIME_ROLES
            if role in self.roles and all(need in self.roles for need in _NEEDS.get(role, ()))
        ]
        chosen = [role for role in usable if role in self.headers.chosen and role != "notified"]
        return next(iter(chosen or usable), None)

    def time_columns(self, role: str) -> dict[str, int]:
        """The columns that go with `time_role`."""
        names = (role, "year", *_NEEDS.get(role, ()))
        return {name: self.roles[name] for name in names if name in self.roles}

    def places(self) -> list[tuple[int, int]]:
        """The place columns as (administrative rank, position), the finest first."""
        others = [*self.free, *([self.roles["region"]] if "region" in self.roles else [])]
        ranked = [(self.headers.place(self.table.headers[i]), i) for i in others]
        return sorted((rank, i) for rank, i in ranked if rank is not None)

    def place_columns(self, *, line_list: bool = False) -> dict[str, int]:
        """`area`, its `name` and the places that it lies `WITHIN`, as far as the file has them."""
        found = {role: self.roles[role] for role in ("area", "name") if role in self.roles}
        if self.layout.only_these:
            others = map(self.table.find, self.layout.columns.get("area", ()))
            within = [i for i in others if i is not None and i != found.get("area")]
            return found | {f"{WITHIN}{n}": i for n, i in enumerate(within)}
        if line_list and "name" in found and self.headers.place(self.named("name")) is None:
            # In a list of people, that is the patient's.
            del found["name"]
        places = self.places()
        if "area" not in found and "name" in found and not (places and places[0][0] <= 2):
            found["area"] = found.pop("name")
        if places:
            finest = self._by_preference([i for rank, i in places if rank == places[0][0]])
            if "area" not in found:
                found["area"] = self._only_one(finest)
            elif places[0][0] > 2:
                finest = []
            names = [i for i in finest if i != found["area"] and not self.table.is_numeric(i)]
            if names and self.table.is_numeric(found["area"]):
                found.setdefault("name", names[0])
        within = [i for _, i in places if i not in found.values()]
        return found | {f"{WITHIN}{n}": i for n, i in enumerate(within) if not line_list or n < 2}

    def covariates(self, used: Collection[int]) -> dict[str, int]:
        """The columns with a measure's role, and the other candidates for covariates."""
        found = {role: self.roles[role] for role in v.MEASURES if role in self.roles}
        for i in [] if self.layout.only_these else self.free:
            header = self.table.headers[i]
            words, name = fold(header), snake(header)
            counts = is_count(header) or v.FROM_CASES.search(words)
            known = self.headers.role(header) or self.headers.place(header) is not None
            if i in used or known or is_code(header) or is_personal(header):
                continue
            if not v.NOT_COVARIATES.match(words) and (not counts or name.startswith("cases_")):
                found.setdefault(name, i)
        return found

    def count_column(self, disease: str, options: ReadOptions) -> int | None:
        """The column of counts; None if each row is one case."""
        table = self.table
        if options.rows == "cases":
            return None
        if "cases" in self.roles:
            return self.roles["cases"]
        counts = [i for i in self.free if is_count(table.headers[i])]
        if self.layout.line_list:
            # Someone may have counted the list up and kept its headers.
            counts = [i for i in counts if len(fold(table.headers[i]).split()) == 1]
            if not counts:
                return None
        counts = [i for i in counts if table.is_numeric(i)]
        counts = [i for i in counts if disease in diseases_in(table.headers[i])] or counts
        people = self._lists_people(counts)
        if len(counts) == 1 and not people:
            return counts[0]
        if counts:
            raise table.error(
                f"the cases may be in {listed((table.headers[i] for i in counts), 8)}",
                f"Choose, as in --column 'cases={table.headers[counts[-1]]}', or give --rows cases"
                " if each row is one case.",
            )
        if people:
            return None
        raise self.missing(
            "cases",
            "Name it with --column cases=HEADER. If each row is one case, give --rows cases; if"
            " each column is an area, --layout areas-across.",
        )

    def _lists_people(self, counts: Collection[int]) -> bool:
        """Whether the headers are those of a line list, and nothing says that rows are counts."""
        table, role = self.table, self.time_role()
        personal = any(map(is_personal, table.headers))
        if role is None or not (personal or role in ("onset", "notified")):
            return False
        days = {dates.day_of(text, "dmy") for text in table.sample[self.roles[role]]}
        daily = len({d.weekday() for d in days if d}) > 2 and len({d.day for d in days if d}) > 2
        if counts:
            return (
                daily and personal and fold(table.headers[min(counts)]) in ("n", "valor", "value")
            )
        measures = [i for n, i in self.covariates(()).items() if n not in tables.OUTCOME_COLUMNS]
        unexplained = [i for i in measures if table.is_numeric(i)]
        return daily or not unexplained

    def _by_preference(self, positions: list[int]) -> list[int]:
        return sorted(positions, key=self._preference)

    def _preference(self, position: int) -> tuple[bool, bool, bool]:
        """Sort key: place of residence before place of notification, and codes before names."""
        words = fold(self.table.headers[position])
        lives = re.search(r"\bres", words)
        return not lives, "notif" in words, not self.table.is_numeric(position)

    def _only_one(self, positions: list[int]) -> int:
        tied = [i for i in positions if self._preference(i) == self._preference(positions[0])]
        if len(tied) > 1:
            names = [self.table.headers[i] for i in tied]
            raise self.table.error(
                f"the areas may be in {listed(names)}", f"Choose, as in --column 'area={names[0]}'."
            )
        return tied[0]
