"""Drops the rows that are not counts of this disease: notes, totals and excluded cases."""

import re
from collections.abc import Sequence

import polars as pl

from arbowatch.country import Country
from arbowatch.errors import InputError
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.roles import Columns
from arbowatch.reading.formats.grid import RAGGED, ROW
from arbowatch.reading.layout import Layout
from arbowatch.reading.report import listed
from arbowatch.reading.rows import Rows
from arbowatch.reading.values.numbers import is_number
from arbowatch.reading.values.text import (
    code,
    diseases_in,
    distinct,
    fold,
    is_total,
    key,
    map_unique,
    matches,
)
from arbowatch.settings.reading import ReadOptions

HEADING, LEVEL = "#heading", "#level"
_DISCARDED = re.compile(r"descart|discard|ruled out|not a case|non case|no caso")
_MOST_STATUSES = 12
_FORMS_OF_DENGUE = ("df", "dhf", "dss", "fhd")


def filter_columns(columns: Columns, country: Country, options: ReadOptions) -> dict[str, int]:
    """The columns that `select` needs."""
    layout, table = columns.layout, columns.table
    found = {role: at for role, at in columns.roles.items() if role in {"disease", "status"}}
    for header in (*layout.exclude, *layout.one_of, *options.where):
        position = table.find(header)
        if position is None and header in options.where and header not in country.parent_area:
            position = columns.roles.get(header)
            if position is None:
                levels = "".join(f" or the level {level}" for level in country.parent_area)
                raise columns.missing(f"the name {header}", f"Give --where a header{levels}.")
        if position is not None and header not in country.parent_area:
            found[_filter(header)] = position
    return found


def level_column(columns: Columns) -> int | None:
    """A column that gives each row's administrative level, as in "province" and "district"."""
    for i in columns.free:
        values = set(map(fold, columns.table.sample[i]))
        if values and all(map(v.LEVELS.fullmatch, values)):
            return i
    return None


def drop_non_data(rows: Rows, dated: pl.Series, time: str, figures: Sequence[str]) -> None:
    """Blank rows, repeated headers, units and footers: rows with no period and no figure."""
    if not dated.all():
        has_figure = pl.repeat(False, len(dated), eager=True)
        for name in figures:
            has_figure |= is_number(rows[name])
        if rows.line_list:
            filled = sum(rows.filled(name).cast(pl.UInt8) for name in rows.headers)
            coded = rows.where("area", lambda text: code(text).isdigit())
            repeated = rows.where(time, rows.headers[time].__eq__)
            total = pl.select(pl.any_horizontal(rows.where(n, is_total) for n in rows.headers))
            has_figure = ((filled > 1) | coded) & ~repeated & ~total.to_series()
        short = rows[RAGGED] & ~rows.filled("area") & ~rows.filled(time)
        rows.drop(~dated & (~has_figure | short), "not data: blank, a heading or a note")
    rows.fail_or_drop(
        rows[RAGGED],
        "",
        f"the row does not have the header's {len(rows.table.headers)} cells",
        "Look for a missing cell, or for a separator in a value that has no quotes.",
    )


def drop_totals(rows: Rows, labels: Sequence[str]) -> int | None:
    """Rows that are labelled as totals, and the headings of a nested table.

    Returns the sum of the rows that are labelled "Total" in the first of `labels` alone.
    """
    marks = [rows.where(name, is_total) for name in labels]
    # A column that says "All" throughout only says that the counts are not split by it.
    marks = [mark & (not mark.all() or i == 0) for i, mark in enumerate(marks)]
    stated = None
    if marks and "cases" in rows and marks[0].any() and not any(m.any() for m in marks[1:]):
        stated = int(rows["cases"].filter(marks[0]).sum())
    if marks:
        rows.drop(pl.select(pl.any_horizontal(marks)).to_series(), "totals")
    if not rows.line_list and rows.where("area", _depth).any():
        lines = rows.frame.select(ROW, "area").unique(ROW, keep="first", maintain_order=True)
        depth = map_unique(lines["area"], _depth, pl.Int16).fill_null(0)
        lines = lines.with_columns(heads=(depth < depth.shift(-1)).fill_null(False))
        lines = lines.select(
            ROW,
            "heads",
            pl.when("heads").then("area").forward_fill().cast(pl.String).alias(HEADING),
        )
        rows.frame = rows.frame.join(lines, on=ROW, how="left", maintain_order="left")
        if "cases" in rows:
            _check_subtotals(rows)
        rows.drop(rows["heads"], "subtotals of the rows that are indented under them")
        rows.frame = rows.frame.drop("heads")
    return stated


def _check_subtotals(rows: Rows) -> None:
    count = pl.col("cases")
    sums = (
        rows.frame.drop_nulls(HEADING)
        .group_by(HEADING, maintain_order=True)
        .agg(stated=count.filter("heads").sum(), under=count.filter(~pl.col("heads")).sum())
    )
    # A row that lost its indent passes for a heading, and the real one would be counted as an area.
    exceeded = sums.filter(pl.col("stated") > 0, pl.col("under") > pl.col("stated"))[HEADING]
    rows.fail_if(
        rows["heads"] & rows[HEADING].is_in(exceeded.implode()),
        "area",
        "is a subtotal, but the rows that are indented under it add up to more",
        "Mend the indents or the counts, or remove the subtotals and the indents.",
    )
    if (wrong := sums.filter(pl.col("under") > 0, pl.col("under") != pl.col("stated"))).height:
        rows.remark(f"the rows under {listed(wrong[HEADING], 3)} do not add up to their subtotal")


def fill_merged(rows: Rows, name: str) -> None:
    """A label that is written once above each block of blank cells was a merged cell."""
    if name not in rows or rows.line_list or not rows.frame.height:
        return
    filled = rows.filled(name)
    labels = rows[name].filter(filled)
    if filled[0] and 2 * len(labels) <= len(filled) and not (filled & filled.shift(-1)).any():
        rows.remark(f"each value of {rows.headers.get(name, name)} holds for the blank cells below")
        column = pl.select(pl.when(filled).then(rows[name]).forward_fill())
        rows[name] = column.to_series()


def select(rows: Rows, layout: Layout, disease: str, options: ReadOptions) -> None:
    """Keep the rows that ``--where``, the layout and the disease ask for."""
    for header, wanted in options.where.items():
        if (name := _filter(header)) in rows:
            keys = {_value_key(value) for value in wanted.split("|")}
            keep = rows.where(name, lambda text, keys=keys: _value_key(text) in keys)  # type: ignore[misc]
            rows.drop(~keep, f"--where {header}={wanted}")
            rows.require_rows(f"Check the value of --where {header}.")
    for header, (pattern, reason) in layout.exclude.items():
        rows.drop(rows.where(_filter(header), matches(pattern)), reason)
        if rows.line_list and not rows.filled(_filter(header)).any():
            rows.remark(f"with no values of {header}, any {reason} are counted")
    rows.drop(rows.where("status", lambda t: _DISCARDED.search(fold(t))), "discarded cases")
    for header in layout.one_of:
        values = distinct(rows[_filter(header)]) if _filter(header) in rows else []
        if len(set(map(key, values))) > 1:
            raise rows.table.error(
                f"{header} has several values ({listed(values)})",
                f"Choose one with --where '{header}=VALUE'.",
            )
    if LEVEL in rows and key(rows.headers[LEVEL]) not in map(key, options.where):
        _require_one_level(rows)
    if "disease" in rows:
        is_chosen = key(rows.headers["disease"]) in map(key, options.where)
        _keep_disease(rows, disease, is_chosen=is_chosen)
    _remark_on_status(rows, layout, options)
    for text in (rows.headers.get("cases", ""), *rows.table.title[:1]):
        if (named := diseases_in(text)) and disease not in named:
            raise _other_disease(rows, named, disease)
    rows.require_rows()


def _require_one_level(rows: Rows) -> None:
    levels = distinct(rows[LEVEL])
    if len(set(map(key, levels))) > 1:
        raise rows.table.error(
            f"the rows are of several levels ({listed(levels)}), and would be counted twice",
            f"Choose one with --where '{rows.headers[LEVEL]}=VALUE', or A|B if none overlap.",
        )


def _remark_on_status(rows: Rows, layout: Layout, options: ReadOptions) -> None:
    """Codes of a case status may include discarded cases, which only the user can know."""
    header = rows.headers.get("status", "")
    if not header or key(header) in map(key, (*options.where, *layout.exclude)):
        return
    # More values than this are free text, which may be personal.
    if 1 < len(values := sorted(distinct(rows["status"]))) <= _MOST_STATUSES:
        rows.remark(
            f"all values of {header} are counted ({listed(values, _MOST_STATUSES)}); if some are"
            f" not cases, choose the others with --where '{header}=A|B'"
        )


def _keep_disease(rows: Rows, disease: str, *, is_chosen: bool) -> None:
    def is_ours(text: str) -> bool:
        is_form = disease == "dengue" and key(text) in _FORMS_OF_DENGUE
        return is_form or disease in diseases_in(text) or key(disease) in key(text)

    values = distinct(rows["disease"])
    if any(map(is_ours, values)):
        rows.drop(rows.where("disease", lambda text: not is_ours(text)), "another disease")
    elif named := set().union(*map(diseases_in, values)):
        raise _other_disease(rows, named, disease)
    elif len(values) > 1 and not is_chosen:
        header = rows.headers["disease"]
        raise rows.table.error(
            f"{header} has several values, and none is known to mean {disease}",
            f"Choose with --where '{header}=VALUE'.",
        )


def _other_disease(rows: Rows, named: set[str], disease: str) -> InputError:
    return InputError(
        f"holds cases of {listed(sorted(named))}, not of {disease}",
        file=rows.file,
        remedy=f"Give --disease {min(named)}, or another file.",
    )


def _filter(header: str) -> str:
    return f"#where {key(header)}"


def _value_key(text: str) -> str:
    return key(code(text)).lstrip("0")


def _depth(label: str) -> int:
    return len(label) - len(label.lstrip(".…"))
