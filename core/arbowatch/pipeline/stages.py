"""The stages of a week, from a snapshot to the alerts.

This is the only place where they are wired together, and it knows no store. The weekly run
(`steps`), `api.forecast` and the backtest (`evaluation.replay`) all work through `Stages`.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from arbowatch.configuration import Setup
from arbowatch.forecasting import ensemble
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.forecasting.season_ensemble import combine_season
from arbowatch.model import Model, Prediction, Task
from arbowatch.periods import Calendar
from arbowatch.pipeline.aggregates import aggregates
from arbowatch.pipeline.archive import Archive, MemoryArchive
from arbowatch.pipeline.hindcast import hindcast
from arbowatch.results import ModelRun
from arbowatch.scoring import track_record
from arbowatch.scoring.track_record import Issued
from arbowatch.settings import AlertRules, NowcastSettings
from arbowatch.snapshot import Snapshot
from arbowatch.storage.fit_cache import FitCache
from arbowatch.surveillance import (
    alerts,
    nowcast,
    reporting_health,
    status,
    thresholds,
    totals,
    warnings,
)

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The settings that the stages depend on.

    Attributes:
        members: The `models` that the ensemble combines; by default `default_members`.
        forecasts_only: Whether models may leave out their other outputs.
        hindcast_weeks: How far back a watch without a record hindcasts; None for the default.
    """

    models: Mapping[str, Model]
    horizon: int
    rules: AlertRules = field(default_factory=AlertRules)
    nowcasting: NowcastSettings = field(default_factory=NowcastSettings)
    members: tuple[str, ...] | None = None
    forecasts_only: bool = False
    hindcast_weeks: int | None = 0

    @classmethod
    def of(cls, setup: Setup, calendar: Calendar) -> Self:
        """The plan of a watch's weekly run."""
        return cls(
            models=setup.models,
            horizon=setup.horizon(calendar),
            rules=setup.rules,
            nowcasting=setup.settings.nowcast,
            hindcast_weeks=setup.settings.operations.hindcast_weeks,
        )


def default_members(models: Mapping[str, Model], horizon: int, calendar: Calendar) -> list[str]:
    """The models with weight within `horizon`, and the baselines, which are the fallback."""
    return [
        name
        for name, model in models.items()
        if model.baseline or ensemble.is_member(model, horizon, calendar.step)
    ]


@dataclass
class Stages:
    """One week. Each stage is computed when it is first needed, unless its result was assigned.

    Attributes:
        archive: What earlier weeks issued.
        runs: The models that have run so far.
    """

    data: Snapshot
    plan: Plan
    archive: Archive = field(default_factory=MemoryArchive)
    fits: FitCache = field(default_factory=FitCache)
    runs: dict[str, ModelRun] = field(default_factory=dict)

    @cached_property
    def assessment(self) -> reporting_health.Assessment:
        """The judgement of reporting as arrays, with the delays that the nowcast needs."""
        return reporting_health.assess_counts(self.data, self.plan.nowcasting)

    @cached_property
    def reporting(self) -> pl.DataFrame:
        """Where reports are slow, stalled, catching up or silent, by area and period."""
        return reporting_health.tabulate(self.data, self.assessment).areas

    @cached_property
    def watch_reporting(self) -> pl.DataFrame:
        """The same for all areas together."""
        return reporting_health.tabulate(self.data, self.assessment).watch

    @cached_property
    def trusted(self) -> Snapshot:
        """The snapshot without the counts of those periods, for thresholds, models and scores."""
        return reporting_health.mask_untrusted(self.data, self.reporting)

    @cached_property
    def nowcast(self) -> pl.DataFrame:
        """The latest counts, corrected for late reports."""
        return nowcast.nowcast(self.data, self.plan.nowcasting, self.assessment)

    @cached_property
    def thresholds(self) -> pl.DataFrame:
        """Each area's thresholds and endemic channel."""
        return thresholds.thresholds(self.trusted, self.plan.rules, self.plan.horizon)

    @cached_property
    def status(self) -> pl.DataFrame:
        """Rt and the level of each area and period."""
        return status.status(
            self.data, self.nowcast, self.thresholds, self.plan.rules, self.reporting
        )

    @cached_property
    def task(self) -> Task:
        """What each model is asked."""
        task = make_task(self.trusted, self.plan.horizon, self.nowcast)
        return replace(task, forecasts_only=self.plan.forecasts_only)

    def run(self, name: str) -> ModelRun:
        """One model's output, from its cached fit if that is current."""
        if name not in self.runs:
            self.runs[name] = run_model(self.plan.models[name], self.task, self.fits)
        return self.runs[name]

    @cached_property
    def members(self) -> list[str]:
        """The models that the ensemble combines."""
        plan = self.plan
        if plan.members is not None:
            return list(plan.members)
        return default_members(plan.models, plan.horizon, self.data.calendar)

    @cached_property
    def hindcast(self) -> dict[date, Issued]:
        """What earlier weeks would have issued; nothing once the archive has a record."""
        if self.plan.hindcast_weeks == 0 or any(self.archive.before(self.data.as_of, ["warnings"])):
            return {}
        return hindcast(self)

    @property
    def _past(self) -> Archive:
        return MemoryArchive(self.hindcast) if self.hindcast else self.archive

    @cached_property
    def track_record(self) -> dict[str, pl.DataFrame]:
        """The forecasts and warnings of earlier weeks, scored against today's counts."""
        return track_record.score(
            self._past.before(self.data.as_of),
            self.trusted,
            self.plan.models,
            nowcast=self.nowcast,
            status=self.status,
            warning_weeks=self.plan.rules.warning_weeks,
        )

    @cached_property
    def ensemble(self) -> ModelRun:
        """The members' forecasts, weighted by their record."""
        forecasts = ensemble.stacked(map(self.run, self.members))
        earlier = self._past.before(self.data.as_of, ["forecasts"])
        record = track_record.record(earlier, self.trusted, self.nowcast)
        return ensemble.run_ensemble(self.task, forecasts, self.plan.models, record)

    @cached_property
    def season(self) -> Prediction | None:
        """One total and one peak from the seasonal models. A failure holds back no bulletin."""
        members = {name: self.run(name).prediction for name in self.plan.models}
        forecasts = self.ensemble.prediction.forecasts
        try:
            return combine_season(self.task.data, self.nowcast, forecasts, members)
        except Exception:
            log.exception("The seasonal models could not be combined")
            return None

    @cached_property
    def alerts(self) -> pl.DataFrame:
        """Who must act, by the ensemble's forecasts."""
        return self.alerts_from(self.ensemble.prediction.forecasts)

    @cached_property
    def warning_rules(self) -> AlertRules:
        """The plan's rules, with the `warning_probability` that applies this week."""
        rules = self.plan.rules
        if rules.false_alarms_per_year is None:
            return rules
        return warnings.with_tolerance(rules, self.track_record.get("warning_tradeoff"))

    def alerts_from(self, forecasts: pl.DataFrame | None) -> pl.DataFrame:
        """The alerts table that any one model's forecasts would give."""
        previous = self._past.last_warnings(self.data.as_of)
        rules = self.warning_rules
        return alerts.alerts(
            self.data,
            self.status,
            self.thresholds,
            forecasts,
            rules,
            previous,
            nowcast=self.nowcast,
        )

    @cached_property
    def estimates(self) -> np.ndarray:
        """Areas × periods: the counts that go into sums."""
        return totals.carried_forward(self.trusted, self.nowcast)

    @cached_property
    def aggregates(self) -> dict[str, pl.DataFrame]:
        """The levels, forecasts and warnings of each region and of the whole watch."""
        return aggregates(self)

    @cached_property
    def totals(self) -> dict[str, pl.DataFrame]:
        """`Week.total` and `Week.total_quantiles`."""
        plan = self.plan
        return {
            "total": totals.total_curve(self.data, self.estimates, plan.rules, plan.horizon),
            "total_quantiles": totals.total_quantiles(self.aggregates["quantiles"]),
        }

    @cached_property
    def issued(self) -> dict[str, pl.DataFrame]:
        """This week's entry in the archive, for later weeks to score."""
        runs = [*map(self.run, self.plan.models), self.ensemble]
        return track_record.issued(
            ensemble.stacked(runs), self.alerts, self.trusted, self.plan.models
        )
