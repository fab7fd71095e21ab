"""Extracts the distinct place labels from the rows of a cases or climate file."""

import re
from dataclasses import dataclass
from pathlib import PurePath

import polars as pl

from arbowatch.country import Country
from arbowatch.reading.areas.nested_codes import separate
from arbowatch.reading.areas.place import Place, to_places
from arbowatch.reading.columns.roles import WITHIN, WITHIN_OR_FINER, Columns
from arbowatch.reading.rows import Rows
from arbowatch.reading.series.selection import HEADING
from arbowatch.reading.values.text import code
from arbowatch.settings.reading import ReadOptions


@dataclass(frozen=True)
class Labels:
    """The distinct places of a file. Its rows have their position in the column `#place`."""

    rows: Rows
    places: list[Place]

    @classmethod
    def of(cls, rows: Rows, country: Country, only: str | None) -> "Labels":
        """Gather the places; `only` is the area of a file that has no column for it."""
        within = [name for name in rows.frame.columns if name.startswith((WITHIN, HEADING))]
        if "area" in rows and within and not rows.filled("area").any():
            # A form with a column for each level leaves the finer ones empty.
            filled = [name for name in within if rows.filled(name).any()]
            if filled:
                rows["area"], within = rows[filled[0]], filled[1:]
                rows.headers["area"] = rows.headers.get(filled[0], "")
        within = [name for name in within if not _is_finer(rows, name)]
        names = [name for name in ("area", "name", "parent", *within) if name in rows]
        if "area" not in rows:
            rows["#place"] = pl.zeros(rows.frame.height, pl.UInt32, eager=True)
            return cls(rows, to_places(pl.DataFrame({"area": [only]}), country))
        key = rows.frame.select(pl.col(names).to_physical()).hash_rows()
        # The commonest first, so that of several spellings it is the one that stays.
        first = key.arg_unique().sort()
        first = (
            first.to_frame()
            .sort(key.unique_counts(), descending=True, maintain_order=True)
            .to_series()
        )
        rows["#place"] = key.replace_strict(
            key.gather(first), pl.int_range(len(first), dtype=pl.UInt32, eager=True)
        )
        places, remarks = separate(to_places(rows.frame[first].select(names), country), country)
        for remark in remarks:
            rows.remark(remark)
        return cls(rows, places)

    def per_row(self, values: list, dtype: pl.DataType | type[pl.DataType]) -> pl.Series:
        """A value for each place as a value for each row."""
        return pl.Series(values, dtype=dtype).gather(self.rows["#place"])

    def assign(self, ids: list[str | None]) -> None:
        """Give the rows their `area`, and drop those that have none."""
        self.rows["area"] = self.per_row(ids, pl.Enum(sorted({*filter(None, ids)})))
        self.rows.drop(self.rows["area"].is_null(), "the area is not known", lost=True)
        self.rows.require_rows()


def _is_finer(rows: Rows, name: str) -> bool:
    """Whether a column of places divides the areas, instead of holding them."""
    if not name.startswith(WITHIN_OR_FINER) or "area" not in rows:
        return False
    pairs = rows.frame.select("area", name).unique()
    areas, others = pairs["area"].n_unique(), pairs[name].n_unique()
    if is_finer := others > max(2, 1.5 * areas):
        rows.remark(f"{rows.headers[name]} divides the areas, and is added up")
    return is_finer


def only_area(columns: Columns, options: ReadOptions) -> str | None:
    """The area of a file with one series, from ``--area`` or from where its layout has it."""
    if options.area:
        return options.area
    table = columns.table
    for source, pattern in columns.layout.area_in:
        texts = {"file": [PurePath(table.grid.file).name], "title": ["\n".join(table.title)]}
        if source not in texts and (position := table.find(source)) is not None:
            texts[source] = [code(text) for text in table.sample[position]]
        found = {re.search(pattern, t, re.MULTILINE | re.IGNORECASE) for t in texts.get(source, ())}
        areas = {match and match[1] for match in found}
        if len(areas) == 1 and (area := areas.pop()):
            return area
    return None
