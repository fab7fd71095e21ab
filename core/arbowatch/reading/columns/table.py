"""Finds the table in a file: which sheet, which separator, and which row is the header."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import polars as pl

from arbowatch.errors import InputError
from arbowatch.reading import limits
from arbowatch.reading.columns import hxl
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.headers import Headers, is_count
from arbowatch.reading.formats import readers
from arbowatch.reading.formats.decoding import Decoder
from arbowatch.reading.formats.grid import RAGGED, ROW, Grid, head_of
from arbowatch.reading.formats.unpack import Blob
from arbowatch.reading.layout import Layout
from arbowatch.reading.report import ReadReport, listed
from arbowatch.reading.values import dates
from arbowatch.reading.values.numbers import looks_numeric
from arbowatch.reading.values.text import cell, code, key
from arbowatch.settings.reading import ReadOptions

# A line that tells Excel the separator, or a code fence.
_NOT_TABLE = re.compile("(?i)sep=|```")
_TITLE_ROWS = 60
_LOOK_DOWN = 6
# A row scores 2 for each known header, 1 for each likely one, and this for a wide table's.
_CONFIDENT = 4


@dataclass(frozen=True)
class Table:
    """A grid whose header has been found.

    Attributes:
        row: The header's number in the grid.
        above: The rows above the header that hold anything.
        below: The first such rows under it, where the grid has them at hand.
        aliases: Further rows of names for the columns: the titles and hashtags of an HXL file.
    """

    grid: Grid
    row: int
    headers: list[str]
    above: list[list[str]]
    below: list[list[str]]
    aliases: Sequence[Sequence[str]] = ()

    @property
    def title(self) -> list[str]:
        """The lines above the header."""
        return [" ".join(filter(None, cells)) for cells in self.above]

    @cached_property
    def sample(self) -> list[list[str]]:
        """For each column, its values in the first rows."""
        rows, width = self.below, len(self.headers)
        if not rows:
            for batch in self.grid.batches(self.row, width, range(width)):
                rows = [list(map(cell, cells)) for _, cells in head_of(batch)]
                break
        return [[row[i] for row in rows if i < len(row) and row[i]] for i in range(width)]

    def is_numeric(self, column: int) -> bool:
        """Whether most of a column's first values are numbers."""
        values = self.sample[column]
        return 2 * sum(map(looks_numeric, values)) > len(values)

    def names(self, column: int) -> list[str]:
        """A column's header and its aliases."""
        return [self.headers[column], *(row[column] for row in self.aliases)]

    def find(self, header: str) -> int | None:
        """The position of a header; ``A|B`` is the first of the two, ``#3`` the third column."""
        for name in header.split("|"):
            if re.fullmatch("#[1-9][0-9]{0,4}", name) and int(name[1:]) <= len(self.headers):
                return int(name[1:]) - 1
            found = [i for i, text in enumerate(self.headers) if text and key(text) == key(name)]
            for row in self.aliases:
                found = found or [i for i, t in enumerate(row) if t and key(t) == key(name)]
            if len(found) > 1:
                raise self.error(
                    f"{len(found)} columns are called {self.headers[found[0]]}",
                    f"Rename one, or choose by position, as in --column cases=#{found[0] + 1}.",
                )
            if found:
                return found[0]
        return None

    def error(self, cause: str, remedy: str) -> InputError:
        """An error that lies in the header."""
        place = f"{self.grid.unit} {self.row}" if self.row else None
        return InputError(cause, file=self.grid.file, place=place, remedy=remedy)

    def load(self, columns: Mapping[str, int], numbers: Collection[str] = ()) -> pl.DataFrame:
        """Some columns of all rows under new names. No other column is ever held in memory.

        Text that is not among `numbers` takes four bytes a row, as a category.
        """
        kinds = {name: pl.Categorical(pl.Categories.random()) for name in columns}

        def stored(name: str, column: pl.Series) -> pl.Series:
            if column.dtype == pl.String:
                column = column.str.strip_chars() if name in numbers else column.cast(kinds[name])
            return column.alias(name)

        parts, height = [], 0
        for batch in self.grid.batches(self.row, len(self.headers), sorted({*columns.values()})):
            height += batch.height
            limits.check(height, limits.ROWS, "rows", self.grid.file)
            named = [stored(name, batch[str(i)]) for name, i in columns.items()]
            parts.append(pl.DataFrame([*named, batch[ROW], batch[RAGGED]]))
        if not height:
            raise self.error("there are no rows under the header", "Export the file again.")
        return pl.concat(parts, rechunk=True)


def find_table(
    blobs: Sequence[Blob],
    headers: Headers,
    layouts: Sequence[Layout],
    options: ReadOptions,
    report: ReadReport,
) -> Table:
    """The one table among the sheets or the packed files of a file."""
    best: dict[str, tuple[tuple[int, int], Table]] = {}
    for blob in blobs:
        for grid in readers.grids(blob, Decoder(blob.name, options.encoding, report)):
            if found := _with_header(grid, headers, layouts):
                best[grid.part] = max(best.get(grid.part, found), found, key=lambda pair: pair[0])
    if not best:
        raise InputError("the file is empty", file=blobs[0].name, remedy="Export it again.")
    named = [part for part in best if options.sheet and key(part) == key(options.sheet)]
    top = max(rank[0] for rank, _ in best.values())
    parts = named or [
        part for part, (rank, _) in best.items() if rank[0] >= min(top, _CONFIDENT - 1)
    ]
    table = best[parts[0]][1]
    stacks = any(x.stack_sheets and fits(x, table.headers) for x in layouts) and not options.sheet
    if len(parts) > 1 and (stacks or options.sheet == "*"):
        tables = [best[part][1] for part in parts]
        if len({tuple(map(key, other.headers)) for other in tables}) == 1:
            report.remark(table.grid.file, f"read {listed(parts)} as one table, in that order")
            return _stacked(tables)
    if len(parts) > 1 or (options.sheet and not named and len(best) > 1):
        raise InputError(
            f"holds several tables ({listed(parts if len(parts) > 1 else best, 12)})",
            file=table.grid.file,
            remedy="Choose one with --sheet NAME. If they are parts of one table, with the same"
            " header, --sheet '*' reads them all.",
        )
    if len(best) > 1:
        report.remark(table.grid.file, f"read '{parts[0]}' alone (--sheet chooses another)")
    limits.check(len(table.headers), limits.COLUMNS, "columns", table.grid.file)
    return table


def fits(layout: Layout, headers: Sequence[str], title: Sequence[str] = ()) -> bool:
    """Whether the headers and the title match a layout's signature."""
    keys = set(map(key, headers))
    return (
        bool(layout.signature or layout.title)
        and all(keys & set(map(key, either.split("|"))) for either in layout.signature)
        and bool(re.search(layout.title, "\n".join(title), re.IGNORECASE | re.MULTILINE))
    )


def period_columns(cells: Sequence[str]) -> list[int]:
    """The positions of the cells that head a column for a week, a month or a day."""
    found = [i for i, text in enumerate(cells) if text and dates.is_period(text)]
    bare = [i for i in found if code(cells[i]).isdigit()]
    worded = [i for i in found if not code(cells[i]).isdigit()]
    if len(worded) >= max(2, len(bare)):
        return worded
    # Bare numbers are periods only if they count on, as 1, 2, 3 and 202401, 202402 do.
    days = [dates.day_of(cells[i], "ymd") for i in bare]
    numbers = [d.toordinal() if d else int(code(cells[i])) for i, d in zip(bare, days, strict=True)]
    steps = [abs(b - a) for a, b in pairwise(numbers)]
    even = sum(step == 1 or (any(days) and step in (7, 28, 29, 30, 31)) for step in steps)
    if even >= max(2, 0.6 * len(steps)) or (even == len(steps) == 1 and numbers[0] > 9999):
        return found
    return [i for i in worded if (label := dates.label_of(cells[i])) and label.step == "week"]


def _with_header(
    grid: Grid, headers: Headers, layouts: Sequence[Layout]
) -> tuple[tuple[int, int], Table] | None:
    """A grid's likeliest header, and how likely it is."""
    rows = [(number, list(map(cell, cells))) for number, cells in grid.head]
    rows = [(n, cells) for n, cells in rows if any(cells) and not _NOT_TABLE.match(cells[0])]
    if not rows:
        return None
    filled = [sum(map(bool, cells)) for _, cells in rows]
    for i, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
        if hxl.is_tag_row(cells):
            return (4 * _CONFIDENT, filled[i]), _tagged_table(grid, rows, i)
    at, top, wide, dated = 0, -1, False, 0
    for i, (number, cells) in enumerate(rows[:_TITLE_ROWS]):
        under = sorted(filled[i + 1 : i + _LOOK_DOWN]) or [0]
        if number and (filled[i] == 1 < max(under) or filled[i] < 0.4 * under[len(under) // 2]):
            continue
        roles = _roles(cells, headers)
        score = sum(roles.values()) + 2 * _CONFIDENT * any(
            fits(layout, cells) for layout in layouts
        )
        across = filled[i] > dated and _heads_figures(cells, [r for _, r in rows[i + 1 : i + 4]])
        score += _CONFIDENT * across
        if roles.keys() & set(v.TIME_ROLES):
            dated = max(dated, filled[i])
        # Of a title that reads like a header and the header under it, the lower one is meant.
        ties = 0 < score == top and i - at < 3 and not wide and cells != rows[at][1]
        if score > top or ties:
            at, top, wide = i, score, across
        if number == 0 or (
            top >= _CONFIDENT and i - at > _LOOK_DOWN and filled[at] >= max(under) / 2
        ):
            break
    return (top, filled[at]), _table(grid, rows, at, wide)


def _roles(cells: Sequence[str], headers: Headers) -> dict[str, int]:
    roles: dict[str, int] = {}
    for text in cells:
        if not text or looks_numeric(text):
            continue
        if role := headers.role(text):
            roles[role[0]] = 2
        elif headers.place(text) is not None:
            roles.setdefault("area", 2)
        elif is_count(text):
            roles.setdefault("cases", 1)
    return roles


def _heads_figures(cells: Sequence[str], under: Sequence[Sequence[str]]) -> bool:
    columns = period_columns(cells)
    values = [row[i] for row in under for i in columns if i < len(row) and row[i]]
    figures = [text for text in values if looks_numeric(text) and text.count(".") < 2]
    return len(columns) >= 0.2 * sum(map(bool, cells)) and 2 * len(figures) > len(values)


def _table(grid: Grid, rows: list[tuple[int, list[str]]], at: int, wide: bool) -> Table:
    number, names = rows[at][0], list(rows[at][1])
    above, below = [cells for _, cells in rows[:at]], [cells for _, cells in rows[at + 1 :]]
    while not names[-1] and 2 * sum(len(cells) < len(names) for cells in below) > len(below):
        names.pop()
    if wide and above and sum(map(bool, above[-1])) > 1:
        # A header of two rows has the areas' title in the upper one.
        upper = above[-1] + [""] * len(names)
        names = [own or over for own, over in zip(names, upper, strict=False)]
    return Table(grid, number, names, above, below)


def _tagged_table(grid: Grid, rows: list[tuple[int, list[str]]], at: int) -> Table:
    number, tags = rows[at]
    above, below = [cells for _, cells in rows[:at]], [cells for _, cells in rows[at + 1 :]]
    titles = above.pop() if above and sum(map(bool, above[-1])) > 1 else []
    width = max(len(tags), len(titles))
    tags, titles = ([*row, *[""] * (width - len(row))] for row in (tags, titles))
    return Table(grid, number, hxl.headers(tags, titles), above, below, (titles, tags))


def _stacked(tables: Sequence[Table]) -> Table:
    """Sheets with the same header as one table, with rows numbered on from sheet to sheet."""

    def batches(after: int, width: int, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        offset = 0
        for table in tables:
            start = offset
            for batch in table.grid.batches(table.row, width, columns):
                if batch.height:
                    offset = start + batch[ROW][-1]
                    yield batch.with_columns(pl.col(ROW) + start)

    return replace(tables[0], grid=replace(tables[0].grid, part="", batches=batches))
