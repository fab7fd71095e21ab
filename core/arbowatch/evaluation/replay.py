"""Runs past periods again, each from what was known by its end."""

from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from arbowatch.forecasting import ensemble
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.model import Model
from arbowatch.registry import ENSEMBLE
from arbowatch.results import ModelRun
from arbowatch.scoring import track_record
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import Snapshot
from arbowatch.storage.fit_cache import FitCache
from arbowatch.surveillance.alerts import alerts
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast
from arbowatch.surveillance.status import status
from arbowatch.surveillance.thresholds import thresholds


@dataclass(frozen=True)
class Origin:
    """One past period: its counts as reported, their nowcast, and what the models said."""

    data: Snapshot
    nowcast: pl.DataFrame
    runs: dict[str, ModelRun]

    @property
    def given(self) -> dict[str, pl.DataFrame]:
        """The forecasts of each model that gave any."""
        tables = {name: run.prediction.forecasts for name, run in self.runs.items()}
        return {name: table for name, table in tables.items() if table is not None}

    def warnings(self, names: Collection[str], rules: AlertRules) -> pl.DataFrame:
        """What the alerts table would have said, had each of these models driven it."""
        data = self.data
        nothing = track_record.ISSUED.to_frame().with_columns(model=pl.lit(None, pl.String))
        if not names:
            return nothing
        ahead = data.calendar.periods_in(rules.warning_weeks)
        lines = thresholds(data, rules, ahead, since=data.calendar.shift(data.as_of, -1))
        levels = status(data, self.nowcast, lines, rules)
        issued = [
            alerts(data, levels, lines, table, rules)
            .select(track_record.ISSUED.names())
            .with_columns(model=pl.lit(name))
            for name, table in self.given.items()
            if name in names
        ]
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
    fits = FitCache()
    earlier: deque[track_record.Digest] = deque(maxlen=track_record.WEEKS)
    for day in origins:
        then = data.cut(day)
        correction = nowcast(then, nowcasting)
        if not then.is_replayed:
            # Revised counts have had their late reports.
            correction = correction.filter(pl.col("method") != "incomplete")
        task = replace(make_task(then, horizon, correction), forecasts_only=True)
        runs = {name: run_model(model, task, fits) for name, model in models.items()}
        if members:
            forecasts = ensemble.stacked(runs[name] for name in members)
            record = track_record.record(earlier, then, correction)
            runs[ENSEMBLE] = ensemble.combined(task, forecasts, models, record)
            earlier.append(track_record.digest(forecasts, None, then, models))
        yield Origin(then, correction, runs)
