"""Assigns a role, such as area, date or cases, to each column of a table."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from arbowatch.errors import InputError
from arbowatch.reading.columns import hints
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.headers import (
    LOCALITY_RANK,
    PROVINCE_RANK,
    STATE_RANK,
    Headers,
    is_code,
    is_count,
    is_cumulative_count,
    is_personal,
)
from arbowatch.reading.columns.table import Table
from arbowatch.reading.layout import Layout
from arbowatch.reading.values import dates
from arbowatch.reading.values.text import code, diseases_in, distinct, fold, snake
from arbowatch.settings.reading import ReadOptions
from arbowatch.snapshot import OUTCOME_COLUMNS

# Columns of parent places, which tell homonyms apart, are "#within0", "#within1" and so on.
WITHIN = "#within"
# Those among them that may as well be finer than the areas; only the rows can tell.
WITHIN_OR_FINER = f"{WITHIN}?"
DISTRICT_RANK = 2
_WEATHER_WORDS = re.compile("precip|rain|chuva|lluvia|evapo|radia|egg|ovo|huevo|trap|mosquit")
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
                is_point = role == "area" and hints.holds_coordinates(table, position)
                if role not in self.roles and not is_point:
                    table.find(table.headers[position])  # Stops if the header is there twice.
                    self.roles[role] = position
            if "status" not in self.roles and (status := self._status_column()) is not None:
                self.roles["status"] = status
            named = [i for i in self.free if _names_diseases(table.sample[i])]
            if named and "disease" not in self.roles:
                self.roles["disease"] = named[0]

    def _status_column(self) -> int | None:
        """A column whose values call some cases discarded, or whose header speaks of a status."""
        table = self.table
        by_value = [i for i in self.free if any(map(_is_discarded, set(table.sample[i])))]
        by_header = [i for i in self.free if v.STATUS_WORDS.search(fold(table.headers[i]))]
        return next(iter(by_value + by_header), None)

    @property
    def free(self) -> list[int]:
        """The columns that have a header and no role."""
        taken = set(self.roles.values())
        return [i for i, header in enumerate(self.table.headers) if header and i not in taken]

    def named(self, role: str) -> str:
        """The header of a role's column."""
        return self.table.headers[self.roles[role]]

    def missing(
        self, what: str, remedy: str, candidates: Sequence[int] = (), *, of_counts: bool = False
    ) -> InputError:
        """The error for a column that is not there, with the `candidates` for it."""
        names = hints.header_list(self.table, recognised=bool(self.roles or self.places))
        cause = f"there is no column of {what}" + f" among {names}" * bool(names)
        if names and candidates:
            described = hints.describe(self.table, candidates, of_counts=of_counts)
            cause += f". It may be: {described}"
        return self.table.error(cause, remedy)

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
        names = (role, "year", *_NEEDS.get(role, ()), *["month"] * (role == "week"))
        return {name: self.roles[name] for name in names if name in self.roles}

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """The place columns as (administrative rank, position), the finest first."""
        table = self.table
        others = [*self.free, *(self.roles[r] for r in ("region", "area") if r in self.roles)]
        ranks = {i: self.headers.place(table.headers[i]) for i in others}
        found = {
            i: rank
            for i, rank in ranks.items()
            if rank is not None and not hints.holds_coordinates(table, i)
        }
        finest = found.get(self.roles.get("area", -1), min(found.values(), default=0))
        if finest in (PROVINCE_RANK, STATE_RANK) and self._departments_divide_provinces(found):
            swapped = {PROVINCE_RANK: STATE_RANK, STATE_RANK: PROVINCE_RANK}
            found = {i: swapped.get(rank, rank) for i, rank in found.items()}
        return sorted((rank, i) for i, rank in found.items())

    def place_columns(self, *, line_list: bool = False) -> dict[str, int]:
        """`area`, its `name`, and its `parent` or the places that it lies `WITHIN`."""
        roles, table = self.roles, self.table
        found = {role: at for role, at in roles.items() if role in {"area", "name", "parent"}}
        if self.layout.only_these:
            others = map(table.find, self.layout.columns.get("area", ()))
            within = [i for i in others if i is not None and i != found.get("area")]
            return found | {f"{WITHIN}{n}": i for n, i in enumerate(within)}
        if line_list and "name" in found and self.headers.place(self.named("name")) is None:
            # In a list of people, that is the patient's.
            del found["name"]
        ranks = {i: rank for rank, i in self.places}
        finest = min(ranks.values(), default=LOCALITY_RANK)
        if "area" not in found and "name" in found and finest > DISTRICT_RANK:
            found["area"] = found.pop("name")
        if "area" not in found:
            if not ranks:
                return found
            found["area"] = self._only_one([i for i in ranks if ranks[i] == finest])
        area = found["area"]
        # A header such as "area" or "geocode" does not say at which level its places are.
        own = ranks.pop(area, 0)
        ranks = {i: rank for i, rank in ranks.items() if not self._is_other_address(i, area)}
        level = own or min([*ranks.values(), DISTRICT_RANK])
        names = [i for i in ranks if ranks[i] == level and not table.is_numeric(i)]
        if names and (table.is_numeric(area) or is_code(table.headers[area])):
            found.setdefault("name", min(names, key=self._preference))
        for i, rank in ranks.items():
            # Numbered provinces and departments may nest either way.
            is_either = {own, rank} == {PROVINCE_RANK, STATE_RANK} and table.is_numeric(area)
            is_parent = rank != LOCALITY_RANK and (rank >= own or own == LOCALITY_RANK)
            if (is_parent or is_either) and i not in found.values():
                unsure = not is_parent or (rank <= DISTRICT_RANK and own < DISTRICT_RANK)
                found[f"{WITHIN_OR_FINER if unsure else WITHIN}{i}"] = i
        return found

    def covariates(self, used: Collection[int]) -> dict[str, int]:
        """The columns with a measure's role, and the other candidates for covariates."""
        found = {role: self.roles[role] for role in v.MEASURES if role in self.roles}
        for i in [] if self.layout.only_these else self.free:
            header = self.table.headers[i]
            words, name = fold(header), snake(header)
            is_tally = v.COUNT_WORDS.search(words) and not _WEATHER_WORDS.search(words)
            counts = (
                is_tally or is_count(header) or diseases_in(header) or v.FROM_CASES.search(words)
            )
            known = self.headers.role(header) or self.headers.place(header) is not None
            if i in used or known or is_code(header) or is_personal(header):
                continue
            if v.NOT_COVARIATES.match(words) or hints.holds_years(self.table, i):
                continue
            if not counts or name.startswith("cases_"):
                found.setdefault(name, i)
        return found

    def count_column(self, disease: str, options: ReadOptions) -> int | None:
        """The column of counts; None if each row is one case."""
        table = self.table
        if options.rows == "cases":
            return None
        running = [i for i in self.free if is_cumulative_count(table.headers[i])]
        use_running = running and options.counts == "cumulative" and "cases" not in options.column
        if "cases" in self.roles and not use_running:
            return self.roles["cases"]
        counts = [i for i in self.free if is_count(table.headers[i])]
        if self.layout.line_list:
            # Someone may have counted the list up and kept its headers.
            counts = [i for i in counts if len(fold(table.headers[i]).split()) == 1]
            if not counts:
                return None
        counts = [i for i in counts if table.is_numeric(i)]
        if use_running or not counts:
            counts = [i for i in running if table.is_numeric(i) or use_running]
        counts = [i for i in counts if disease in diseases_in(table.headers[i])] or counts
        people = self._lists_people(counts)
        if len(counts) == 1 and not people:
            return counts[0]
        if people and not counts:
            return None
        raise self._which_count(counts)

    def _which_count(self, counts: Sequence[int]) -> InputError:
        table = self.table
        numeric = [i for i in self.free if hints.holds_counts(table, i) and i not in self._placed]
        numeric = [i for i in numeric if not is_personal(table.headers[i])]
        remedy = "Name it with --column cases=HEADER."
        if any(map(is_personal, table.headers)) or not (counts or numeric):
            remedy += " If each row is one case, give --rows cases."
        if not counts:
            if len(numeric) > 1 and not self.place_columns():
                remedy += " If each column is an area, give --layout areas-across."
            return self.missing("cases", remedy, numeric)
        if (total := self._sum_of_the_others(counts)) is not None:
            remedy += f" For their sum, give --column 'cases={table.headers[total]}'."
        return table.error(f"the cases may be in {hints.describe(table, counts)}", remedy)

    def _sum_of_the_others(self, counts: Sequence[int]) -> int | None:
        sums = {
            i: sum(int(code(text)) for text in self.table.sample[i] if code(text).isdigit())
            for i in counts
        }
        largest = max(sums, key=sums.__getitem__)
        return largest if len(sums) > 2 and 0 < 2 * sums[largest] == sum(sums.values()) else None

    @property
    def _placed(self) -> set[int]:
        return {i for _, i in self.places}

    def _departments_divide_provinces(self, ranks: dict[int, int]) -> bool:
        """Provinces divide departments in some countries, and the reverse holds in others."""
        pair = {str(i): i for i, rank in ranks.items() if rank in (PROVINCE_RANK, STATE_RANK)}
        departments = [
            name
            for name, i in pair.items()
            if ranks[i] == STATE_RANK and re.search(r"\bd[ep]p?", fold(self.table.headers[i]))
        ]
        provinces = [name for name, i in pair.items() if ranks[i] == PROVINCE_RANK]
        if not (departments and provinces):
            return False
        frame = self.table.load(pair).select(departments + provinces).unique()
        more = frame.n_unique(departments) - frame.n_unique(provinces)
        # Codes that start again in each parent may be as few as the parents.
        widths = [max(map(len, distinct(frame[n[0]])), default=0) for n in (departments, provinces)]
        is_nested = frame.height > max(frame.n_unique(departments), frame.n_unique(provinces))
        by_width = is_nested and all(self.table.is_numeric(i) for i in pair.values())
        if not by_width:
            return more > 0
        # Files usually give the parent first.
        return (widths[0], pair[departments[0]]) > (widths[1], pair[provinces[0]])

    def _is_other_address(self, position: int, area: int) -> bool:
        """Whether one column is of residence and the other of notification."""
        (not_res, notified), (area_not_res, area_notified) = (
            self._preference(i)[:2] for i in (position, area)
        )
        return (notified and not area_notified and not area_not_res) or (
            area_notified and not not_res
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
        measures = [i for n, i in self.covariates(()).items() if n not in OUTCOME_COLUMNS]
        unexplained = [i for i in measures if table.is_numeric(i)]
        return daily or not unexplained

    def _preference(self, position: int) -> tuple[bool, ...]:
        """Sort key: place of residence before place of notification, and codes before names."""
        header = self.table.headers[position]
        words = fold(header)
        lives = re.search(r"\bres", words)
        is_name = not self.table.is_numeric(position)
        return not lives, "notif" in words, is_name, is_name and not is_code(header)

    def _only_one(self, positions: list[int]) -> int:
        best = min(map(self._preference, positions))
        tied = [i for i in positions if self._preference(i) == best]
        if len(tied) > 1:
            raise self.table.error(
                f"the areas may be in {hints.describe(self.table, tied)}",
                "Choose with --column area=HEADER.",
            )
        return tied[0]


def _is_discarded(text: str) -> bool:
    # Longer text is a note, such as "descartar malária".
    return bool(re.fullmatch(r"(caso )?(descartad[oa]s?|discarded)( cases?)?", fold(text)))


def _names_diseases(values: Sequence[str]) -> bool:
    """Whether most values name a disease, and not all the same one."""
    named = [tuple(v.DISEASE_WORDS.findall(fold(text))) for text in values]
    kinds = {names[0] for names in named if names}
    return "dengue" in kinds and len(kinds) > 1 and 2 * sum(map(bool, named)) > len(named)
