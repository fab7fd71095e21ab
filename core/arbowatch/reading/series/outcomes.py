"""Deaths and severe cases: optional counts beside the cases, which are never covariates."""

import polars as pl

from arbowatch.reading.columns.roles import Columns
from arbowatch.reading.rows import Rows
from arbowatch.reading.values.numbers import DASHES, is_missing_marker
from arbowatch.reading.values.text import matches
from arbowatch.snapshot import OUTCOME_COLUMNS

_YES = "1|yes|y|true|sim|si|s"
_NO = "0|2|no|n|false|nao|9|ignorado|unknown"


def line_list_columns(columns: Columns, disease: str) -> dict[str, int]:
    """The columns of a line list that mark a case as fatal or severe."""
    found = {name: columns.roles.get(name) for name in OUTCOME_COLUMNS}
    found |= {name: columns.table.find(h) for name, (h, _) in columns.layout.outcomes.items()}
    if disease != "dengue" and "severe_cases" in columns.layout.outcomes:
        # The layouts' codes are those of severe dengue, so another disease would show false zeros.
        del found["severe_cases"]
    return {name: position for name, position in found.items() if position is not None}


def flag_cases(rows: Rows, patterns: dict[str, str]) -> None:
    """Turn a line list's outcome columns into booleans, by the layout's `patterns` or yes/no."""
    for name in OUTCOME_COLUMNS:
        if name not in rows:
            continue
        filled = rows.filled(name)
        is_known = name in patterns or rows.where(name, matches(f"{_YES}|{_NO}")).equals(filled)
        if is_known and filled.any():
            rows[name] = rows.where(name, matches(patterns.get(name, _YES)))
        else:
            rows.frame = rows.frame.drop(name)


def set_counts(rows: Rows, numbers: dict[str, pl.Series], *, dash_is_zero: bool) -> list[str]:
    """Replace a table's outcome columns by their parsed `numbers`, and return the names kept.

    A column that holds anything but counts is left out: an optional column never stops a week.
    """
    kept = []
    for name, count in numbers.items():
        words = count.is_null() & ~is_missing_marker(rows[name])
        if words.any() or (count < 0).any() or (count != count.round()).any() or not count.count():
            rows.remark(f"{rows.headers[name]} is not used, as it does not hold counts")
            rows.frame = rows.frame.drop(name)
            continue
        if dash_is_zero:
            count = count.set(rows[name].cast(pl.String).is_in(DASHES).fill_null(False), 0)
        rows[name] = count.cast(pl.Int64, strict=False)
        kept.append(name)
    return kept
