"""Rows that are parts of one count, such as ages or sexes, among which may stand their total."""

import re

import numpy as np
import polars as pl

from arbowatch.reading.columns import hints
from arbowatch.reading.rows import DAY, Rows
from arbowatch.reading.series.aggregate import AS_OF
from arbowatch.reading.series.subset_sums import ENOUGH_BITS, evidence
from arbowatch.reading.values.text import distinct

# A column with more values than this is a figure or an id, and no set of categories.
_MOST_CATEGORIES = 40


def check(rows: Rows) -> None:
    """Drop a category that is the sum of the others, and name the columns that are added up."""
    names = [n for n in rows.headers if re.fullmatch(r"#part\d+|status|disease", n) and n in rows]
    for name in names:
        _drop_total(rows, name)
    parts = {rows.headers[name]: distinct(rows[name]) for name in names if name != "status"}
    named = [hints.with_values(h, values) for h, values in parts.items() if len(values) > 1]
    if named:
        rows.remark(f"rows are added up whatever their {'; '.join(named[:6])}")


def _drop_total(rows: Rows, name: str) -> None:
    labels = rows[name].cast(pl.String).fill_null("")
    if not 2 < labels.n_unique() <= _MOST_CATEGORIES:
        return
    keys = [key for key in ("#own", DAY, AS_OF) if key in rows]
    frame = rows.frame.select(*keys, "cases", label=labels.rank("dense").cast(pl.String))
    table = frame.pivot("label", index=keys, values="cases", aggregate_function="sum")
    table = table.sort(keys).drop(keys).fill_null(0)
    counts = table.to_numpy().T
    top = int(np.argmax(counts.sum(axis=1)))
    others = np.flatnonzero(np.arange(len(counts)) != top)
    if counts[others].any(axis=1).sum() < 2 or (counts[others].sum(axis=0) != counts[top]).any():
        return
    is_top = frame["label"] == table.columns[top]
    which = f"the rows whose {rows.headers[name]} is {labels.filter(is_top)[0] or 'blank'}"
    if evidence(counts, top, others) >= ENOUGH_BITS:
        rows.drop(is_top, f"{which} are the sum of the others")
    else:
        rows.remark(f"{which} are the sum of the others; if they are totals, remove them")
