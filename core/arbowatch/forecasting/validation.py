"""Checks what a model gives back against the declared tables."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from arbowatch import tables
from arbowatch.messages import Message
from arbowatch.model import Prediction, Task

_MORE_THAN_ANY_COUNTRY = 1e10


def checked(name: str, prediction: Prediction, task: Task) -> Prediction:
    """The prediction with its tables conformed; `ValueError` or `TypeError` if it is nonsense."""
    if not isinstance(prediction, Prediction):
        raise TypeError(f"predict gave {type(prediction).__name__}, not a Prediction")
    if not all(isinstance(note, Message) and str(note) for note in prediction.notes):
        raise TypeError("each note must be a Message")
    if not all(isinstance(table, pl.DataFrame) for table in prediction.extras.values()):
        raise TypeError("each extra table must be a Polars frame")
    given: dict[str, Any] = {}
    for output, schema in tables.MODEL_OUTPUTS.items():
        if (table := getattr(prediction, output)) is None:
            continue
        if "model" in schema.columns():
            table = table.with_columns(model=pl.lit(name))
        given[output] = table = tables.conform(table, schema)
        if strangers := set(table["area"].unique()) - set(task.data.area_ids):
            raise ValueError(f"its {output} name the unknown area {min(strangers)!r}")
    if "forecasts" in given:
        given["forecasts"] = _checked_forecasts(given["forecasts"], task.targets)
    return replace(prediction, **given)


def _checked_forecasts(forecasts: pl.DataFrame, targets: list[date]) -> pl.DataFrame | None:
    if forecasts.is_empty():
        return None
    asked = {(period, index + 1) for index, period in enumerate(targets)}
    if not set(forecasts.select("period_start", "horizon").unique().iter_rows()) <= asked:
        raise ValueError("its forecasts are for periods or horizons that were not asked for")
    levels = np.array(tables.QUANTILE_LEVELS)
    cells = forecasts.select("area", "horizon").n_unique()
    given = forecasts["quantile"].to_numpy()
    if len(given) != cells * len(levels) or not np.allclose(given.reshape(cells, -1), levels):
        raise ValueError("its forecasts are not at the 23 quantile levels")
    values = forecasts["value"].to_numpy().reshape(cells, -1)
    if (np.diff(values, axis=1) < -1e-9).any():
        raise ValueError("its forecast quantiles cross")
    if values[:, len(levels) // 2].max() > _MORE_THAN_ANY_COUNTRY:
        raise ValueError("it forecasts more cases than there are people")
    return forecasts.with_columns(quantile=pl.Series(np.tile(levels, cells)))
