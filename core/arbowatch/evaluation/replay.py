"""Runs past periods again, each from what was known by its end."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from arbowatch import tables
from arbowatch.evaluation import cells, ensemble, track_record
from arbowatch.fits import Fits
from arbowatch.messages import Skip
from arbowatch.model import Model, Task
from arbowatch.modelling import checked, make_task, run_model
from arbowatch.registry import ENSEMBLE
from arbowatch.snapshot import Snapshot
from arbowatch.surveillance.alerts import alerts
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast
from arbowatch.surveillance.rules import AlertRules
from arbowatch.surveillance.status import status
from arbowatch.surveillance.thresholds import thresholds
from arbowatch.week import ModelRun


@dataclass(frozen=True)
class Origin:
    """One past period: its counts as reported, their nowcast, and what the models said."""

    data: Snapshot
    nowcast: pl.DataFrame
    runs: dict[str, ModelRun]

    @property
    def forecasts(self) -> dict[str, pl.DataFrame]:
        """The declared columns of each model that gave a forecast."""
        return {
            name: run.prediction.forecasts.select(tables.Forecasts.column_names())
            for name, run in self.runs.items()
            if run.prediction.forecasts is not None
        }

    def warnings(self, names: Collection[str], rules: AlertRules) -> pl.DataFrame:
        """What the alerts table would have said, had each of these models driven it."""
        data = self.data
        lines = thresholds(
            data, rules, rules.warning_weeks, since=data.calendar.shift(data.as_of, -1)
        )
        levels = status(data, self.nowcast, lines, rules)
        issued = [
            alerts(data, levels, lines, table, rules)
            .select(track_record.ISSUED.names())
            .with_columns(model=pl.lit(name))
            for name, table in self.forecasts.items()
            if name in names
        ]
        nothing = track_record.ISSUED.to_frame().with_columns(model=pl.lit(None, pl.String))
        return pl.concat([nothing, *issued])


def replay(
    data: Snapshot,
    models: Mapping[str, Model],
    members: Collection[str],
    origins: Sequence[date],
    horizon: int,
    nowcasting: NowcastSettings,
) -> Iterator[Origin]:
    """Run `models` at each origin in turn, and the ensemble of `members` if there are any.

    Models are refitted on their own rhythm. The ensemble starts with no record, and learns only
    from outcomes that had been reported by each origin.
    """
    fits, earlier = Fits(), cells.SCHEMA.to_frame()
    for day in origins:
        then = data.cut(day)
        correction = nowcast(then, nowcasting)
        if not then.is_replayed:
            # Revised counts have had their late reports.
            correction = correction.filter(pl.col("method") != "incomplete")
        task = make_task(then, horizon, correction)
        runs = {name: run_model(model, task, fits) for name, model in models.items()}
        origin = Origin(then, correction, runs)
        if members:
            given = [table for name, table in origin.forecasts.items() if name in members]
            forecasts = pl.concat([tables.empty(tables.Forecasts), *given])
            teaching = track_record.teaches(then)
            record = track_record.settled(then, correction).observe(earlier.filter(teaching))
            runs[ENSEMBLE] = _combined(task, forecasts, models, record)
            earlier = pl.concat([earlier, cells.pack(forecasts, then.as_of)]).filter(teaching)
        yield origin


def _combined(
    task: Task, forecasts: pl.DataFrame, models: Mapping[str, Model], record: pl.DataFrame
) -> ModelRun:
    try:
        prediction = checked(ENSEMBLE, ensemble.combine(task, forecasts, models, record), task)
    except Skip as skip:
        return ModelRun(model=ENSEMBLE, status="skipped", reason=skip.reason)
    return ModelRun(model=ENSEMBLE, status="ran", prediction=prediction)
