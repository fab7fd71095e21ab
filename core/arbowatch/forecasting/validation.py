"""Checks a model's prediction against the declared tables, before anything else reads it."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.forecasting import legacy_extras
from arbowatch.messages import Message
from arbowatch.model import Prediction, Task
from arbowatch.quantiles import LEVELS, distributions
from arbowatch.snapshot import Snapshot

_MORE_THAN_ANY_COUNTRY = 1e10
_TABLE_ERRORS = (ValueError, TypeError, pl.exceptions.PolarsError)
_WITH_WHOLE_WATCH = ("season_totals", "season_peaks")


def checked(name: str, prediction: Prediction, task: Task, *, strict: bool = False) -> Prediction:
    """The prediction of the model `name`, with its tables conformed to their schemas.

    Raises `ValueError` or `TypeError` if one of `tables.PRIMARY_OUTPUTS` is at fault. Any other
    faulty table or optional column is dropped with a note, unless `strict` raises for it too.
    """
    if not isinstance(prediction, Prediction):
        raise TypeError(f"predict gave {type(prediction).__name__}, not a Prediction")
    if not all(isinstance(note, Message) and str(note) for note in prediction.notes):
        raise TypeError("each note must be a Message")
    for key, extra in prediction.extras.items():
        if not (isinstance(key, str) and isinstance(extra, pl.DataFrame)):
            raise TypeError("each extra table must be a Polars frame, under a name")
    primary: dict[str, pl.DataFrame | None] = {
        output: _conformed(name, output, table, task.data)
        for output in tables.PRIMARY_OUTPUTS
        if (table := getattr(prediction, output)) is not None
    }
    if (forecasts := primary.get("forecasts")) is not None:
        primary["forecasts"] = _checked_forecasts(forecasts, task.targets)
    return declared_tables(name, replace(prediction, **primary), task.data, strict=strict)  # type: ignore[arg-type]


def declared_tables(
    name: str, prediction: Prediction, data: Snapshot, *, strict: bool = False, again: bool = False
) -> Prediction:
    """The prediction with its seasonal tables and optional columns checked.

    Tables that it lacks are derived from the extras of release 0.1, so this also brings a stored
    prediction of that release up to date. What is at fault is dropped with a note, unless `strict`.
    With `again`, a table that an earlier check has named after the model is not checked twice.
    """
    notes = list(prediction.notes)
    checked: dict[str, pl.DataFrame | None] = {}

    def attempt(what: str, make: Callable[[], pl.DataFrame | None]) -> pl.DataFrame | None:
        try:
            return make()
        except _TABLE_ERRORS as error:
            if strict and getattr(prediction, what) is not None:
                raise
            cause = " ".join(str(error).split())[:200]
            note = Message("Its table {table} was left out ({error}).", table=what, error=cause)
            notes.extend([] if note in notes else [note])
            return None

    for output in tables.MODEL_OUTPUTS:
        if output not in tables.PRIMARY_OUTPUTS:
            checked[output] = attempt(
                output, partial(_secondary, name, output, prediction, data, again)
            )
        elif (table := getattr(prediction, output)) is not None:
            checked[output], faulty = _with_typed_columns(output, table)
            if faulty and strict:
                raise ValueError(f"its {output} have columns of the wrong type: {faulty}")
            if faulty:
                notes.append(
                    Message(
                        "Columns of its {table} were left out, for their type: {columns}.",
                        table=output,
                        columns=faulty,
                    )
                )
    return replace(prediction, **checked, notes=tuple(notes))  # type: ignore[arg-type]


def _secondary(
    name: str, output: str, prediction: Prediction, data: Snapshot, again: bool
) -> pl.DataFrame | None:
    table = getattr(prediction, output)
    if table is None:
        table = legacy_extras.as_declared(output, prediction.extras, data)
    elif again and "model" in table.columns:
        return table
    if table is None:
        return None
    table = _conformed(name, output, table, data)
    _check_distributions(output, table, data)
    return table.select(tables.MODEL_OUTPUTS[output].column_names()) if table.height else None


def _conformed(name: str, output: str, table: pl.DataFrame, data: Snapshot) -> pl.DataFrame:
    if not isinstance(table, pl.DataFrame):
        raise TypeError(f"its {output} are a {type(table).__name__}, not a Polars frame")
    schema = tables.MODEL_OUTPUTS[output]
    if "model" in schema.columns():
        table = table.with_columns(model=pl.lit(name))
    table = tables.conform(table, schema)
    if "area" in schema.columns():
        known = {*data.area_ids, *([tables.WHOLE_WATCH] if output in _WITH_WHOLE_WATCH else [])}
        if unknown := set(table["area"].unique()) - known:
            raise ValueError(f"its {output} name the unknown area {min(unknown)!r}")
    return table


def _with_typed_columns(output: str, table: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """The table with its optional columns cast, and the names of those that had to be dropped.

    Lists, structures and bytes are dropped too, since every output is also written as CSV.
    """
    faulty = [
        column
        for column, dtype in table.schema.items()
        if dtype.is_nested() or dtype in (pl.Object, pl.Binary, pl.Duration)
    ]
    for column, dtype in tables.OPTIONAL_COLUMNS.get(output, {}).items():
        if column not in table.columns or column in faulty:
            continue
        # Polars would take any number for a date, and any date for a number.
        is_date = table.schema[column].is_temporal()
        if (
            table[column].count()
            and table.schema[column] != pl.String
            and is_date != (dtype == pl.Date)
        ):
            faulty.append(column)
            continue
        try:
            table = table.with_columns(pl.col(column).cast(dtype))
        except pl.exceptions.PolarsError:
            faulty.append(column)
    return table.drop(faulty), ", ".join(faulty)


def _check_distributions(output: str, table: pl.DataFrame, data: Snapshot) -> None:
    """The rules of the seasonal tables that span rows, or that need the calendar."""
    if table.is_empty():
        return
    calendar = data.calendar
    keys = [key for key in ("area", "season", "issued") if key in table.columns]
    if "quantile" in table.columns:
        _check_quantiles(output, table, table.select(keys).n_unique())
    if "period_start" in table.columns:
        day, periods = pl.col("period_start"), table.select("season", "period_start").unique()
        misplaced = (calendar.floor_expr(day) != day) | (
            calendar.season_expr(day) != pl.col("season")
        )
        if periods.select(misplaced.any()).item():
            raise ValueError(f"its {output} name days that start no period of their season")
        if (table.group_by(keys).agg(pl.sum("probability"))["probability"] > 1.001).any():
            raise ValueError(f"its {output} have probabilities that add up to more than 1")
    if "issued" in table.columns:
        for season, issued in table.select("season", "issued").unique().iter_rows():
            if issued >= calendar.season_end(season):
                raise ValueError(f"its {output} of {season} were issued after that season")


def _checked_forecasts(forecasts: pl.DataFrame, targets: list[date]) -> pl.DataFrame | None:
    if forecasts.is_empty():
        return None
    asked = {(period, index + 1) for index, period in enumerate(targets)}
    whole = distributions(forecasts, ["area", "period_start", "horizon"])
    cells = whole[0] if whole else forecasts
    if not set(cells.select("period_start", "horizon").unique().iter_rows()) <= asked:
        raise ValueError("its forecasts are for periods or horizons that were not asked for")
    count = cells.select("area", "horizon").n_unique()
    _check_quantiles("forecasts", forecasts, count)
    return forecasts.with_columns(quantile=pl.Series(np.tile(LEVELS, count)))


def _check_quantiles(output: str, table: pl.DataFrame, count: int) -> None:
    """`table` is sorted by its key, and should hold `count` distributions."""
    levels, given = np.array(tables.QUANTILE_LEVELS), table["quantile"].to_numpy()
    if len(given) != count * len(levels) or not np.allclose(given.reshape(count, -1), levels):
        raise ValueError(f"its {output} are not at the 23 quantile levels")
    values = table["value"].to_numpy().reshape(count, -1)
    if (np.diff(values, axis=1) < -1e-9).any():
        raise ValueError(f"its {output.removesuffix('s')} quantiles cross")
    if values[:, len(levels) // 2].max() > _MORE_THAN_ANY_COUNTRY:
        raise ValueError("it forecasts more cases than there are people")
